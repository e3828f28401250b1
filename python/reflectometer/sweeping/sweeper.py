"""A sweeping instrument without its hardware: stimulus out, samples in, labelled phasors out."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.phasors import Phasors
from reflectometer.core.quantities import parse_quantity, whole_number
from reflectometer.estimation.dwell import design
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.switching.decoder import Decoder
from reflectometer.sweeping.heard import Heard, Signal
from reflectometer.sweeping.history import SampleHistory
from reflectometer.sweeping.listening import Listening
from reflectometer.sweeping.plan import Command, Plan
from reflectometer.sweeping.precision import Precision
from reflectometer.sweeping.runs import (
    PATIENCE,
    Delivery,
    MarkedRun,
    NoStimulusError,
    NoSwitchError,
    SyncedFrame,
    TimedRun,
)
from reflectometer.sweeping.scheduler import MOST_FAULTS, Dwell, PointScheduler
from reflectometer.sweeping.seeker import Seeker, Steer
from reflectometer.sweeping.seeking import SeekingRun
from reflectometer.sweeping.status import SweepStatus
from reflectometer.sweeping.stimulus import Stimulus
from reflectometer.sweeping.windows import Window, fit_windows

IDLE, SWEEPING, CONTINUOUS, HOLDING = "idle", "sweeping", "continuous", "holding"
_AnyRun = MarkedRun | TimedRun | SeekingRun
_HOLD_S = 0.02  # Nobody who tunes by hand wants more than 50 points a second.
_SWEEPS = {"once": 1, "continuous": math.inf, "stop": 0, "idle": 0}


@dataclass(frozen=True)
class Run:
    """What a sweeper is to do: so many sweeps, or else to hold one frequency."""

    sweeps: float = 0
    hold_hz: float | None = None

    @property
    def state(self) -> str:
        if self.hold_hz is not None:
            return HOLDING
        return {0: IDLE, math.inf: CONTINUOUS}.get(self.sweeps, SWEEPING)

    def changed(self, command: Command) -> "Run":
        if "hold" in command:
            return Run(math.inf, parse_quantity(command["hold"], "Hz"))
        return Run(_sweeps_for(command["run"])) if "run" in command else self

    def played(self, plan: Plan) -> Plan:
        if self.hold_hz is None:
            return plan
        window = round(_HOLD_S * plan.tuning.sample_rate) if plan.uncertainty else 0
        return replace(plan, frequencies=[self.hold_hz], window=max(plan.window, window))


def _ignore(*args: object) -> None:
    pass


@dataclass
class Hooks:
    """How a sweeper reaches its surroundings. Each may be called from any thread."""

    check: Callable[[Plan], None] = _ignore  # raises if the hardware cannot follow a plan
    changed: Callable[[], None] = _ignore  # the status has changed
    heard: Callable[[Heard], None] = _ignore  # a station or hum that is new
    missed: Callable[[str], None] = _ignore  # a sweep did not reach its uncertainty
    set_generator: Callable[[float, float], None] = _ignore  # an external one: frequency and LO
    steer: Steer | None = None  # If given, each point is found by its tone.
    mute: Callable[[], None] = _ignore  # a run is over


class Sweeper:
    """`transmit`, `receive` and `command` may each have a thread of their own.

    `retune_gap` and `buffer` are as for `Stimulus`. With `external` the generator is not ours.
    `seed` fixes the markers, which otherwise differ from an earlier run's. A `decoder` takes the
    taps out of one switched receiver. A sweeper that steers must be told of `complex_input`.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        retune_gap: int | None = None,
        buffer: int = 0,
        external: bool = False,
        hooks: Hooks | None = None,
        seed: int | None = None,
        decoder: Decoder | None = None,
        complex_input: bool = False,
    ) -> None:
        self.plan, self._asked = plan, Run()
        self.error: ReflectometerError | None = None  # why the last run was given up
        self.sweep_id = 0  # of the first sweep of the latest run
        self.precision = Precision()
        self.delivery = Delivery()  # of the latest run
        self._retune_gap, self._buffer = retune_gap, buffer
        self._external, self._hooks = external, hooks or Hooks()
        self._decoder, self._complex_input = decoder, complex_input
        self._hooks.check(plan)
        self._random = np.random.default_rng(seed)
        self._lock = threading.RLock()
        self._run: _AnyRun | None = None
        self._next_id, self._missed = 1, False
        self._left_over: list[Phasors] = []
        self._sent = self._received = self._received_when_sent = 0
        self._history: SampleHistory | None = None
        self._listening: Listening | None = None
        self._heard, self._told = Heard(plan.tuning.sample_rate), list[Signal]()
        self.windows: dict[int, Window] | None = None  # If set, it gets each window by its start.

    @property
    def state(self) -> str:
        return self._asked.state

    @property
    def heard(self) -> list[Signal]:
        """What the latest run has heard with the tone off, the strongest first."""
        return self._heard.signals

    def command(self, command: Command) -> None:
        """Take `run`, `hold` and the plan's settings. If one is refused, nothing changes."""
        changes = {key: value for key, value in command.items() if key not in ("run", "hold")}
        with self._lock:
            self.start(self.plan.changed(changes), self._asked.changed(command))

    def start(self, plan: Plan, asked: Run) -> None:
        """End what is running, and begin this."""
        with self._lock:
            self._hooks.check(played := asked.played(plan))
            self._end_run()
            self.plan, self._asked, self.error = plan, asked, None
            if self.state != IDLE:
                self._begin_run(played)
        self._hooks.changed()

    def status(self) -> SweepStatus:
        with self._lock:
            status = SweepStatus(**self.plan.summary(), state=self.state, sweep_id=self.sweep_id)
            if self._asked.hold_hz is not None:
                status["hold"] = self._asked.hold_hz
            if self.error:
                status["error"] = str(self.error)
            if signals := self._heard.signals:
                status["heard"] = [
                    {"frequency_hz": signal.frequency_hz, "level_dbfs": signal.level_dbfs}
                    for signal in signals
                ]
            return status

    def take(self) -> list[Phasors]:
        """Hand out the results that are waiting."""
        with self._lock:
            results, self._left_over = self._left_over, []
        return results

    @property
    def drained(self) -> bool:
        """Return whether it is idle, with every result handed out."""
        with self._lock:
            return self.state == IDLE and not self._left_over

    def transmit(self, output: np.ndarray, queued: int = 0) -> list[tuple[int, float]]:
        """Fill `output` with stimulus. Return each LO to tune to, after its index in `output`."""
        output[:] = 0
        with self._lock:
            clock = max(self._sent, self._received)
            self._sent += len(output)
            self._received_when_sent = self._received
            stimulus = self._run and self._run.stimulus
            return stimulus.fill(output, clock, clock - self._received, queued) if stimulus else []

    def receive(self, channels: Sequence[np.ndarray], settings: SignalSettings) -> list[Phasors]:
        """Take equally long chunks, cut anywhere, and return the points that are now certain."""
        history = self._history = self._history or SampleHistory(
            len(channels), settings.sample_type
        )
        history.append(channels)
        with self._lock:
            run, self._received = self._run, history.end
        try:
            if run is not None:
                self._measure(run, history, settings)
        except (NoStimulusError, NoSwitchError) as error:
            self._finish(run, error)
        with self._lock:
            history.forget(self._run.needs_from if self._run else history.end)
        return self.take()

    def _measure(self, run: _AnyRun, history: SampleHistory, settings: SignalSettings) -> None:
        scheduler = run.scheduler
        with self._lock:
            synced_frames = run.synced_frames(history)
            self._check_output(history.end, scheduler.tone_found)
        # The fit is slow, and must not keep the stimulus waiting.
        fitted = self._fit(synced_frames, scheduler, history, settings)
        with self._lock:
            if run is not self._run:
                return
            for result in fitted:
                scheduler.judge(*result)
            if scheduler.unsynchronised >= 2 * MOST_FAULTS:  # Every try at two points.
                raise NoSwitchError
            taps = self._decoder.pattern.channels if self._decoder else settings.channels
            released = scheduler.release(taps)
            self._left_over += released
            self._tell(released)
        run.steer(history)
        self._design_ahead(run, settings)
        if scheduler.finished:
            self._finish(run, None)

    def _design_ahead(self, run: _AnyRun, settings: SignalSettings) -> None:
        """Use the wait for a frame to design its fits."""
        with self._lock:
            coming = run.newly_sent() if isinstance(run, MarkedRun) else []
        for dwell, window in coming:
            design(settings, float(run.scheduler.plan.if_hz[dwell.index]), window.length)

    def _fit(
        self,
        frames: list[SyncedFrame],
        scheduler: PointScheduler,
        history: SampleHistory,
        settings: SignalSettings,
    ) -> list[tuple[list[Dwell], Phasors, list[Listening | None]]]:
        """Return each frame's dwells, with their phasors and what was heard around them."""
        plan, audio = scheduler.plan, scheduler.plan.tuning.if_hz is None
        windows, listenings = [], []
        for frame in frames:
            frequencies = plan.frequency_hz[[dwell.index for dwell in frame.dwells]].tolist()
            for frequency_hz, window in zip(frequencies, frame.windows, strict=True):
                self._heard.played(frequency_hz, window)
            if listened := frame.listened:
                listen = partial(
                    Window.listen, read=history.between, settings=settings, audio=audio
                )
                self._listening = listen(listened)
                lo_hz = 0 if audio else plan.lo_hz[frame.dwells[0].index]
                if self._listening.signals():
                    self._heard.add_silences(listened, self._listening, listen, lo_hz)
            listenings += [self._listening] * len(frame.dwells)
            windows += [
                replace(window, echo=not self._heard.is_near(frequency_hz, window))
                for frequency_hz, window in zip(frequencies, frame.windows, strict=True)
            ]
        if not windows:
            return []
        if self.windows is not None:
            self.windows |= {window.start: window for window in windows}
        metadata = scheduler.metadata([dwell for frame in frames for dwell in frame.dwells])
        metadata["sample"] = [window.start for window in windows]
        phasors = fit_windows(
            metadata, windows, listenings, history.between, settings, self._decoder
        )
        near = [None if it.echo else heard for it, heard in zip(windows, listenings, strict=True)]
        edges = pairwise(accumulate((len(frame.dwells) for frame in frames), initial=0))
        return [
            (frame.dwells, phasors[start:end], near[start:end])
            for frame, (start, end) in zip(frames, edges, strict=True)
            if frame.dwells
        ]

    def _tell(self, released: list[Phasors]) -> None:
        """Wait for the end of a sweep, by when the worst is known."""
        ends = (it.metadata["sweep_index"] + 1 >= it.metadata["sweep_count"] for it in released)
        if not any(end.any() for end in ends):
            return
        if self._heard.has_news(self._told):
            self._told = self._heard.signals
            self._hooks.heard(self._heard)
        if (shortfall := self.precision.shortfall()) and not self._missed:
            self._hooks.missed(shortfall)
        self._missed = bool(shortfall)  # Sweeps that repeat need say it only once.

    def _check_output(self, now: int, heard: bool) -> None:
        stalled_since = max(self._sent, self._received_when_sent)
        if not self._external and now > stalled_since + 2 * PATIENCE * self.plan.tuning.sample_rate:
            raise NoStimulusError(heard)

    def _begin_run(self, plan: Plan) -> None:
        first_id = None
        if self.state != HOLDING:
            self.sweep_id = first_id = self._next_id
        self._heard, self._missed = self._heard.afresh(), False
        scheduler = PointScheduler(plan, first_id, self._asked.sweeps, self.precision)
        if steer := self._hooks.steer:
            pattern = self._decoder.pattern if self._decoder else None
            seeker = Seeker(plan.tuning.sample_rate, self._complex_input, pattern, steer)
            self._run = SeekingRun(scheduler, seeker, self._retune_gap or 0, bool(pattern))
        elif self._external:
            self._run = TimedRun(scheduler, self._received, self._hooks.set_generator)
        else:
            stimulus = Stimulus(scheduler, self._retune_gap, self._buffer, self._random)
            self._run = MarkedRun(scheduler, stimulus, self._received)
        self.delivery = self._run.delivery

    def _end_run(self) -> None:
        """Forget what is in flight: no later run knows its markers."""
        if self._run is not None:
            self._left_over += self._run.scheduler.abandon()
            self._next_id += self._run.scheduler.sweeps_begun
            self._run = None
            self._hooks.mute()

    def _finish(self, run: _AnyRun | None, error: ReflectometerError | None) -> None:
        with self._lock:
            if run is not self._run:
                return
            self._end_run()
            self._asked, self.error = Run(), error
        self._hooks.changed()


def _sweeps_for(run: object) -> float:
    if not isinstance(run, str):
        return whole_number(run, "the number of sweeps", 0, 2**31)
    if run not in _SWEEPS:
        raise ReflectometerError(f"run must be once, continuous, stop or a number, not {run!r}")
    return _SWEEPS[run]
