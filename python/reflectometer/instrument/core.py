"""An open source with its calibration, whose measurements take turns.

`Instrument` adds the calls that users make. The commands, the window, the server and the GRC block
use these, which give results as they come.
"""

import math
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from reflectometer.calibration.corrector import Corrector
from reflectometer.calibration.session import CalibrationSession
from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError, TimedOut, Unfinished, warn
from reflectometer.core.phasors import Phasors, join
from reflectometer.core.setup import Setup
from reflectometer.core.uncertainty import ellipse
from reflectometer.devices.opening import is_live, open_source
from reflectometer.devices.source import POLL_S, USUAL_POINTS
from reflectometer.estimation.solve.averaging import PointAverager
from reflectometer.estimation.solve.solver import measure
from reflectometer.estimation.solve.waves import divide
from reflectometer.formats.kit import find_definition
from reflectometer.instrument.planning import Planner
from reflectometer.instrument.settings import Settings, Span
from reflectometer.instrument.steady import SteadyWorker
from reflectometer.instrument.swept import SweepWorker, setup_of
from reflectometer.instrument.worker import Worker
from reflectometer.sweeping.plan import MODEST_LEVEL, Plan
from reflectometer.sweeping.precision import relative_radii
from reflectometer.sweeping.sweeper import Run, Sweeper
from reflectometer.sweeping.tuning import without_band_ends

_RADIO_BAND = np.linspace(430e6, 440e6, USUAL_POINTS)
_FRESH_S = 0.3
# Lists of batches, at least every 50 ms and so often empty. Closing it ends the measurement.
Acquisition = Generator[list[Phasors], None, None]


class Monitoring(NamedTuple):
    acquisition: Acquisition
    setup: Setup
    frequency_hz: float | None
    windows: int | None  # how many will come, if an end is in sight


