"""The measuring blocks in real flowgraphs."""

import ctypes
import gc
import re
import threading
from itertools import pairwise
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr

from reflectometer import Calibration, ReflectometerError
from reflectometer.blocks import (
    Analyzer,
    Averager,
    IfDemodulator,
    MultiportSolver,
    Reflection,
    SwitchedDemodulator,
)
from reflectometer.blocks.messages import from_pmt, to_pmt
from reflectometer.core.blas import one_blas_thread
from reflectometer.core.points import POINT
from reflectometer.estimation.solve.solver import Solver
from support.running import run
from support.signals import COUPLER, FOUR_TAPS, RHO, Bench, random_taps
from support.switching import RATIO, Switched


def calibration_of(gains):
    return Calibration.from_gains(gains.reflected, gains.incident)


def analyzer_for(bench, **options):
    options = {"if_hz": bench.if_hz, "calibration": calibration_of(bench.gains), **options}
    return Analyzer(
        bench.channels, bench.rate, window=bench.window, complex_input=bench.iq, **options
    )


class Graph(gr.top_block):
    """Plays samples into a block."""

    def __init__(self, samples, block, repeat=False):
        super().__init__(catch_exceptions=False)
        source = blocks.vector_source_c if np.iscomplexobj(samples[0]) else blocks.vector_source_f
        self.sources = [source(channel.tolist(), repeat) for channel in samples]
        for port, each in enumerate(self.sources):
            self.connect(each, (block, port))

    def chain(self, *stages):
        for before, after in pairwise(stages):
            for port in range(before.output_signature().max_streams()):
                self.connect((before, port), (after, port))

    def tap(self, block, port, sink):
        self.connect((block, port), sink)
        return sink

    def points_of(self, block):
        sink = self.tap(block, 4, blocks.vector_sink_b(POINT.itemsize))
        return lambda: np.array(sink.data(), np.uint8).view(POINT)


def measured(samples, analyzer, **limits):
    graph = Graph(samples, analyzer)
    points = graph.points_of(analyzer)
    graph.run(**limits)
    return points()


@pytest.mark.parametrize("iq", [False, True], ids=["real", "iq"])
@pytest.mark.parametrize("gains", [COUPLER, FOUR_TAPS, random_taps(32)], ids=["2", "4", "32"])
def test_the_separate_blocks_the_analyzer_and_plain_numpy_agree(iq, gains):
    bench = Bench(gains, windows=60, iq=iq)
    samples = bench.record()
    samples[-1, 40 * 480 :] *= 0.8
    demodulator = IfDemodulator(bench.channels, bench.rate, bench.if_hz, bench.window, iq)
    graph, reflection = Graph(samples, demodulator), Reflection()
    graph.chain(demodulator, MultiportSolver(bench.channels, calibration_of(gains)), reflection)
    separate = graph.points_of(reflection)
    graph.run()
    expected = bench.measure(samples)
    for points in (separate(), measured(samples, analyzer_for(bench))):
        assert list(points["flags"]) == list(expected["flags"])
        np.testing.assert_allclose(points["rho"], expected["rho"], rtol=1e-10)
        np.testing.assert_allclose(points["rho_cov"][:, 0], expected["rho_cov"][:, 0], rtol=1e-5)


def test_values_arrive_on_plain_streams_and_as_messages():
    bench = Bench(windows=10, snr_db=120)
    analyzer = analyzer_for(bench, frequency_hz=7e6, start_time=1000.0)
    graph, debug = Graph(bench.record(bench.tone(1 / 3)), analyzer), blocks.message_debug()
    kinds = [blocks.vector_sink_c, blocks.vector_sink_f, blocks.vector_sink_f, blocks.vector_sink_c]
    sinks = [graph.tap(analyzer, port, kind()) for port, kind in enumerate(kinds)]
    graph.msg_connect(analyzer, "records", debug, "store")
    graph.run()
    for sink, value in zip(sinks, [1 / 3, 2, 9.542425, 100], strict=True):
        assert sink.data() == pytest.approx([value] * 10, rel=1e-5)
    tags = [(tag.offset, str(tag.key), pmt.to_double(tag.value)) for tag in sinks[1].tags()]
    assert tags == [(0, "frequency_hz", 7e6)]
    record = from_pmt(debug.get_message(9))
    assert (record["seq"], record["time"], record["flags"]) == (9, 1000.09, [])
    assert record["vswr"] == pytest.approx(2, rel=1e-5)


def test_phasors_and_waves_are_steady_and_a_block_between_them_counts():
    bench = Bench(windows=10, snr_db=120)
    demodulator = IfDemodulator(2, bench.rate, bench.if_hz, bench.window)
    solver = MultiportSolver(2, calibration_of(COUPLER))
    graph = Graph(bench.record(), demodulator)
    graph.connect((demodulator, 0), blocks.multiply_const_cc(2j), (solver, 0))
    for port in (1, 2):
        graph.connect((demodulator, port), (solver, port))
    u, a = (graph.tap(block, 0, blocks.vector_sink_c()) for block in (demodulator, solver))
    graph.run()
    assert u.data() == pytest.approx([0.3 * RHO] * 10, abs=1e-6)
    assert a.data() == pytest.approx([0.6j * RHO] * 10, abs=1e-6)


