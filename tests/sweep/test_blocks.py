"""The controller, the receiver and the simulator in real flowgraphs."""

import threading
from operator import itemgetter
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr

from reflectometer import ReflectometerError
from reflectometer.blocks import SimulatedMultiport, SweepController, SweepReceiver, streams
from reflectometer.blocks.base import Block
from reflectometer.blocks.messages import to_pmt
from reflectometer.core.phasors import join
from reflectometer.estimation.solve.solver import measure
from reflectometer.sweeping.precision import relative_radii
from support.callback_sink import CallbackSink
from support.running import run

RATE = 48e3
MALFORMED = [
    pmt.PMT_NIL,
    pmt.PMT_T,
    pmt.intern("sideways"),
    pmt.from_double(float("nan")),
    pmt.init_f32vector(2, [1, 2]),
    pmt.cons(pmt.from_long(1), pmt.from_long(2)),
    to_pmt({"points": -1}),
    to_pmt({"freq": "high", "load": [1], "hold": None}),
]


class Messages(Block):
    def __init__(self):
        super().__init__("Messages")
        self.received = []
        self.message_input("in", self.received.append)


class Loop:
    """Controller, simulator and receiver."""

    def __init__(self, *, iq=False, simulator=(), between=None, **controller):
        controller = {"retune": "tag", "end_when_done": True} | controller
        self.graph, self.batches, self.status = gr.top_block(), [], Messages()
        self._news = threading.Condition()
        self.controller = SweepController(RATE, 13.7e6, 14.7e6, 6, True, **controller)
        self.simulator = SimulatedMultiport(
            3, RATE, complex_output=iq, stimulus=True, **dict(simulator)
        )
        self.receiver = SweepReceiver(3, self.controller, iq)
        sink = CallbackSink(streams.phasor_signature(3), self._take)
        self.graph.connect(self.controller, self.simulator)
        self.graph.msg_connect(self.controller, "retune", self.simulator, "retune")
        self.graph.msg_connect(self.controller, "status", self.status, "in")
        for port in range(3):
            middle = [between()] if between else []
            self.graph.connect((self.simulator, port), *middle, (self.receiver, port))
        for port in range(4):
            self.graph.connect((self.receiver, port), (sink, port))

    def _take(self, chunks):
        with self._news:
            self.batches += streams.unpack_phasors(chunks)
            self._news.notify()

    def wait_for_newest_sweep(self):
        newest = self.controller.status()["sweep_id"]
        with self._news:
            self._news.wait_for(
                lambda: self.count and self.batches[-1].metadata["sweep_id"][-1] >= newest
            )

    @property
    def points(self):
        return measure(join(self.batches), self.simulator.calibration.gains_at())

    @property
    def count(self):
        return sum(map(len, self.batches))

    def assert_true(self):
        points = self.points
        assert not points["flags"].any()
        truth = self.simulator.true_rho(points["frequency_hz"])
        assert points["rho"] == pytest.approx(truth, abs=0.01)


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


@pytest.mark.parametrize(
    ("retune", "iq", "delay"),
    [
        ("tag", False, 2),
        ("soapy", True, 0),
        ("uhd", True, 0.7),
        ("b200", True, 0),
        ("iio", True, 0),
        ("pair", False, 0.1),
    ],
)
def test_a_sweep_is_true_with_every_form_of_retune_and_ends_the_flowgraph(retune, iq, delay):
    impairments = {"delay": delay, "settling": 0.0005}
    if retune != "tag":
        impairments["retune_delay"] = 0  # As in hardware, it overtakes the queued stimulus.
    loop = Loop(retune=retune, iq=iq, simulator=impairments)
    loop.graph.run()
    assert loop.points["frequency_hz"].tolist() == np.linspace(13.7e6, 14.7e6, 6).tolist()
    loop.assert_true()


def test_a_function_that_retunes_is_waited_for_however_long_it_takes():
    def tune(lo_hz):
        threading.Event().wait(0.03)  # Unpaced, the whole sweep would take less.
        loop.simulator._on_retune(lo_hz)

    loop = Loop(retune=None, tune=tune, retune_time=0, simulator={"retune_delay": 0})
    run(loop.graph)
    assert loop.count == 6
    loop.assert_true()


def test_an_uncertainty_sets_the_windows_and_outlasts_a_new_bandwidth():
    loop = Loop(uncertainty=2e-3, simulator={"noise": 1e-3})
    run(loop.graph)
    loop.assert_true()
    radii = relative_radii(join(loop.batches))
    assert np.median(radii) > 1e-3 and radii.max() <= 2e-3

    loop.controller.set_bandwidth(10)
    assert itemgetter("bandwidth", "uncertainty")(loop.controller.status()) == (10, 2e-3)
    loop.controller.set_uncertainty(None)
    assert itemgetter("bandwidth", "uncertainty")(loop.controller.status()) == (10, 0)


def test_lost_samples_are_made_up_for():
    loop = Loop(bandwidth=10, between=lambda: blocks.keep_m_in_n(4, 20000, 20300, 0))
    run(loop.graph)
    assert loop.count == 6
    assert np.any(np.diff(loop.points["sample"]) < 0)
    loop.assert_true()


