"""Runs an instrument by commands, for the window, the GRC block and the server."""

import math
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reflectometer.calibration.session import FINISHING, PREPARING, Outcome
from reflectometer.calibration.solved import Calibration
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, Unfinished, collecting_warnings
from reflectometer.core.phasors import Phasors
from reflectometer.devices.source import POLL_S
from reflectometer.instrument.core import Acquisition, InstrumentCore
from reflectometer.sweeping.plan import Command, Plan
from reflectometer.sweeping.status import Status, SweepStatus
from reflectometer.sweeping.sweeper import Run

_CALIBRATING = ("capture", "cancel", "use", *PREPARING, *FINISHING)
_RUNNING = {"run", "hold", "capture"}
_VERBS = {"status", *_RUNNING, *_CALIBRATING}
_REFUSALS = (ValueError, TypeError, ArithmeticError)  # NumPy has its own for absurd values.
_ABANDONED = "the client that asked for it has gone"

Reply = Future[np.ndarray | None]


class _Order(NamedTuple):
    command: Command
    reply: Reply
    wanted: Callable[[], bool]


@dataclass
class _Job:
    """A measurement under way."""

    acquisition: Acquisition
    solve: Callable[[Phasors], np.ndarray]
    reply: Reply | None  # if it waits for the points
    wanted: Callable[[], bool]
    total: float  # points
    capturing: bool
    points: list[np.ndarray] = field(default_factory=list)


