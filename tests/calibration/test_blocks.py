"""The Calibrator and the File Sink in running flowgraphs."""

import queue
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("gnuradio")

import pmt
from gnuradio import blocks, gr

from reflectometer import Calibration, ReflectometerError, Result
from reflectometer.blocks import Calibrator, FileSink, IfDemodulator, MultiportSolver, Reflection
from reflectometer.blocks.base import Block
from reflectometer.blocks.messages import to_pmt
from reflectometer.blocks.streams import POINTS, as_items, as_records, pack_phasors
from reflectometer.calibration.capture import Capture
from reflectometer.core.points import blank_points
from support.callback_sink import CallbackSink
from support.error_boxes import IDEAL, Taps
from support.running import run
from support.streaming import until

GRID = np.arange(1, 6) * 1e6


class Tone(Block):
    """Runs as fast as it can, so every buffer is full of the previous load."""

    def __init__(self, taps):
        super().__init__("Tone", [], [np.float32] * len(taps.sigma))
        self.taps, self.rho, self.made = taps, 0.0, 0

    def step(self, inputs, outputs):
        count = min(map(len, outputs))
        tone = np.exp(2j * np.pi * (self.made + np.arange(count)) / 48)
        gains = self.taps.reflected * self.rho + self.taps.incident
        for output, gain in zip(outputs, gains, strict=True):
            output[:count] = (gain * tone).real + 1e-4 * self.taps.rng.normal(size=count)
        self.made += count
        return count


class Operator(Block):
    """Sends a calibrator's commands, and waits for its answers."""

    def __init__(self, flowgraph, calibrator):
        super().__init__("Operator")
        self.calibrator, self.answers = calibrator, queue.Queue()
        self.message_input("status", self.answers.put)
        flowgraph.msg_connect(calibrator, "status", self, "status")

    def ask(self, command):
        self.calibrator.to_basic_block()._post(pmt.intern("command"), to_pmt(command))
        while (status := self.answers.get(timeout=60))["state"] == "capturing":
            pass
        return status


@pytest.fixture
def bench():
    flowgraph, tone, seen = gr.top_block(), Tone(Taps(3, 1e-4)), queue.LifoQueue()
    demodulator, calibrator = IfDemodulator(3, 48e3, 1e3, 4800), Calibrator(3, windows=8)
    solver, reflection = MultiportSolver(3, Calibration.uncalibrated(3)), Reflection()
    for port in range(4):
        flowgraph.connect((demodulator, port), (solver, port))
        flowgraph.connect((demodulator, port), (calibrator, port))
    for port in range(3):
        flowgraph.connect((tone, port), (demodulator, port))
        flowgraph.connect((solver, port), (reflection, port))
    sink = CallbackSink([POINTS], lambda chunks: seen.put(as_records(chunks[0])[-1]))
    flowgraph.connect((reflection, 4), sink)
    flowgraph.msg_connect(calibrator, "calibration", solver, "calibration")
    operator = Operator(flowgraph, calibrator)
    flowgraph.start()
    yield flowgraph, tone, operator, seen
    flowgraph.stop()
    flowgraph.wait()


def test_a_running_solver_is_calibrated_by_messages(bench, tmp_path):
    flowgraph, tone, operator, seen = bench
    assert seen.get(timeout=60)["flags"]
    for name, rho in IDEAL.items():
        with tone.mutex:
            tone.rho, changing = rho, tone.made // 4800
        until(lambda window=changing: operator.calibrator.nitems_read(0) > window)
        assert operator.ask({"capture": name, "settle": 0})["state"] == "captured"
    tone.rho = 0.4j
    flowgraph.lock()
    flowgraph.unlock()
    status = operator.ask({"solve": True, "save": str(tmp_path / "cal.json")})
    assert (status["state"], status["held"], status["warnings"]) == ("saved", list(IDEAL), b"")
    assert Calibration.load(tmp_path / "cal.json").channels == 3
    while abs((point := seen.get(timeout=60))["rho"] - 0.4j) > 1e-3 or point["flags"]:
        pass


