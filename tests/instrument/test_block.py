"""The Instrument block in a flowgraph, without Qt."""

import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import blocks, gr

from reflectometer import Calibration, ReflectometerError
from reflectometer.blocks import Instrument
from reflectometer.blocks.base import Block
from reflectometer.blocks.commands import decoded
from reflectometer.blocks.streams import POINTS, as_records
from reflectometer.devices.simulator import Simulator
from support.callback_sink import CallbackSink
from support.running import run

BAND = 14e6, 14.2e6, 3


def until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Wired:
    """An instrument with a sink for its points, and something in a panel's place."""

    def __init__(self, flowgraph, source="sim:75ohm", panel=True, **options):
        self.vna = Instrument(source, *BAND, **{"bandwidth": 200} | options)
        self.points, self.status = [], {"sweep": {}, "calibration": {}}
        self._sink = CallbackSink(
            [POINTS], lambda ins: self.points.extend(as_records(ins[0]).copy())
        )
        flowgraph.connect((self.vna, 4), self._sink)
        if panel:
            self.panel = Block("Panel")
            self.panel.message_input("status", lambda parts: self.status.update(decoded(parts)))
            self.panel.message_output("command")
            flowgraph.msg_connect(self.vna, "status", self.panel, "status")
            flowgraph.msg_connect(self.panel, "command", self.vna, "command")

    def press(self, command, part, state):
        self.status[part] = {}
        self.panel.send("command", command)
        until(lambda: self.status[part].get("state") == state)

    def more(self, count=3):
        wanted = len(self.points) + count
        until(lambda: len(self.points) >= wanted)
        return np.array(self.points[-3:])


@contextmanager
def running(flowgraph):
    flowgraph.start()
    try:
        yield
    finally:
        flowgraph.stop()
        flowgraph.wait()


@pytest.fixture
def flowgraph():
    return gr.top_block()


@pytest.fixture
def unplugged(monkeypatch):
    """Simulators of a short fail while this list has an entry."""
    unplugged, working = [True], Simulator.run

    def fail(source, *args):
        if unplugged and source._text == "sim:short":
            raise ReflectometerError("the cable is out")
        working(source, *args)

    monkeypatch.setattr(Simulator, "run", fail)
    return unplugged


def test_the_defaults_sweep_an_antenna_in_real_time(flowgraph):
    vna, vswr = Instrument(), blocks.vector_sink_f()
    flowgraph.connect((vna, 1), vswr)
    run(flowgraph, until=lambda: len(vswr.data()) > 3)
    assert len(vswr.data()) < 101 and np.all(np.diff(vswr.data()[:4]) < 0)


def test_it_ends_the_flowgraph_after_its_sweeps_at_each_start(flowgraph):
    wired = Wired(flowgraph, panel=False, run=2, end_when_done=True)
    for total in 6, 12:
        run(flowgraph)
        assert [point["rho"] for point in wired.points] == pytest.approx([0.2] * total, abs=0.01)


def test_a_calibration_and_settings_outlast_a_lock_and_a_second_start(flowgraph):
    wired = Wired(flowgraph, run="idle", calibration=Calibration.uncalibrated(2))
    with running(flowgraph):
        for standard in "short", "open", "load":
            wired.press(f"capture {standard}", "calibration", "captured")
        wired.press("solve", "calibration", "solved")
        wired.press("continuous", "sweep", "continuous")
        wired.vna.set_stop_hz(14.1e6)
        flowgraph.lock()
        flowgraph.unlock()
        assert wired.more(12)["frequency_hz"].max() == 14.1e6
    with running(flowgraph):
        points = wired.more(6)
        assert points["rho"] == pytest.approx([0.2] * 3, abs=0.01) and not points["flags"].any()


def test_a_lock_does_not_undo_a_stop(flowgraph):
    wired = Wired(flowgraph)
    with running(flowgraph):
        wired.more()
        wired.press("stop", "sweep", "idle")
        flowgraph.lock()
        flowgraph.unlock()
        wired.vna.set_points(5)
        until(lambda: wired.status["sweep"]["points"] == 5)
        assert wired.status["sweep"]["state"] == "idle"


def test_a_failure_is_one_blocks_own_and_a_command_tries_again(flowgraph, unplugged, caplog):
    good, bad = Wired(flowgraph), Wired(flowgraph, "sim:short")
    with running(flowgraph):
        until(lambda: bad.vna.failure and bad.status["sweep"].get("error") == "the cable is out")
        assert good.more()["rho"] == pytest.approx([0.2] * 3, abs=0.01)
        assert good.vna.failure is None and "sim:short stopped: the cable is out" in caplog.text
        unplugged.clear()
        bad.press("continuous", "sweep", "continuous")
        assert bad.more()["rho"] == pytest.approx([-1] * 3, abs=0.01)


def test_without_a_panel_a_failure_ends_the_flowgraph(flowgraph, unplugged):
    wired = Wired(flowgraph, "sim:short", panel=False)
    flowgraph.run()
    assert str(wired.vna.failure) == "the cable is out"


def test_a_bad_setting_changes_nothing(flowgraph, caplog):
    wired = Wired(flowgraph, band=(14e6, 14.35e6))
    with running(flowgraph):
        with pytest.raises(ReflectometerError, match="outside this instrument's band"):
            wired.vna.set_stop_hz(15e6)
        wired.panel.send("command", {"level": 2})
        until(lambda: "level" in wired.status["sweep"].get("error", ""))
        assert wired.more(6)["frequency_hz"].max() == 14.2e6 and "at most 1" in caplog.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"source": "sweep.wav"}, "Recording Source"),
        ({"start_hz": 20e6}, r"its stop \(From and To\)"),
        ({"stimulus": "audio:"}, "leave Stimulus out"),
        ({"calibration": "missing.json"}, "missing.json"),
        ({"source": "sim:taps=probe-line:3", "calibration": Calibration.uncalibrated(2)}, "for 2"),
        ({"run": "twice"}, "once, continuous"),
        ({"end_when_done": True}, "number of sweeps"),
    ],
)
def test_the_constructor_names_cause_and_cure(options, words):
    with pytest.raises(ReflectometerError, match=words):
        Instrument(**options)


def test_a_calibration_that_does_not_fit_reaches_the_log(caplog):
    calibration = replace(Calibration.from_front_end("coupler"), settings={"sample_rate": 96e3})
    Instrument(calibration=calibration, sample_rate=48e3)
    assert "during calibration" in caplog.text


def test_hum_reaches_the_log_while_it_sweeps_on(flowgraph, caplog):
    wired = Wired(flowgraph, "sim:75ohm,hum=0.01", panel=False)
    with running(flowgraph):
        until(lambda: "Instrument sim:75ohm,hum=0.01: " in caplog.text)
        assert wired.vna.failure is None and "tone off" in caplog.text