class InstrumentCore:
    def __init__(
        self,
        spec: str | Sequence[str],
        settings: Settings,
        calibration: Calibration | None = None,
        session: CalibrationSession | None = None,
    ) -> None:
        """A device is set up as it was for `calibration`, wherever the settings are silent."""
        if (
            calibration
            and not settings.rate
            and is_live(spec if isinstance(spec, str) else spec[0])
        ):
            settings = replace(settings, rate=calibration.settings.get("sample_rate"))
        self.settings, self.source = settings, open_source(spec, settings, calibration)
        if self.source.generates and settings.level not in (None, MODEST_LEVEL):
            warn("--level does not reach a generator: give its level in dBm as --tx-gain")
        self.planner = Planner(self.source, settings)
        self.session = session or CalibrationSession(define=find_definition)
        self.given = calibration  # None: the simulator's true gains, or none at all
        self._worker: Worker | None = None
        self._turn = threading.Lock()
        self._current: tuple[int, Acquisition | None] | None = None  # a thread, and its stream
        self.cancelled = self._closed = False

    def __enter__(self) -> "InstrumentCore":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.close(failed=isinstance(error, Exception) and not isinstance(error, BrokenPipeError))

    @property
    def gains(self) -> Calibration:
        """What points are solved with."""
        return self.given or self.source.true_gains or Calibration.uncalibrated(self.source.taps)

    @property
    def sweeper(self) -> Sweeper | None:
        return self._worker.sweeper if isinstance(self._worker, SweepWorker) else None

    def check(self) -> None:
        """Raise if the instrument can measure no more."""
        if self._closed:
            raise ReflectometerError("the instrument is closed: open another")
        if self._worker and self._worker.failure:
            raise self._worker.failure

    def cancel(self) -> None:
        self.cancelled = True  # No lock: a signal handler may call this.

    def plan(self, span: Span, usual: np.ndarray | None = None, idle: bool = False) -> Plan:
        """A radio sweeps no band that was not asked for, but `idle` controls need one to show."""
        if self.source.recording:
            raise ReflectometerError(
                f"{self.source.name} cannot play a stimulus: give sim, a sound card or an SDR"
            )
        band = self.settings.band and np.linspace(*self.settings.band, USUAL_POINTS)
        choices = (
            usual,
            self.gains.frequency_hz,
            band,
            self.source.usual_frequencies,
            idle and _RADIO_BAND,
        )
        usual = next((choice for choice in choices if isinstance(choice, np.ndarray)), None)
        if usual is not None:
            usual = without_band_ends(usual, self.gains.table.band_breaks_hz)
        return self.planner.plan(span, usual, self.given)

    def solver(
        self, setup: Setup, z0: float | None = None, average: int = 1
    ) -> Callable[[Phasors], np.ndarray]:
        """Return a function from each batch of a measurement to the points that it completes."""
        corrector = Corrector(self.gains, self.settings.drift_tolerance, setup)
        averager = PointAverager(average)

        def solve(phasors: Phasors) -> np.ndarray:
            copy = replace(phasors, metadata=phasors.metadata.copy())  # The solver writes to it.
            points = np.concatenate([divide(waves, z0) for waves in corrector.solve(copy)])
            return averager.process(points)

        return solve

    def setup(self, plan: Plan) -> Setup:
        return setup_of(self.source, plan)

    def acquire(
        self, plan: Plan, run: Run, timeout: float | None = None, began: float | None = None
    ) -> Acquisition:
        """Sweep, or hold one frequency. `timeout` is in seconds, with the wait for a turn."""
        return self._in_turn(
            lambda deadline: self._sweep(plan, run, deadline),
            timeout,
            run.sweeps == math.inf,
            began,
        )

    def hold(self, plan: Plan, timeout: float | None = None) -> Iterator[Phasors]:
        """Yield single fresh points at the plan's one frequency, until cancelled."""
        run, began = Run(math.inf, float(plan.frequency_hz[0])), time.monotonic()
        while True:  # It starts anew whenever the caller has let points grow old.
            with closing(self.acquire(plan, run, timeout, began)) as acquisition:
                try:
                    yield from takewhile(lambda _: not self.cancelled, _while_fresh(acquisition))
                except Unfinished as error:
                    if isinstance(error, TimeoutError):
                        raise
                if self.cancelled:
                    return

    def capture(
        self, standard: object, plan: Plan, timeout: float | None = None, repeat: bool = False
    ) -> Acquisition:
        """Take one sweep of a standard, for the session. It replaces any but as a `repeat`."""
        name = self.session.expect(standard)
        read = partial(
            self._capture, name, self.planner.for_standards(plan), plan.frequency_hz, repeat
        )
        return self._in_turn(read, timeout)

    def monitor(self, frequency_hz: float | None, average: int = 1) -> Monitoring:
        """Measure a steady tone in every window until the source ends, which a recording can do."""
        if_hz = self.planner.steady_if(frequency_hz, self.given)
        tone = self.source.settle_on(frequency_hz, if_hz)
        self._worker = worker = SteadyWorker(self.source, self.settings, tone, average)
        setup = self.source.setup
        if if_hz is not None and self.settings.if_hz is None:  # It is the calibration's own.
            setup["if_hz"] = self.gains.settings["if_hz"]
        acquisition = self._in_turn(lambda deadline: self._steady(worker), None)
        return Monitoring(acquisition, setup, worker.frequency_hz, worker.windows)

    def restart(self) -> None:
        """Stop the source's stream. The next measurement starts it anew."""
        with self._holding_turn(None, math.inf):
            if self._worker:
                self._worker.close()
            self._worker = None

    def _in_turn(
        self,
        measure: Callable[[float], Iterator[list[Phasors]]],
        timeout: float | None,
        endless: bool = False,
        began: float | None = None,
    ) -> Acquisition:
        def take_turn() -> Acquisition:
            deadline = (began or time.monotonic()) + (math.inf if timeout is None else timeout)
            try:
                with self._holding_turn(acquisition if endless else None, deadline):
                    yield from measure(deadline)
            except _Late:
                raise TimedOut(f"the measurement timed out after {timeout:g} s") from None

        acquisition = take_turn()
        return acquisition

    @contextmanager
    def _holding_turn(self, stream: Acquisition | None, deadline: float) -> Iterator[None]:
        if self._end_own_stream():
            raise ReflectometerError("the instrument cannot be used from its own callback")
        while not self._turn.acquire(timeout=POLL_S):
            if time.monotonic() > deadline:
                raise _Late
        try:
            self._current, self.cancelled = (threading.get_ident(), stream), self._closed
            self.check()
            yield
        finally:
            self._current = None
            self._turn.release()

    def _end_own_stream(self) -> bool:
        """It would keep this thread waiting. Return whether the thread still has the turn."""
        thread, stream = self._current or (None, None)
        if stream is not None and thread == threading.get_ident():
            stream.close()
        return stream is None and thread == threading.get_ident()

    def _sweep(self, plan: Plan, run: Run, deadline: float) -> Iterator[list[Phasors]]:
        if not isinstance(worker := self._worker, SweepWorker):
            self._worker = worker = SweepWorker(self.source, self.settings, plan)
        worker.begin(plan, run, self._radii)
        left = run.sweeps * len(plan)
        try:
            while not (worker.idle or worker.ended or self.cancelled):
                if time.monotonic() > deadline:
                    break
                left -= sum(map(len, batches := worker.take()))
                while worker.news and run.sweeps == math.inf:  # It has no end to wait for.
                    warn(worker.news.pop(0))
                yield batches
        finally:
            rest, error = worker.end(), worker.sweeper.error
        yield rest
        while worker.news:
            warn(worker.news.pop(0))
        if failure := worker.failure or error:
            raise failure
        if left > sum(map(len, rest)):
            self._explain_early_end(worker, endless=left == math.inf)

    def _radii(self, phasors: Phasors) -> np.ndarray:
        calibration, frequency_hz = (
            self.given or self.source.true_gains,
            phasors.metadata["frequency_hz"],
        )
        if calibration is None:
            return relative_radii(phasors)
        table, z0 = calibration.table, calibration.z0  # Its warnings are the caller's to get.
        gains = (
            table.rows(z0, 0) if table.frequency_hz is None else table.between(z0, frequency_hz)[0]
        )
        return ellipse(measure(phasors, gains)["rho_cov"])[0]

    def _explain_early_end(self, worker: Worker, endless: bool) -> None:
        if self.cancelled:
            raise Unfinished("the measurement was cancelled")
        if not worker.finished:
            raise _Late
        if not endless:
            raise ReflectometerError(
                f"{self.source.name} ended before the sweep did: raise --samples"
            )

    def _capture(
        self, name: str, plan: Plan, asked_hz: np.ndarray, repeat: bool, deadline: float
    ) -> Iterator[list[Phasors]]:
        taken: list[Phasors] = []
        self.source.substitute(name)
        try:
            for batches in self._sweep(plan, Run(1), deadline):
                taken += batches
                yield list(filter(len, (_on_grid(batch, asked_hz) for batch in batches)))
        finally:
            self.source.substitute(None)
        assert self.sweeper is not None
        phasors = join(taken)
        self.session.expect(name)
        own = phasors.metadata["sweep_id"] == self.sweeper.sweep_id
        self.session.add(phasors[own], self.setup(plan), replace=not repeat)

    def _steady(self, worker: SteadyWorker) -> Iterator[list[Phasors]]:
        worker.start()
        try:
            while not (worker.ended or self.cancelled):
                yield worker.take()
        finally:
            worker.stop()
        yield worker.take(0)
        self.check()
        if self.cancelled:
            raise Unfinished("the measurement was cancelled")

    def close(self, failed: bool = False) -> None:
        self._closed = self.cancelled = True
        try:
            self._end_own_stream()
            if worker := self._worker:
                worker.close(failed)
        finally:
            self.source.close()


def _on_grid(batch: Phasors, frequency_hz: np.ndarray) -> Phasors:
    """Return the points at these frequencies, numbered as a sweep of them."""
    batch = batch[np.isin(batch.metadata["frequency_hz"], frequency_hz)]
    batch.metadata["sweep_index"] = np.searchsorted(frequency_hz, batch.metadata["frequency_hz"])
    batch.metadata["sweep_count"] = len(frequency_hz)
    return batch


def _while_fresh(acquisition: Acquisition) -> Iterator[Phasors]:
    for batches in acquisition:
        taken = time.monotonic()
        for point in (batch[row : row + 1] for batch in batches for row in range(len(batch))):
            yield point
            if time.monotonic() > taken + _FRESH_S:
                return


class _Late(Exception):
    """The deadline has passed."""