@pytest.mark.parametrize("if_hz", [5037, None])
@pytest.mark.parametrize(("window", "windows"), [(4, 9), (480, 1), (480, 100), (600_000, 2)])
def test_the_scheduler_changes_nothing_and_the_last_whole_window_comes_out(if_hz, window, windows):
    bench = Bench(window=window, windows=windows + 1, if_hz=5037)
    samples = bench.record()[:, :-1]
    first = measured(samples, analyzer_for(bench, if_hz=if_hz))
    second = measured(
        samples, analyzer_for(bench, if_hz=if_hz), max_noutput_items=37 + window // 500
    )
    assert (
        list(first["sample"]) == list(second["sample"]) == list(range(0, windows * window, window))
    )
    np.testing.assert_allclose(first["rho"], second["rho"], rtol=1e-9)


def test_a_channel_that_ends_first_ends_the_flowgraph():
    bench = Bench(windows=2000)
    samples = bench.record()
    points = measured([samples[0], samples[1, :2500]], analyzer_for(bench, if_hz=None))
    assert points["rho"] == pytest.approx([RHO] * 5, abs=1e-3)


def test_averaging_and_another_reference_impedance():
    bench = Bench(windows=45)
    analyzer, averager = analyzer_for(bench, z0=100, average=2), Averager(5)
    graph = Graph(bench.record(bench.tone(1 / 3)), analyzer)
    graph.connect((analyzer, 4), averager)
    points = graph.points_of(averager)
    graph.run()
    assert points()["rho"] == pytest.approx([0] * 4, abs=1e-4)
    assert points()[["z0", "averaged"]].tolist() == [(100, 10)] * 4


def test_impossible_settings_are_refused_before_anything_runs():
    with pytest.raises(ReflectometerError, match="2 channels"):
        Analyzer(3, 48e3, 1e3, 480, calibration_of(COUPLER))
    with pytest.raises(ReflectometerError, match="channels"):
        MultiportSolver(1, calibration_of(COUPLER))
    with pytest.raises(ReflectometerError, match="Nyquist"):
        IfDemodulator(1, 48e3, 1e3, 480).set_if_hz(30e3)


def test_an_exception_ends_the_flowgraph_and_is_raised(monkeypatch):
    monkeypatch.setattr(Solver, "solve", lambda *_: 1 / 0)
    bench = Bench(windows=10)
    Graph(bench.record(), analyzer_for(bench), repeat=True).run()
    with pytest.raises(ZeroDivisionError):
        run(Graph(bench.record(), analyzer_for(bench), repeat=True))


@pytest.fixture
def blas_threads():
    """Lets OpenBLAS use two threads, and gives the function that tells its setting."""
    library = ctypes.CDLL("libopenblas.so.0")
    before = library.openblas_get_num_threads()
    library.openblas_set_num_threads(2)
    yield library.openblas_get_num_threads
    library.openblas_set_num_threads(before)


def test_the_analyzer_uses_one_blas_thread_and_leaves_the_setting_alone(blas_threads, monkeypatch):
    seen, solve, bench = set(), Solver.solve, Bench(windows=10)
    monkeypatch.setattr(Solver, "solve", lambda *args: seen.add(blas_threads()) or solve(*args))
    measured(bench.record(), analyzer_for(bench))
    assert (seen, blas_threads()) == ({1}, 2)


def test_of_two_blocks_at_work_the_last_to_finish_restores_the_blas_threads(blas_threads):
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__()
    with second:
        first.__exit__(None, None, None)
        assert blas_threads() == 1
    assert blas_threads() == 2


def test_a_block_that_nobody_holds_still_runs():
    bench = Bench(windows=10)
    graph, sink, analyzer = gr.top_block(), blocks.vector_sink_c(), analyzer_for(bench)
    sources = [blocks.vector_source_f(channel.tolist()) for channel in bench.record()]
    for port, source in enumerate(sources):
        graph.connect(source, (analyzer, port))
    graph.connect(analyzer, sink)
    graph.run()
    del analyzer
    gc.collect()
    analyzer_for(bench)  # Making a block frees the buffers of forgotten ones.
    for source in sources:
        source.rewind()
    graph.run()
    assert sink.data() == pytest.approx([RHO] * 20, abs=1e-3)


def test_a_forgotten_flowgraph_gives_its_buffers_back():
    def mappings_after_a_run():
        bench = Bench(windows=2)
        measured(bench.record(), analyzer_for(bench))
        gc.collect()
        return len(re.findall(r" r.-s ", Path("/proc/self/maps").read_text()))

    gc.collect()  # What earlier tests left must not be freed between the two counts.
    assert mappings_after_a_run() == mappings_after_a_run()