class Generator(Block):
    """Gives just one point's samples for each frequency, so a busy machine cannot make it late."""

    def __init__(self, points, length):
        super().__init__("Generator", [], [np.float32] * 2)
        self._tone = 0.1 * np.cos(2 * np.pi * 4800 / RATE * np.arange(length))
        self._points_left, self._due = points, np.zeros((2, 1))
        self._news = threading.Condition(self.mutex)

    def set_frequency_hz(self, frequency_hz):
        with self._news:
            self._due = np.hstack([self._due, np.outer([frequency_hz / 20e6, 1], self._tone)])
            self._points_left -= 1
            self._news.notify()

    def step(self, inputs, outputs):
        if not self._due.size and not self._points_left:
            self._due = np.zeros((2, 100))
        self._news.wait_for(lambda: self._due.size, timeout=0.1)
        given, self._due = np.split(self._due, [min(map(len, outputs))], axis=1)
        outputs[0][: given.shape[1]], outputs[1][: given.shape[1]] = given
        return given.shape[1]


def test_message_pair_to_var_drives_an_external_generator(monkeypatch):
    monkeypatch.setattr("reflectometer.sweeping.runs.time", SimpleNamespace(monotonic=float))
    source = Generator(points=3, length=4800 + 480)
    controller = SweepController(
        RATE, 14e6, 14.4e6, 3, retune="pair", external=True, settling=0.1, end_when_done=True
    )
    receiver, graph = SweepReceiver(2, controller), gr.top_block()
    generator = blocks.msg_pair_to_var(source.set_frequency_hz)
    graph.msg_connect(controller, "generator", generator, "inpair")
    sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
    for port, sink in enumerate(sinks):
        graph.connect((source, port), (receiver, port))
        graph.connect((receiver, port), sink)
    graph.run()
    rho = np.divide(sinks[0].data(), sinks[1].data())
    assert rho == pytest.approx([0.70, 0.71, 0.72], abs=1e-4)


def test_messages_set_up_and_start_a_sweep_and_malformed_ones_are_survived():
    loop = Loop(run="idle", end_when_done=False)
    for message in MALFORMED:
        post(loop.controller, "command", message)
        post(loop.simulator, "load", message)
        post(loop.simulator, "retune", message)
    post(loop.simulator, "load", pmt.intern("75ohm"))
    post(loop.controller, "command", to_pmt(("points", 4)))
    post(loop.controller, "command", to_pmt({"start_hz": "7 MHz", "stop_hz": 7.3e6, "run": "once"}))

    def over():
        return loop.count == 4 and loop.status.received[-1]["state"] == "idle"

    run(loop.graph, over)
    assert loop.points["frequency_hz"].tolist() == [7e6, 7.1e6, 7.2e6, 7.3e6]
    assert loop.points["rho"] == pytest.approx(0.2, abs=0.01)
    errors = [status["error"] for status in loop.status.received if "error" in status]
    assert any(b"number of points" in error for error in errors)


def test_setters_and_locking_in_mid_stream_mislabel_nothing():
    loop = Loop(run="continuous", end_when_done=False, simulator={"delay": 0.2})
    setters = [
        (loop.controller.set_start_hz, 14e6),
        (loop.controller.set_stop_hz, 14.3e6),
        (loop.controller.set_settling, None),
        (loop.controller.set_points, 9),
        (loop.controller.set_bandwidth, 40),
        (loop.controller.set_level, 0.3),
        (loop.controller.set_frequencies, [14.1e6, 14.25e6]),
    ]
    loop.graph.start()
    with pytest.raises(ReflectometerError, match="number of points"):
        loop.controller.set_points(0)
    for setter, value in setters:
        setter(value)
        loop.graph.lock()
        loop.graph.unlock()
        loop.wait_for_newest_sweep()
    loop.graph.stop()
    loop.graph.wait()
    loop.assert_true()
    assert len(set(loop.points["sweep_id"])) >= len(setters)


def test_a_flowgraph_that_ended_sweeps_again_when_restarted():
    loop = Loop(simulator={"delay": 0.1})
    loop.graph.run()
    loop.graph.run()
    assert loop.points["sweep_id"].tolist() == [1] * 6 + [2] * 6
    loop.assert_true()


def unwired(end_when_done, length=None):
    """The stimulus has a chain of its own, as with hardware, and the inputs hear nothing."""
    graph = gr.top_block()
    controller = SweepController(8000, 100, 1000, 5, end_when_done=end_when_done)
    receiver = SweepReceiver(2, controller)
    graph.connect(controller, blocks.throttle(4, 1e6), blocks.null_sink(4))
    for port in range(2):
        head = [blocks.head(4, length)] if length else []
        graph.connect(blocks.null_source(4), *head, (receiver, port))
    graph.kept = receiver
    return graph, controller


def test_the_stimulus_chain_ends_when_the_receiver_fails():
    graph, controller = unwired(end_when_done=True)
    graph.run()
    assert "never arrived" in controller.status()["error"]


def test_the_stimulus_chain_ends_when_the_source_does():
    graph, controller = unwired(end_when_done=False, length=1000)
    graph.run()
    assert controller.status()["state"] == "sweeping"


def test_a_flowgraph_that_takes_commands_outlives_a_missing_stimulus():
    graph, controller = unwired(end_when_done=False)
    status = Messages()
    graph.msg_connect(controller, "status", status, "in")
    run(graph, lambda: any("error" in message for message in status.received))
    assert b"never arrived" in status.received[-1]["error"]


def test_a_failing_retune_fails_the_run():
    def tune(lo_hz):
        raise ReflectometerError("the radio is gone")

    with pytest.raises(ReflectometerError, match="the radio is gone"):
        run(Loop(retune=None, tune=tune).graph)
