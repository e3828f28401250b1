import numpy as np
import pytest
import soundfile
from gnuradio import blocks, gr

from reflectometer import ReflectometerError
from reflectometer.blocks import RecordingSource
from support.running import run

SAMPLES = np.random.default_rng(0).uniform(-0.9, 0.9, (150_001, 4)).astype(np.float32)


@pytest.fixture
def path(tmp_path):
    soundfile.write(tmp_path / "a.wav", SAMPLES, 8000, "FLOAT")
    return tmp_path / "a.wav"


def wire(source, *, through=None):
    flowgraph, is_iq = gr.top_block(), source.recording.complex_input
    kind = blocks.vector_sink_c if is_iq else blocks.vector_sink_f
    sinks = [kind() for _ in range(source.recording.channels)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((source, port), *([through()] if through else []), sink)
    return flowgraph, lambda: np.array([sink.data() for sink in sinks]).T


def test_every_sample_comes_out_and_the_flowgraph_ends(path):
    flowgraph, taken = wire(RecordingSource(path, skip=11, use_channels=[3, 1]))
    run(flowgraph)
    assert np.array_equal(taken(), SAMPLES[11:, [3, 1]])


def test_complex_output_pairs_the_channels_of_a_wav_file(path):
    flowgraph, taken = wire(RecordingSource(path, complex_output=True, channels=2))
    run(flowgraph)
    assert np.array_equal(taken(), SAMPLES.view(np.complex64))


def test_repeat_goes_back_to_the_skip(path):
    source = RecordingSource(path, skip=149_001, repeat=True)
    flowgraph, taken = wire(source, through=lambda: blocks.head(4, 3000))
    run(flowgraph)
    assert np.array_equal(taken(), np.tile(SAMPLES[-1000:], (3, 1)))


def test_repeating_nothing_ends(path):
    flowgraph, taken = wire(RecordingSource(path, skip=10**9, repeat=True))
    run(flowgraph)
    assert taken().size == 0


def test_after_a_stop_or_a_lock_it_goes_on_from_the_next_sample(path):
    source, pieces = RecordingSource(path, use_channels=[0]), np.empty((3, 1000), np.float32)
    for piece in pieces:
        source.start()
        assert source.step([], [piece]) == 1000
        source.stop()
    assert np.array_equal(pieces.ravel(), SAMPLES[:3000, 0])


def test_a_file_that_vanishes_fails_the_run(path):
    flowgraph, _ = wire(RecordingSource(path))
    path.unlink()
    with pytest.raises(FileNotFoundError):
        run(flowgraph)


def test_iq_samples_need_complex_ports(path):
    with pytest.raises(ReflectometerError, match="complex"):
        RecordingSource(path, iq=True, complex_output=False)
