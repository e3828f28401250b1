"""The flowgraphs behind `reflectometer view`, for a live source and for a recording."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from gnuradio import gr

from reflectometer import blocks
from reflectometer.blocks.callback_sink import CallbackSink
from reflectometer.blocks.streams import POINTS, as_records
from reflectometer.calibration.solved import Calibration
from reflectometer.cli.feed import Feed
from reflectometer.cli.gain_options import GainOptions
from reflectometer.cli.instrument import Instrument
from reflectometer.cli.output import Output, OutputOptions
from reflectometer.cli.signal_options import SignalOptions
from reflectometer.cli.simulator import is_simulator
from reflectometer.cli.sources import open_source, tone_frequency
from reflectometer.cli.sweep_options import SweepOptions
from reflectometer.gui.application import run_window, start_application
from reflectometer.gui.scene import Scene
from reflectometer.gui.window import Window
from reflectometer.plotting.history import PointHistory

_POINTS_PORT = 4
_LIVELY = 50.0  # Hz of bandwidth; a simulator has no hum that needs the usual long window
_RECORDING_POINTS = 100_000  # of a longer recording, the window shows the end


def view_instrument(
    spec: str,
    signal: SignalOptions,
    gains: GainOptions,
    frequency: float | None,
    output: OutputOptions,
    plan: SweepOptions,
) -> None:
    given = gains.calibration() if gains.given else None
    if is_simulator(spec) and signal.window is signal.bandwidth is None:
        signal = replace(signal, bandwidth=_LIVELY)
    start_application()
    history = PointHistory()
    with (
        Instrument(spec, signal, plan, calibration=given, real_time=True) as instrument,
        _sink(history, output) as sink,
    ):
        true_gains = instrument.source.calibration
        default = true_gains or Calibration.uncalibrated(instrument.channels)
        calibration = given or gains.calibration(default=default)
        calibration.check_use(instrument.settings)
        panel, calibrator = _wire(instrument, calibration, sink)
        # Hardware transmits only when asked to.
        if frequency or instrument.simulator:
            instrument.controller.command(
                {"hold": frequency} if frequency else {"run": "continuous"}
            )

        def state() -> tuple[str, bool]:
            if calibrator.calibration:
                return "Calibrated", False
            if given:
                return f"Using {Path(gains.cal).name if gains.cal else 'the given gains'}", False
            return (
                ("Using the simulator's true gains", False)
                if true_gains
                else ("Not calibrated", True)
            )

        window = Window(
            Scene(history), spec, controls=panel.qwidget(), corrected=calibration.corrects
        )
        run_window(window, instrument.run, state)


def _wire(instrument: Instrument, calibration: Calibration, sink: Any) -> tuple[Any, Any]:
    """Connect the solver, the calibrator and the panel. Return the last two."""
    flowgraph, controller = instrument.flowgraph, instrument.controller
    solver = blocks.MultiportSolver(instrument.channels, calibration)
    calibrator = blocks.Calibrator(instrument.channels, settings=instrument.settings)
    reflection, panel = blocks.Reflection(), blocks.ControlPanel()
    instrument.attach(solver)
    instrument.attach(calibrator)
    for port in range(3):
        flowgraph.connect((solver, port), (reflection, port))
    flowgraph.connect((reflection, _POINTS_PORT), sink)
    flowgraph.msg_connect(calibrator, "calibration", solver, "calibration")
    flowgraph.msg_connect(panel, "calibrate", calibrator, "command")
    flowgraph.msg_connect(calibrator, "status", panel, "calibration_status")
    flowgraph.msg_connect(panel, "sweep", controller, "command")
    flowgraph.msg_connect(controller, "status", panel, "sweep_status")
    if instrument.simulator:
        flowgraph.msg_connect(panel, "connect", instrument.simulator, "load")
    # Where an SDR's oscillator steps depends on the range, which the panel may have changed.
    panel.qwidget().capturing.connect(lambda: calibrator.command({"settings": instrument.settings}))
    return panel, calibrator


def view_recording(
    spec: str,
    signal: SignalOptions,
    gains: GainOptions,
    frequency: float | None,
    output: OutputOptions,
) -> None:
    source = open_source(spec, signal, frequency_hz=frequency)
    settings = signal.settings(source)
    calibration = gains.calibration(default=source.calibration)
    calibration.check_use({"channels": source.channels})
    analyzer = blocks.Analyzer(
        **asdict(settings),
        **source.timing(signal),
        calibration=calibration,
        frequency_hz=tone_frequency(source, settings, signal.skip),
    )
    start_application()
    history, flowgraph = PointHistory(_RECORDING_POINTS), gr.top_block("view")
    feed = Feed(flowgraph, source, signal, analyzer)
    with _sink(history, output) as sink:
        flowgraph.connect((analyzer, _POINTS_PORT), sink)
        window = Window(Scene(history), source.name, corrected=calibration.corrects)
        run_window(window, lambda closed: feed.run(sink, closed))


@contextmanager
def _sink(history: PointHistory, options: OutputOptions) -> Iterator[CallbackSink]:
    """Yield a block that takes points to the window, and to ZeroMQ if asked."""
    with ExitStack() as stack:
        output = stack.enter_context(Output(options, live=True)) if options.publish else None

        def take(chunks: list) -> None:
            points = as_records(chunks[0])
            history.add(points)
            if output and output.publisher:
                output.publisher.publish(points)

        yield CallbackSink([POINTS], take)
