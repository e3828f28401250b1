"""The window on each kind of source."""

import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from reflectometer.analysis.wording import counted
from reflectometer.calibration.solved import Calibration
from reflectometer.clients.checking import CheckingOperator
from reflectometer.clients.remembered_sweep import RememberedSweep
from reflectometer.devices.opening import is_live, is_simulator
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.results import holds_points, read_result
from reflectometer.gui.application import run_window, start_application
from reflectometer.gui.control_panel import ControlWidget
from reflectometer.gui.remote import Remote, RemoteInstrument
from reflectometer.gui.scene import Scene
from reflectometer.gui.window import Window
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.operator import Operator
from reflectometer.instrument.settings import Settings
from reflectometer.plotting.history import PointHistory, StoredPoints
from reflectometer.streaming.control import ControlClient
from reflectometer.streaming.publisher import Publisher
from reflectometer.streaming.subscriber import Subscriber

_ENDPOINT = re.compile(r"[a-z]+://|[\w.-]+:\d+$")
_LIVELY = 50.0  # Hz of bandwidth; the simulator is more fun with a short window
_RECORDING_POINTS = 100_000  # of a longer recording, the window shows the end


def gives_points(source: str) -> bool:
    """Tell an endpoint or a stored result from a source of samples."""
    stored = holds_points(source) or kind_of(source) in (Kind.JSON, Kind.CAL)
    return not is_live(source) and bool(_ENDPOINT.match(source) or stored)


def open_instrument(source: str, settings: Settings, gains: Calibration | None) -> InstrumentCore:
    start_application()  # Without a display no device need be opened.
    if (
        is_simulator(source)
        and settings.window is settings.bandwidth is settings.uncertainty is None
    ):
        settings = replace(settings, bandwidth=_LIVELY)
    return InstrumentCore(source, replace(settings, real_time=True), gains)


def view_instrument(
    instrument: InstrumentCore,
    remembered: RememberedSweep,
    frequency: float | None,
    gains: str | None,
    publisher: Publisher | None,
) -> None:
    show = _showing(history := PointHistory(), publisher)
    controls = ControlWidget(lambda command: operator.submit(command))
    operator = Operator(instrument, remembered.plan, show, controls.post_status)
    simulated = instrument.source.true_gains is not None
    if frequency or simulated:  # Hardware transmits only when asked to.
        operator.submit({"hold": frequency} if frequency else {"run": "continuous"})

    def state() -> tuple[str, bool]:
        if operator.remarks:
            remark = operator.remarks.pop()
            window.say(remark[0].upper() + remark[1:], alarm=True)
        if (instrument.session.calibration or gains) and (gap := window.scene.calibration_gap()):
            return gap.capitalize(), True
        if instrument.session.calibration:
            return "Calibrated", False
        if gains:
            return f"Using {gains}", False
        return (
            ("Using the simulator's true gains", False) if simulated else ("Not calibrated", True)
        )

    name, corrected = instrument.source.name, instrument.gains.corrects
    window = Window(Scene(history), name, controls=controls, corrected=corrected)
    window.save_calibration = lambda path: instrument.gains.save(path)
    try:
        run_window(window, CheckingOperator(operator, window).run, state)
    finally:
        remembered.keep(operator.plan)


def view_recording(
    instrument: InstrumentCore,
    frequency: float | None,
    publisher: Publisher | None,
) -> None:
    show = _showing(history := PointHistory(_RECORDING_POINTS), publisher)
    steady = instrument.monitor(frequency)
    solve = instrument.solver(steady.setup)

    def work(closed: Callable[[], bool]) -> None:
        with closing(steady.acquisition):
            for batches in takewhile(lambda _: not closed(), steady.acquisition):
                for batch in batches:
                    show(solve(batch))

    name, corrected = instrument.source.name, instrument.gains.corrects
    run_window(Window(Scene(history), name, corrected=corrected), work)


def view_points(source: str, name: str | None, server_key: str | None, key: str | None) -> None:
    if _ENDPOINT.match(source):
        subscriber = Subscriber(source, name=name, server_key=server_key, key=key)
        _view_endpoint(source, subscriber, ControlClient(source, server_key, key))
    else:
        _view_result(source)


def _view_result(path: str) -> None:
    result = read_result(path)

    start_application()
    name, raw = Path(path).name, result.corrected is False
    window = Window(Scene(StoredPoints(result.points)), name, corrected=result.corrected)
    state = f"{name}: {counted(len(result), 'point')}{', without a calibration' if raw else ''}"
    run_window(window, state=lambda: (state, False))


def _view_endpoint(endpoint: str, subscriber: Subscriber, client: ControlClient) -> None:
    """The controls appear once a server answers, since it may start after the window."""
    start_application()
    history = PointHistory()
    controls = ControlWidget(lambda command: served.submit(command))
    controls.calibration.kit.setEnabled(False)
    controls.calibration.kit.setToolTip("Give the kit to the server: serve --kit FILE")
    served = RemoteInstrument(client, history, controls.post_status)
    remote = Remote(subscriber, endpoint, history, served)
    window = Window(Scene(history), endpoint, controls=controls)
    controls.hide()

    def state() -> tuple[str, bool]:
        if served.found:
            controls.show()
            controls.setEnabled(served.answering)
            window.corrected = served.corrected
        return remote.state(window.scene.calibration_gap())

    run_window(window, remote.follow, state)


def _showing(history: PointHistory, publisher: Publisher | None) -> Callable[[np.ndarray], None]:
    def show(points: np.ndarray) -> None:
        history.add(points)
        if publisher:
            publisher.publish(points)

    return show
