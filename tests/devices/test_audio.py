"""gr-audio's real sink and source, through PulseAudio and a circuit in another process."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from support import sound_loop
from support.live import RATIO, column, records, running, squared_sigmas, unflagged
from support.sound_loop import RATE

COIL = "--channels", 4, "--use-channels", "3,2", "--front-end", f"series:{sound_loop.SERIES_OHMS}"
# Like a card with packed 24-bit samples, hw:NAME has no format that gr-audio takes.
ODD_FORMAT = """
    pcm.hw { @args [ PCM ] @args.PCM.type string type lfloat
             slave { pcm { type mmap_emul slave.pcm $PCM } format S32 } }
    pcm.plughw { @args [ PCM ] @args.PCM.type string type plug
                 slave.pcm { @func concat strings [ "hw:" $PCM ] } }
"""


def coil_impedance(frequency_hz):
    warped = RATE / np.pi * np.tan(np.pi * frequency_hz / RATE)  # as the digital circuit sees it
    return sound_loop.COIL_OHMS + 2j * np.pi * warped * sound_loop.COIL_HENRIES


def test_a_41_point_sweep_matches_the_filter(cli, sound_server):
    band = "--from", 200, "--to", "20k", "--points", 41, "--log"
    points = records(cli("sweep", "audio:card", *band, *RATIO, "--json").stdout)

    frequency_hz = np.geomspace(200, 20e3, 41)
    _, response = signal.freqz(*sound_loop.RESONATOR, frequency_hz, fs=RATE)
    assert unflagged(points) == points
    assert column(points, "frequency_hz") == pytest.approx(frequency_hz)
    assert column(points, "rho") == pytest.approx(response, abs=1e-3)


@pytest.mark.parametrize("sound_server", [59.99], indirect=True)
def test_a_loudspeaker_that_rings_is_swept_on_a_jig_that_hums(cli, sound_server):
    result = cli("sweep", "audio:card", "--front-end", "series:100", "--json")
    points = unflagged(records(result.stdout))
    _, divider = signal.freqz(*sound_loop.SPEAKER, column(points, "frequency_hz"), fs=RATE)
    impedance = sound_loop.SERIES_OHMS * divider / (1 - divider)
    assert len(points) >= 99
    assert column(points, "z") == pytest.approx(impedance, rel=0.005)
    # Noise alone passes 5.3 sigma at one of 101 points in one run of 300.
    assert squared_sigmas(points, (impedance - 50) / (impedance + 50)).max() < 5.3**2
    assert "hear 60 Hz at -46 dBFS" in result.stderr


def test_a_series_resistor_gives_a_coils_impedance_on_inputs_of_our_choice(cli, sound_server):
    band = "--from", 100, "--to", "10k", "--points", 9, "--log"
    points = records(cli("sweep", "audio:card", *band, *COIL, "--json").stdout)
    expected = coil_impedance(np.geomspace(100, 10e3, 9))
    assert column(points, "z") == pytest.approx(expected, rel=1e-3)


def test_measure_plays_a_tone_until_the_card_vanishes(sound_server):
    tone = "--frequency", "1.5k", "--stimulus", "same"
    with running("measure", "audio:card", *tone, *COIL, "--json") as command:
        point = next(point for line in command.stdout for point in unflagged(records(line)))
        sound_server.kill()
        _, errors = command.communicate(timeout=60)
    assert complex(*point["z"]) == pytest.approx(coil_impedance(1500), rel=1e-3)
    assert point["seq"] < 3  # The half second before the tone arrives is left out.
    assert command.returncode == 1
    assert "audio:card stopped giving samples" in errors


@pytest.fixture
def alsa(tmp_path, monkeypatch):
    """Unpaced ALSA devices: `tone` holds 250 Hz at 4 kHz, the lowest rate that it takes."""
    wave = np.exp(2j * np.pi * 250 / 4000 * np.arange(400_000))
    frames = np.column_stack([(0.2j * wave).real, (0.4 * wave).real])
    frames += np.random.default_rng(0).normal(scale=1e-4, size=frames.shape)
    np.round(2**31 * frames).astype("<i4").tofile(tmp_path / "tone.raw")
    (tmp_path / "alsa.conf").write_text(f"""
        pcm.silence {{ type null }}
        pcm.limited {{ type rate converter linear slave {{ pcm silence rate 4000 }} }}
        pcm.tone {{ type file slave.pcm limited file /dev/null infile "{tmp_path}/tone.raw" }}
        pcm.mono {{ type multi slaves.a {{ pcm silence channels 1 }}
                    bindings.0 {{ slave a channel 0 }} }}
        {ODD_FORMAT}
    """)
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))


def test_a_substituted_rate_is_noticed_and_used(cli, alsa):
    result = cli("measure", "audio:tone", "--rate", "2k", "--samples", 4000, *RATIO, "--json")
    assert "cannot run at 2 kS/s: using its 4 kS/s" in result.stderr
    assert records(result.stdout)[-1]["if_hz"] == pytest.approx(250, abs=0.1)


def test_a_card_with_another_sample_format_is_opened_as_plughw(cli, sound_server):
    with Path(os.environ["ALSA_CONFIG_PATH"]).open("a") as configuration:
        configuration.write(ODD_FORMAT)
    band = "--from", "1k", "--to", "2k", "--points", 2
    result = cli("sweep", "audio:hw:card", *band, *COIL, "--json")
    assert "using audio:plughw:card" in result.stderr
    expected = coil_impedance(np.array([1e3, 2e3]))
    assert column(records(result.stdout), "z") == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["audio:nothing"], "arecord -L"),
        (["audio:mono"], "has 1 input(s)"),
        (["audio:hw:mono"], "has 1 input(s)"),  # plughw would give it twice
        (["audio:tone", "--stimulus", "audio:nothing"], "cannot transmit on audio:nothing"),
        (["audio:silence", "--rate", "2k", "--stimulus", "audio:tone"], "a --rate that both have"),
        (["audio:silence", "--stimulus", "same", "--frequency", "30k"], "cannot be played"),
        (["audio:silence", "--stimulus", "tone.wav"], "tone.wav is not a device"),
        (["audio:silence", "--rx-gain", 10], "mixer"),
        (["audio:silence", "--use-channels", "1,1"], "only once"),
    ],
)
def test_what_a_card_cannot_do_is_refused(cli, alsa, arguments, message):
    assert message in cli("measure", *arguments, *RATIO, ok=False).stderr
