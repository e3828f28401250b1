"""The window on each kind of source."""

from collections.abc import Callable
from contextlib import closing
from itertools import takewhile
from pathlib import Path

import numpy as np

from reflectometer.analysis.wording import counted
from reflectometer.formats.results import read_result
from reflectometer.gui.application import run_window, start_application
from reflectometer.gui.control_panel import ControlWidget
from reflectometer.gui.remote import Remote
from reflectometer.gui.scene import Scene
from reflectometer.gui.window import Window
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.operator import Operator
from reflectometer.instrument.settings import Span
from reflectometer.plotting.history import PointHistory, StoredPoints
from reflectometer.streaming.subscriber import Subscriber


def view_instrument(
    instrument: InstrumentCore,
    span: Span,
    frequency: float | None,
    gains: str | None,
    history: PointHistory,
    show: Callable[[np.ndarray], None],
) -> None:
    controls = ControlWidget(lambda command: operator.submit(command))
    operator = Operator(instrument, instrument.plan(span, idle=True), show, controls.post_status)
    simulated = instrument.source.true_gains is not None
    if frequency or simulated:  # Hardware transmits only when asked to.
        operator.submit({"hold": frequency} if frequency else {"run": "continuous"})

    def state() -> tuple[str, bool]:
        if instrument.session.calibration:
            return "Calibrated", False
        if gains:
            return f"Using {gains}", False
        return (
            ("Using the simulator's true gains", False) if simulated else ("Not calibrated", True)
        )

    name, corrected = instrument.source.name, instrument.gains.corrects
    window = Window(Scene(history), name, controls=controls, corrected=corrected)
    run_window(window, operator.run, state)


def view_recording(
    instrument: InstrumentCore,
    frequency: float | None,
    history: PointHistory,
    show: Callable[[np.ndarray], None],
) -> None:
    steady = instrument.monitor(frequency)
    solve = instrument.solver(steady.setup)

    def work(closed: Callable[[], bool]) -> None:
        with closing(steady.acquisition):
            for batches in takewhile(lambda _: not closed(), steady.acquisition):
                for batch in batches:
                    show(solve(batch))

    name, corrected = instrument.source.name, instrument.gains.corrects
    run_window(Window(Scene(history), name, corrected=corrected), work)


def view_result(path: str) -> None:
    result = read_result(path)

    start_application()
    name, raw = Path(path).name, result.corrected is False
    window = Window(Scene(StoredPoints(result.points)), name, corrected=result.corrected)
    state = f"{name}: {counted(len(result), 'point')}{', without a calibration' if raw else ''}"
    run_window(window, state=lambda: (state, False))


def view_endpoint(endpoint: str, subscriber: Subscriber) -> None:
    start_application()
    remote = Remote(subscriber, endpoint)
    run_window(Window(Scene(remote.history), endpoint), remote.follow, remote.state)