def test_bad_commands_get_an_answer_and_change_nothing(bench):
    _, _, operator, seen = bench
    bad = [7, "explode", {}, ("capture", 5), ("capture", "lod"), {"save": "x.json"}, "solve"]
    bad += [{"load": "/"}, {"windows": -1}, {"capture": "open", "settle": "soon"}, b"\xff"]
    for command in bad:
        status = operator.ask(command)
        assert (status["state"], status["held"]) == ("error", []), command
    seen.get(timeout=60)
    for name in IDEAL:
        operator.ask({"capture": name, "settle": 0})
    assert b"connected twice" in operator.ask("solve")["message"]
    assert operator.ask("clear")["held"] == []


@pytest.mark.parametrize(("asked_at", "first"), [(0, 0), (0.9, 2), (2.5, 3)])
def test_a_capture_leaves_out_windows_that_began_before_it_settled(monkeypatch, asked_at, first):
    """Window n lasts from n to n + 1 seconds after the start."""
    clock, captured = SimpleNamespace(monotonic=lambda: now), []
    monkeypatch.setattr("reflectometer.blocks.calibrator.time", clock)
    calibrator, phasors = Calibrator(2, windows=2), Taps(2, 1e-4).read(0, np.full(6, 1e6))
    monkeypatch.setattr(calibrator, "consume_each", lambda count: None)
    monkeypatch.setattr(calibrator._session, "add", lambda whole, replace: captured.append(whole))
    now = 0
    calibrator.open()
    for now in sorted([asked_at, *range(1, 7)]):
        if now == asked_at:
            calibrator.command("capture short")
        else:
            calibrator.step(pack_phasors(phasors[now - 1 : now]), [])
    np.testing.assert_allclose(captured[0].u, phasors.u[first : first + 2], rtol=1e-6)


def test_a_capture_takes_the_next_whole_sweep_however_it_is_cut():
    phasors = Taps(2, 1e-4).read(0, np.tile(GRID, 4))
    labels = phasors.metadata
    labels["sweep_id"], labels["sweep_index"] = np.divmod(np.arange(20), 5)
    labels["sweep_count"] = 5
    arriving = phasors[np.r_[2:8, 10:20]]  # the end of one sweep, then one that was stopped
    for size in (1, 3, 16):
        capture = Capture(windows=2)
        parts = (capture.add(arriving[start : start + size]) for start in range(0, 16, size))
        np.testing.assert_array_equal(next(filter(None, parts)).u, phasors.u[10:15])


@pytest.mark.parametrize("kind", ["s1p", "csv", "jsonl"])
def test_the_file_sink_writes_and_a_restart_adds_to_the_file(tmp_path, kind):
    points, path = blank_points(10), tmp_path / f"x.{kind}"
    points["frequency_hz"], points["rho"] = np.arange(10), np.arange(10) / 7j
    path.write_text("old")
    flowgraph, source = gr.top_block(), blocks.vector_source_b([], vlen=128)
    flowgraph.connect(source, FileSink(path, name="loop", corrected=False))
    for half in (points[:5], points[5:]):
        source.set_data(as_items(half).ravel().tolist())
        run(flowgraph)
    result = Result.load(path)
    assert (list(result.rho), result.name, result.corrected) == (list(points["rho"]), "loop", False)


def test_a_file_sink_that_fails_says_why_and_leaves_the_old_file(tmp_path):
    (tmp_path / "x.s1p").write_text("old")
    flowgraph = gr.top_block()
    source = blocks.vector_source_b(as_items(blank_points(3)).ravel().tolist(), vlen=128)
    flowgraph.connect(source, FileSink(tmp_path / "x.s1p"))
    with pytest.raises(ReflectometerError, match="frequency"):
        run(flowgraph)
    assert (tmp_path / "x.s1p").read_text() == "old"
