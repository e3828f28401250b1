"""A run that knows which samples belong to a point by where the tone is."""

import time

import numpy as np

from reflectometer.simulation.oscillator import oscillate
from reflectometer.sweeping.history import SampleHistory
from reflectometer.sweeping.runs import (
    PATIENCE,
    TRIES_AT_FIRST,
    TRIES_ONCE_HEARD,
    Delivery,
    NoStimulusError,
    SyncedFrame,
)
from reflectometer.sweeping.scheduler import Dwell, PointScheduler
from reflectometer.sweeping.seeker import Seeker
from reflectometer.sweeping.windows import Window


class SteadyStimulus:
    """One tone without markers, or silence while `tone_hz` is None."""

    def __init__(self, sample_rate: float, level: float, tone_hz: float | None = None) -> None:
        self._rate, self._level, self._sent = sample_rate, level, 0
        self.tone_hz = tone_hz

    def fill(self, output: np.ndarray, *clocks: int) -> list[tuple[int, float]]:
        tone_hz = self.tone_hz
        level = 0 if tone_hz is None else self._level
        wave = oscillate((tone_hz or 0) / self._rate, self._sent, len(output), level)
        output[:] = wave if output.dtype.kind == "c" else wave.real
        self._sent += len(output)
        return []


class Arrival:
    """Takes the tone to one frequency after another, and tries again when it does not come."""

    def __init__(self, seeker: Seeker, stimulus: SteadyStimulus, sample_rate: float) -> None:
        self.seeker, self.stimulus, self._rate = seeker, stimulus, sample_rate
        self.delivery = Delivery()
        self._tries_left, self._steering = TRIES_AT_FIRST, 0.0

    def aim(self, frequency_hz: float, if_hz: float | None, now: int, exact: bool) -> None:
        self._target = frequency_hz, if_hz, exact
        self.seeker.aim(frequency_hz, if_hz, now, exact)

    def steer(self, history: SampleHistory) -> None:
        began = time.monotonic()
        self.seeker.steer(history)
        self.stimulus.tone_hz = self.seeker.tone_hz
        self._steering = max(self._steering, time.monotonic() - began)

    def arrived(self, history: SampleHistory) -> bool:
        seeker, delivery = self.seeker, self.delivery
        if seeker.arrived(history):
            delivery.arrived, delivery.delay = (
                delivery.arrived + 1,
                seeker.position - seeker.asked_at,
            )
            self._tries_left = TRIES_ONCE_HEARD
            return True
        if history.end > seeker.asked_at + (PATIENCE + self._steering) * self._rate:
            delivery.lost, self._tries_left = delivery.lost + 1, self._tries_left - 1
            if not self._tries_left:
                raise NoStimulusError(heard=delivery.arrived > 0)
            frequency_hz, if_hz, exact = self._target
            seeker.forget()
            seeker.aim(frequency_hz, if_hz, history.end, exact)
        return False


class SeekingRun:
    """For a switched receiver, and for a stimulus with a clock of its own.

    `lock_time` is the samples that an LO is given. A switch's slots share one receiver, whose gain
    at the IF cancels, so only its IF may differ from point to point.
    """

    def __init__(
        self, scheduler: PointScheduler, seeker: Seeker, lock_time: int, switched: bool
    ) -> None:
        self.scheduler, self._seeker = scheduler, seeker
        self._lock_time, self._switched = lock_time, switched
        rate = scheduler.plan.tuning.sample_rate
        self.stimulus = SteadyStimulus(rate, scheduler.plan.level)
        self._arrival = Arrival(seeker, self.stimulus, rate)
        self.delivery = self._arrival.delivery
        self._dwell: Dwell | None = None
        self._last: Dwell | None = None
        self._start: int | None = None  # of the dwell's window, once the tone has arrived

    @property
    def needs_from(self) -> int:
        return self._seeker.position if self._start is None else self._start

    def steer(self, history: SampleHistory) -> None:
        if self._dwell is None and self.scheduler.peek() is not None:
            self._dwell = dwell = self.scheduler.take()
            if not (dwell.fresh and self._last and self._last.index == dwell.index):
                plan, self._start = self.scheduler.plan, None
                if_hz = plan.tuning.if_hz and float(plan.if_hz[dwell.index])
                frequency_hz = float(plan.frequency_hz[dwell.index])
                self._arrival.aim(frequency_hz, if_hz, history.end, exact=not self._switched)
        self._arrival.steer(history)

    def synced_frames(self, history: SampleHistory) -> list[SyncedFrame]:
        if (dwell := self._dwell) is None:
            return []
        if self._start is None:
            if not self._arrival.arrived(history):
                return []
            self._start = self._seeker.position + self._lock_time + self.scheduler.settling(dwell)
        start, length = self._start, self.scheduler.window(dwell)
        if start + length > history.end:
            return []
        tone_hz = self._seeker.refine(history.between(start, start + length))
        self._last, self._dwell = dwell, None
        self._start = max(start + length, history.end - length)  # If it stays, it keeps up.
        return [SyncedFrame([dwell], [Window(start, length, tone_hz=tone_hz)])]
