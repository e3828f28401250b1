import math
import os
import tracemalloc

import numpy as np
import pytest
import soundfile

from reflectometer import ReflectometerError, ReflectometerWarning
from reflectometer.formats.recordings import open_recording

NOISE = np.random.default_rng(0).uniform(-0.9, 0.9, (700, 4)).astype(np.float32)


@pytest.fixture
def wav(tmp_path):
    def write(samples=NOISE, subtype="FLOAT", name="a.wav", rate=8000):
        soundfile.write(tmp_path / name, samples, rate, subtype)
        return tmp_path / name

    return write


@pytest.mark.filterwarnings("ignore:.*not as long as its header")
def test_every_public_wav_file_reads_as_in_libsndfile_or_is_refused(data, whole):
    read, descriptors = 0, len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    for path in sorted(data.glob("wav/*.wav")):
        try:
            expected, rate = soundfile.read(path, dtype="float32", always_2d=True)
        except RuntimeError:
            with pytest.raises(ReflectometerError, match=f"{path.name} as a sound file"):
                open_recording(path)
            continue
        recording = open_recording(path)
        assert (recording.sample_rate, recording.total_samples) == (rate, len(expected))
        assert np.array_equal(whole(recording), expected), path
        read += 1
    assert read == 16
    assert len(os.listdir("/proc/self/fd")) <= descriptors  # noqa: PTH208


@pytest.mark.parametrize(
    "name", ["5ch-9S-5bit", "4ch-9S-12bit", "3ch-5S-24bit", "1ch-10S-20bit-extra"]
)
def test_the_largest_sample_of_few_valid_bits_counts_as_clipped(data, whole, name):
    recording = open_recording(next(data.glob(f"wav/*le-{name}.wav")))
    assert 0.9 < recording.clip_level <= whole(recording).max()


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_32", "ULAW", "ALAW", "DOUBLE"])
def test_full_scale_counts_as_clipped_and_a_little_less_does_not(wav, whole, subtype):
    recording = open_recording(wav(np.array([1, -1, 0.94]), subtype))
    assert list(np.abs(whole(recording)[:, 0]) >= recording.clip_level) == [True, True, False]


def test_floats_far_beyond_one_have_no_known_full_scale(wav):
    with pytest.warns(ReflectometerWarning, match="full scale"):
        assert open_recording(wav(NOISE * 2048)).clip_level == math.inf


@pytest.mark.parametrize("subtype", ["GSM610", "IMA_ADPCM", "MS_ADPCM", "G721_32"])
def test_a_lossy_coding_reads_from_any_sample_with_a_warning(wav, whole, subtype):
    path = wav(NOISE[:, 0] / 4, subtype)
    with pytest.warns(ReflectometerWarning, match="lossy"):
        recording = open_recording(path)
    expected, _ = soundfile.read(path, recording.total_samples, dtype="float32", always_2d=True)
    assert np.array_equal(whole(recording, 100), expected[100:])


def test_a_file_that_was_cut_short_warns(data):
    with pytest.warns(ReflectometerWarning, match="236 samples"):
        open_recording(data / "wav/test-44100Hz-le-1ch-4bytes-early-eof.wav")


def test_channels_are_paired_as_iq_and_then_chosen(wav, whole):
    recording = open_recording(wav(), iq=True, use_channels=[1, 0])
    assert recording.complex_input
    assert np.array_equal(whole(recording), NOISE[:, [2, 0]] + 1j * NOISE[:, [3, 1]])


def test_files_stand_side_by_side_up_to_the_shortest(wav, whole):
    names = f"{wav(NOISE[:, :2])},{wav(NOISE[:600, 2], name='b.wav')}"
    with pytest.warns(ReflectometerWarning, match="first 600"):
        assert np.array_equal(whole(open_recording(names), 5), NOISE[5:600, :3])


def test_a_comma_may_be_part_of_a_name(wav):
    assert open_recording(str(wav(name="14,2 MHz.WAV"))).channels == 4


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"sample_rate": 48e3}, "8 kHz, not 48 kHz"),
        ({"channels": 2}, "3 channel.*not 2"),
        ({"iq": True}, "odd number"),
        ({"use_channels": [0, 3]}, "from 0 to 2"),
        ({"use_channels": [1, 1]}, "twice"),
    ],
)
def test_options_that_contradict_the_file_are_refused(wav, options, cause):
    with pytest.raises(ReflectometerError, match=cause):
        open_recording(wav(NOISE[:, :3]), **options)


def test_files_of_different_rates_are_not_one_instrument(wav):
    with pytest.raises(ReflectometerError, match="sample rates"):
        open_recording([wav(), wav(name="b.wav", rate=9000)])


def test_too_many_channels_need_a_choice(wav):
    path = wav(np.zeros((10, 64)))
    assert open_recording(path, use_channels=[63, 0]).channels == 2
    with pytest.raises(ReflectometerError, match="at most 32"):
        open_recording(path)


def test_a_recording_is_never_loaded_whole(wav):
    path = wav(np.zeros((2_000_000, 2), np.int16), "PCM_16")
    tracemalloc.start()
    count = sum(len(chunk[0]) for chunk in open_recording(path).chunks(0, 10_000))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert count == 2_000_000 and peak < 1e6


def test_a_header_that_was_never_finished_is_named_as_the_cause(tmp_path):
    soundfile.write(tmp_path / "crashed.wav", np.zeros((0, 2)), 48_000, "PCM_16")
    with (tmp_path / "crashed.wav").open("ab") as file:
        file.write(bytes(40_000))
    with pytest.raises(ReflectometerError, match="says that it is empty"):
        open_recording(tmp_path / "crashed.wav")
