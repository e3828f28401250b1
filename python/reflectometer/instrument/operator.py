"""Runs an instrument by commands, for the window, the GRC block and the server."""

import math
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field

import numpy as np

from reflectometer.calibration.session import FINISHING, PREPARING, Outcome
from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError, Unfinished, collecting_warnings
from reflectometer.core.phasors import Phasors
from reflectometer.devices.source import POLL_S
from reflectometer.instrument.core import Acquisition, InstrumentCore
from reflectometer.sweeping.plan import Command, Plan
from reflectometer.sweeping.status import Status, SweepStatus
from reflectometer.sweeping.sweeper import Run

_CALIBRATING = ("capture", "cancel", *PREPARING, *FINISHING)


@dataclass
class _Job:
    """A measurement under way."""

    acquisition: Acquisition
    solve: Callable[[Phasors], np.ndarray]
    reply: "Future[np.ndarray | None]"
    total: float  # points
    capturing: bool
    points: list[np.ndarray] = field(default_factory=list)


class Operator:
    """Takes the commands of the Sweep Controller and the Calibrator, from any thread.

    They act in turn. A new run replaces a sweep, but waits for a capture, which only `stop`, `hold`
    and `cancel` end. A command that is refused changes nothing. The callbacks are called on the
    thread of `run`. No command may raise the tone above `highest_level`.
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
        self._commands: deque[tuple[Command, Future[np.ndarray | None]]] = deque()
        self._arrived = threading.Event()
        self._run = Run()
        self._job: _Job | None = None
        self.status: Status = {}  # the latest of each part
        self.remarks: deque[str] = deque(maxlen=1)  # the latest warning about a measurement
        instrument.gains.check_use(instrument.setup(plan))
        self._report_sweep()
        self._report_calibration()

    def submit(self, command: Command) -> "Future[np.ndarray | None]":
        """Return the outcome to come: the points of a sweep or a capture, None, or an error."""
        reply: Future[np.ndarray | None] = Future()
        self._commands.append((command, reply))
        self._arrived.set()
        return reply

    def run(self, until: Callable[[], bool]) -> None:
        """Obey until told to end, or raise if the instrument fails. The stimulus is then off."""
        try:
            while not until():
                self.instrument.check()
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
            stops = [at for at, (it, _) in enumerate(self._commands.copy()) if _interrupts(it)]
            if not stops:
                return
            self._end(Unfinished("the capture was cancelled"))
            self._drop(stops[0])
            self._report_calibration()
            self._report_sweep()
        while self._commands and not (self._job and self._job.capturing):
            command, reply = self._commands.popleft()
            calibrating = bool(command.keys() & _CALIBRATING)
            with collecting_warnings() as remarks:
                try:
                    outcome = self._obey(command, reply)
                except ReflectometerError as error:
                    outcome = Outcome("error", str(error))
                    reply.set_exception(error)
            refusal = outcome.message if outcome and outcome.state == "error" else None
            if calibrating:
                self._report_calibration(outcome, remarks)
            else:
                self.remarks.extend(remarks)
            self._report_sweep(None if calibrating else refusal)

    def _obey(self, command: Command, reply: "Future[np.ndarray | None]") -> Outcome | None:
        instrument, verbs = self.instrument, ("run", "hold", "status", *_CALIBRATING)
        changes = {key: value for key, value in command.items() if key not in verbs}
        plan = instrument.planner.changed(self.plan, changes, instrument.given)
        if plan.level > self._highest_level:
            raise ReflectometerError(
                f"this instrument's level is limited to {self._highest_level:g}"
            )
        run = Run(1) if "capture" in command else self._run.changed(command)
        played = instrument.planner.tuned(run.played(plan), instrument.given)
        before = instrument.given
        instrument.session.prepare(command)
        outcome = instrument.session.finish(command, instrument.source.setup, self._apply)
        if instrument.given is not before:
            played = instrument.planner.tuned(played, instrument.given)
        elif not (changes or command.keys() & {"run", "hold", "capture"}):
            reply.set_result(None)
            return outcome
        if "capture" in command:
            acquisition = instrument.capture(command["capture"], played)
        else:
            acquisition = instrument.acquire(played, run)
        solve = instrument.solver(instrument.setup(played))
        self._end(Unfinished("the sweep was stopped by another command"))
        self.plan, self._run = plan, run
        if run.sweeps:
            total = run.sweeps * len(played)
            self._job = _Job(acquisition, solve, reply, total, "capture" in command)
        if run.sweeps in (0, math.inf):
            reply.set_result(None)
        return outcome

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
        if failure is None and not job.reply.done():
            job.reply.set_result(np.concatenate(job.points))
        self._end(failure or Unfinished("the source has ended"))
        if job.capturing:
            captured = Outcome("captured", f"Captured {self.instrument.session.standard}.")
            self._report_calibration(
                Outcome("error", str(failure)) if failure else captured, remarks
            )
        self._report_sweep(None if job.capturing or not failure else str(failure))

    def _end(self, reason: ReflectometerError) -> None:
        job, self._job, self._run = self._job, None, Run()
        if job is not None:
            job.acquisition.close()
            if not job.reply.done():
                job.reply.set_exception(reason)

    def _drop(self, count: int) -> None:
        for _ in range(count):
            self._commands.popleft()[1].set_exception(Unfinished("the command was cancelled"))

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


def _interrupts(command: Command) -> bool:
    return command.get("run") in ("stop", "idle", 0) or bool(command.keys() & {"hold", "cancel"})