def wait_for(probe, wanted):
    while not wanted(point := np.array(probe.level(), np.uint8).view(POINT)[0]):
        threading.Event().wait(0.005)
    return point


class Running:
    """An endless flowgraph whose latest point can be waited for."""

    def __init__(self):
        bench = Bench(windows=100, if_hz=1000)
        self.analyzer = analyzer_for(bench)
        self.graph = Graph(bench.record(), self.analyzer, repeat=True)
        self._probe = self.graph.tap(self.analyzer, 4, blocks.probe_signal_vb(POINT.itemsize))

    def until(self, wanted):
        return wait_for(self._probe, wanted)

    def goes_on(self):
        sample = self.until(lambda point: point["averaged"])["sample"]
        return self.until(lambda point: point["sample"] > sample and not point["flags"])

    def post(self, port, message):
        self.analyzer._kernel.to_basic_block()._post(pmt.intern(port), message)


@pytest.fixture
def running():
    running = Running()
    running.graph.start()
    yield running
    running.graph.stop()
    running.graph.wait()


def test_it_survives_restarts_and_reconfiguration(running):
    for _ in range(2):
        running.graph.lock()
        running.graph.unlock()
        assert running.goes_on()["rho"] == pytest.approx(RHO, abs=1e-3)
        running.graph.stop()
        running.graph.wait()
        running.graph.start()
        assert running.goes_on()["rho"] == pytest.approx(RHO, abs=1e-3)


def test_setters_take_effect_mid_stream(running):
    analyzer = running.analyzer
    for window in (100, 4800, 700, 960):
        analyzer.set_window(window)
        analyzer.set_if_hz(None if window == 700 else 1001)
        analyzer.set_harmonics(3)
        running.goes_on()
    analyzer.set_sample_rate(96e3)
    analyzer.set_if_hz(2000)
    analyzer.set_average(3)
    analyzer.set_frequency_hz(7e6)
    analyzer.set_calibration(Calibration.from_gains([0, 1], [1, 0]))
    point = running.until(lambda point: abs(point["rho"] - 1 / RHO) < 1e-3)
    assert (point["frequency_hz"], point["if_hz"]) == (7e6, pytest.approx(2000))


def test_malformed_messages_are_ignored_and_good_ones_obeyed(running, tmp_path, caplog):
    junk = [pmt.PMT_NIL, pmt.intern("nonsense"), to_pmt(b"{"), to_pmt({"freq": "x"}), to_pmt(-1.0)]
    for port in ("frequency", "calibration"):
        for message in junk:
            running.post(port, message)
    Calibration.from_gains([2, 0], [0, 1]).save(tmp_path / "half.json")
    running.post("calibration", to_pmt(str(tmp_path / "half.json")))
    running.post("frequency", to_pmt(("freq", 14e6)))
    running.until(
        lambda point: point["frequency_hz"] == 14e6 and abs(point["rho"] - RHO / 2) < 1e-3
    )
    assert caplog.text.count("ignored a message") == 10


@pytest.mark.parametrize("window", [480, 4800])
def test_a_change_to_a_source_without_a_throttle_shows_within_a_second_of_samples(window):
    rate, graph = 48_000, gr.top_block()
    free, paced = (analog.sig_source_f(rate, analog.GR_COS_WAVE, 1e3, peak) for peak in (0.1, 0.5))
    analyzer = Analyzer(2, rate, 1e3, window, Calibration.from_gains([1, 0], [0, 1]))
    throttle, probe = blocks.throttle(4, 10 * rate), blocks.probe_signal_vb(POINT.itemsize)
    graph.connect(free, (analyzer, 0))
    graph.connect(paced, throttle, (analyzer, 1))
    graph.connect((analyzer, 4), probe)
    graph.start()
    try:
        before = wait_for(probe, lambda point: point["sample"] > rate)
        free.set_amplitude(0.3)
        second_later = analyzer._kernel.nitems_read(0) + rate
        after = wait_for(probe, lambda point: point["sample"] + window >= second_later)
    finally:
        graph.stop()
        graph.wait()
    assert [before["rho"], after["rho"]] == pytest.approx([0.2, 0.6], abs=1e-3)


def test_a_switched_stream_gives_the_solver_its_phasors_to_the_last_window():
    stream = Switched(seconds=1, rate=100e3, if_hz=17e3)
    demodulator = SwitchedDemodulator("3ms,7ms", 100e3, None, 10_000, True, look_ahead=True)
    graph, reflection = Graph([stream.samples], demodulator), Reflection()
    graph.chain(demodulator, MultiportSolver(2, calibration_of(RATIO)), reflection)
    points = graph.points_of(reflection)
    run(graph)
    assert points()["rho"] == pytest.approx(stream.measure()["rho"], abs=1e-6)