class Operator:
    """Takes the commands of the Sweep Controller and the Calibrator, from any thread.

    They act in turn. A new run replaces a sweep, but waits for a capture, which only `stop`, `hold`
    and `cancel` end. A command that is refused changes nothing. The callbacks are called on the
    thread of `run`. No command may raise the tone above `highest_level`, or bring a plan at which
    `check_plan` raises. `{"use": calibration}` is `load` without a file.
    """

    def __init__(
        self,
        instrument: InstrumentCore,
        plan: Plan,
        on_points: Callable[[np.ndarray], object],
        on_status: Callable[[Status], object],
        highest_level: float = 1.0,
    ) -> None:
        self.instrument, self.plan, self._highest_level = instrument, plan, highest_level
        self._on_points, self._on_status = on_points, on_status
        self._commands: deque[_Order] = deque()
        self.check_plan: Callable[[Plan], None] = lambda plan: None
        self._arrived = threading.Event()
        self._run = Run()
        self._job: _Job | None = None
        self.status: Status = {}  # the latest of each part, which no refusal changes
        self.remarks: deque[str] = deque(maxlen=1)  # the latest warning about a measurement
        instrument.gains.check_use(instrument.setup(plan))
        self._report_sweep()
        self._report_calibration()

    def submit(self, command: Command) -> Reply:
        """Return the outcome to come: the points of a sweep or a capture, None, or an error."""
        return self.submit_while(command, lambda: True)

    def submit_while(self, command: Command, wanted: Callable[[], bool]) -> Reply:
        """As `submit`, but a run that the command starts lasts only while it is `wanted`."""
        self._commands.append(order := _Order(command, Future(), wanted))
        self._arrived.set()
        return order.reply

    def run(self, until: Callable[[], bool]) -> None:
        """Obey until told to end, or raise if the instrument fails. The stimulus is then off."""
        try:
            while not until():
                self.instrument.check()
                if self._job and not self._job.wanted():
                    self._interrupt(_ABANDONED)
                self._take_commands()
                if self._job is not None:
                    self._advance(self._job)
                elif self._arrived.wait(POLL_S):
                    self._arrived.clear()
        finally:
            self._end(Unfinished("the instrument has stopped"))
            self._drop(len(self._commands))

    def _take_commands(self) -> None:
        if self._job and self._job.capturing:
            stops = [at for at, it in enumerate(self._commands.copy()) if self._interrupts(it)]
            if not stops:
                return
            self._interrupt("the capture was cancelled")
            self._drop(stops[0])
        while self._commands and not (self._job and self._job.capturing):
            self._take(self._commands.popleft())

    def _interrupts(self, order: _Order) -> bool:
        command = order.command
        if command.get("run") in ("stop", "idle", 0) or command.keys() & {"hold", "cancel"}:
            with suppress(*_REFUSALS), collecting_warnings():
                return bool(self._planned(order))
        return False

    def _interrupt(self, reason: str) -> None:
        capturing = self._job and self._job.capturing
        self._end(Unfinished(reason))
        if capturing:
            self._report_calibration()
        self._report_sweep()

    def _take(self, order: _Order) -> None:
        """The reply comes last, so that whoever has it finds the status up to date."""
        instrument, session = self.instrument, self.instrument.session
        calibrating = bool(order.command.keys() & _CALIBRATING)
        before = instrument.given, session.calibration, session.kit, session.held, session.standard
        with collecting_warnings() as remarks:
            try:
                outcome = self._obey(order)
            except _REFUSALS as error:
                instrument.given, session.calibration, session.kit = before[:3]
                session.held, session.standard = before[3:]
                self._refuse(order, error, calibrating)
                return
        if calibrating:
            self._report_calibration(outcome, remarks)
        else:
            self.remarks.extend(remarks)
        self._report_sweep()
        if not (self._job and self._job.reply is order.reply):
            order.reply.set_result(None)

    def _refuse(self, order: _Order, error: Exception, calibrating: bool) -> None:
        if not isinstance(error, ReflectometerError):
            error = ReflectometerError(f"the command holds a value that cannot be used: {error}")
        sweep = self.status["sweep"].copy()
        if calibrating:
            refusal = Outcome("error", str(error))
            self._on_status({"calibration": self.instrument.session.status(refusal, None)})
        else:
            sweep["error"] = str(error)
        self._on_status({"sweep": sweep})
        order.reply.set_exception(error)

    def _planned(self, order: _Order) -> tuple[Plan, Run, Plan]:
        """Return the settings, the run and what is to be played, or refuse them."""
        command, planner, given = order.command, self.instrument.planner, self.instrument.given
        changes = {key: value for key, value in command.items() if key not in _VERBS}
        plan = planner.changed(self.plan, changes, given)
        if plan.level > self._highest_level:
            raise ReflectometerError(
                f"this instrument's level is limited to {self._highest_level:g}"
            )
        run = Run(1) if "capture" in command else self._run.changed(command)
        if run.sweeps and command.keys() & _RUNNING and not order.wanted():
            raise Unfinished(_ABANDONED)
        played = planner.tuned(run.played(plan), given)
        self.check_plan(plan)  # also in a hold, or the stop after it would be refused
        self.check_plan(played)
        # A calibration may bring an IF that the demodulator would refuse in the run, for good.
        self.instrument.settings.signal(self.instrument.source, played.tuning.if_hz)
        return plan, run, played

    def _obey(self, order: _Order) -> Outcome | None:
        instrument, session, command = self.instrument, self.instrument.session, order.command
        plan, run, played = self._planned(order)
        before, starts = instrument.given, bool(command.keys() & _RUNNING)
        session.prepare(command)
        outcome = session.finish(command, instrument.source.setup, self._apply)
        if "use" in command:
            outcome = self._use(command["use"])
        if instrument.given is not before:
            plan, run, played = self._planned(order)
        elif not (starts or command.keys() - _VERBS):
            return outcome
        if "capture" not in command:
            acquisition = instrument.acquire(played, run)
        elif len(session.held) < limits.MAX_LOADS:
            acquisition = instrument.capture(command["capture"], played)
        else:
            raise ReflectometerError(f"{limits.MAX_LOADS} standards are held: clear them first")
        solve = instrument.solver(instrument.setup(played))
        wanted = self._job.wanted if self._job and not starts else order.wanted
        self._end(Unfinished("the sweep was stopped by another command"))
        self.plan, self._run = plan, run
        if run.sweeps:
            total = run.sweeps * len(played)
            reply = order.reply if starts and total < math.inf else None
            self._job = _Job(acquisition, solve, reply, wanted, total, "capture" in command)
        return outcome

    def _use(self, calibration: object) -> Outcome:
        if not isinstance(calibration, Calibration):
            raise ReflectometerError(f"use needs a calibration, not {calibration!r:.40}")
        calibration.check_use(self.instrument.source.setup)
        self.instrument.given = self.instrument.session.calibration = calibration
        return Outcome("loaded", "Loaded the calibration.")

    def _apply(self, calibration: Calibration) -> None:
        self.instrument.given = calibration

    def _advance(self, job: _Job) -> None:
        failure = None
        with collecting_warnings() as remarks:
            try:
                batches = next(job.acquisition, None)
                points = [job.solve(batch) for batch in batches or ()]
            except ReflectometerError as error:
                failure, batches, points = error, None, []
        for each in points:
            self._on_points(each)
        if job.total < math.inf:
            job.points += points
        if not job.capturing:
            self.remarks.extend(remarks)
        if batches is None:
            self._finish(job, failure, remarks)
        elif job.capturing and points:
            self._report_calibration()
        elif remarks:
            self._report_sweep()

    def _finish(self, job: _Job, failure: ReflectometerError | None, remarks: list[str]) -> None:
        self._job, self._run = None, Run()
        job.acquisition.close()
        if job.capturing:
            self.instrument.source.substitute(None)  # A standard that it refused would stay.
            captured = Outcome("captured", f"Captured {self.instrument.session.standard}.")
            self._report_calibration(
                Outcome("error", str(failure)) if failure else captured, remarks
            )
        self._report_sweep(None if job.capturing or not failure else str(failure))
        if job.reply and failure:
            job.reply.set_exception(failure)
        elif job.reply:
            job.reply.set_result(np.concatenate(job.points))

    def _end(self, reason: ReflectometerError) -> None:
        job, self._job, self._run = self._job, None, Run()
        if job is not None:
            job.acquisition.close()
            if job.reply:
                job.reply.set_exception(reason)

    def _drop(self, count: int) -> None:
        for _ in range(count):
            self._commands.popleft().reply.set_exception(Unfinished("the command was cancelled"))

    def _report_sweep(self, error: str | None = None) -> None:
        sweeper = self.instrument.sweeper
        status = SweepStatus(**self.plan.summary(), state=self._run.state)
        if self._run.hold_hz is not None:
            status["hold"] = self._run.hold_hz
        if sweeper and (heard := sweeper.status().get("heard")):
            status["heard"] = heard
        if error:
            status["error"] = error
        self._report({"sweep": status})

    def _report_calibration(
        self, outcome: Outcome | None = None, remarks: list[str] | None = None
    ) -> None:
        job = self._job
        progress = sum(map(len, job.points)) / job.total if job and job.capturing else None
        self._report(
            {"calibration": self.instrument.session.status(outcome, progress, remarks or ())}
        )

    def _report(self, change: Status) -> None:
        self.status = self.status | change
        self._on_status(change)
