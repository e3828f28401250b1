"""Two ways to know which samples belong to a point: by markers, or by waiting long enough."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from reflectometer.core.errors import ReflectometerError
from reflectometer.sweeping.history import SampleHistory
from reflectometer.sweeping.marker import Code
from reflectometer.sweeping.scheduler import MOST_FAULTS, Dwell, PointScheduler
from reflectometer.sweeping.stimulus import CLOCK_ERROR, Frame, Stimulus
from reflectometer.sweeping.windows import Window

PATIENCE = 3.0  # seconds that a frame may take: a delay of 2 s, and the buffers on top
TRIES_AT_FIRST, TRIES_ONCE_HEARD = 2, 4  # in a row, without a single marker arriving


class NoStimulusError(ReflectometerError):
    def __init__(self, heard: bool) -> None:
        super().__init__(
            "the stimulus stopped arriving at the inputs, or is more than 3 s late: check the "
            "cables, and that the computer keeps up with the sample rate"
            if heard
            else "the stimulus never arrived at the inputs: check the wiring, the choice of output "
            "and input, the level, and that nothing is muted"
        )


class NoSwitchError(ReflectometerError):
    def __init__(self) -> None:
        super().__init__(
            "the tone arrives, but does not show the switch's slots: check that the switch runs, "
            "that its timing is as stated, and that this load does not make its slots read alike"
        )


@dataclass
class SyncedFrame:
    """Dwells that are vouched for together, and their windows."""

    dwells: list[Dwell]
    windows: list[Window]
    listened: Window | None = None  # holds the frame's own silences, if it has any


@dataclass
class Delivery:
    """How a run's frames have fared on their way from the output to the inputs."""

    arrived: int = 0
    lost: int = 0
    delay: int | None = None  # samples from the latest one's making to its arrival


class MarkedRun:
    """A frame counts only if both its markers arrive, as far apart as they were sent.

    Then no samples were lost or added between them, whatever the delay, and none are stale.
    """

    def __init__(self, scheduler: PointScheduler, stimulus: Stimulus, now: int) -> None:
        self.scheduler, self.stimulus = scheduler, stimulus
        self._shape, self._frames = stimulus.shape, stimulus.in_flight
        self._patience = round(PATIENCE * scheduler.plan.tuning.sample_rate)
        self._position = now  # of the marker last found, or else where the search goes on
        self.delivery = Delivery()
        self._announced: Frame | None = None
        self._found: Code | None = None
        self._listened: Window | None = None
        self._tries_left, self._next_try = TRIES_AT_FIRST, -self._patience

    def synced_frames(self, history: SampleHistory) -> list[SyncedFrame]:
        synced_frames: list[SyncedFrame] = []
        while self._frames and self._advance(history, synced_frames):
            pass
        if not self._frames:
            self._found, self._position = None, history.end - self._shape.chip
        return synced_frames

    @property
    def needs_from(self) -> int:
        return self._position - self.stimulus.memory

    def newly_sent(self) -> list[tuple[Dwell, Window]]:
        """Return, once, the points of the frame that is due next."""
        if not self._frames or (frame := self._frames[0]) is self._announced:
            return []
        self._announced = frame
        return list(zip(frame.dwells, frame.windows, strict=True))

    def steer(self, history: SampleHistory) -> None:
        """The stimulus does that, in step with its markers."""

    def _advance(self, history: SampleHistory, synced_frames: list[SyncedFrame]) -> bool:
        """Settle the oldest frame, or find its start. Return False if that takes more samples."""
        frame = self._frames[0]
        if frame.opening is not self._found:
            return self._search(history) or self._give_up_on(frame, history.end)
        reach = self._shape.chip + int(CLOCK_ERROR * frame.length)
        opened, expected = self._position, self._position + frame.length
        if expected + self._shape.span(reach) > history.end:
            return False
        self._frames.popleft()
        closed = self._shape.locate(history, frame.closing, expected, reach)
        if closed is None:
            self._lose(frame)
            self._found = None
            return True
        self.delivery.arrived += 1
        self.delivery.delay = max(opened - frame.sent_at + frame.ahead, 0)
        synced_frames.append(self._placed(frame, opened, (closed - opened) / frame.length))
        self._found, self._position = frame.closing, closed
        return True

    def _placed(self, frame: Frame, opened: int, stretch: float) -> SyncedFrame:
        """Return where the frame's parts lie in the input, whose clock is not the output's."""
        if frame.silences:
            starts = (opened + round(stretch * start) for start in frame.silences)
            silences = tuple(start for start in starts if start >= 0)  # The input may begin late.
            self._listened = Window(0, 0, silences=silences, silence=frame.silence)
        if (listened := self._listened) is None:
            self.scheduler.put_back(frame.dwells)
            return SyncedFrame([], [])
        windows = [
            Window(
                opened + round(stretch * window.start),
                *(window.length, window.early, window.period, listened.silences, listened.silence),
            )
            for window in frame.windows
        ]
        return SyncedFrame(frame.dwells, windows, listened if frame.silences else None)

    def _lose(self, frame: Frame) -> None:
        self.delivery.lost += 1
        self.scheduler.lose(frame.dwells)
        if not frame.dwells:
            self.stimulus.listen_again()

    def _search(self, history: SampleHistory) -> bool:
        codes = [code for frame in self._frames for code in (frame.opening, frame.closing)]
        self._position, index = self._shape.search(history, self._position, codes)
        self._found = None if index is None else codes[index]
        if index is None:
            return False
        self._tries_left = TRIES_ONCE_HEARD
        for _ in range((index + 1) // 2):  # Those that began before this marker did not arrive.
            self._lose(self._frames.popleft())
        return True

    def _give_up_on(self, frame: Frame, now: int) -> bool:
        if now < frame.sent_at + self._patience + 2 * self._shape.length:
            return False
        if frame.sent_at >= self._next_try:  # All that are sent within one timeout are one try.
            on_time = frame.sent_at < self._next_try + self._patience
            self._next_try = (self._next_try if on_time else frame.sent_at) + self._patience
            self._tries_left -= 1
        if not self._tries_left:
            raise NoStimulusError(self.scheduler.tone_found)
        self._lose(self._frames.popleft())
        return True


class TimedRun:
    """For a generator that is not ours: tell it the frequency, wait, and take a window."""

    stimulus = None

    def __init__(
        self, scheduler: PointScheduler, now: int, set_generator: Callable[[float, float], None]
    ) -> None:
        self.scheduler, self.needs_from, self._set_generator = scheduler, now, set_generator
        self.delivery = Delivery()
        self._deadline = now + TRIES_AT_FIRST * PATIENCE * scheduler.plan.tuning.sample_rate
        self._dwell: Dwell | None = None

    def steer(self, history: SampleHistory) -> None:
        """Start on the next point if the last is done."""
        if self._dwell is not None or self.scheduler.peek() is None:
            return
        self._dwell = dwell = self.scheduler.take()
        plan, asked_at = self.scheduler.plan, time.monotonic()
        self._set_generator(float(plan.frequency_hz[dwell.index]), float(plan.lo_hz[dwell.index]))
        # The samples that came while a slow setter was at work are still on their way here.
        waiting = round((time.monotonic() - asked_at) * plan.tuning.sample_rate)
        self.needs_from = history.end + waiting + self.scheduler.settling(dwell)

    def synced_frames(self, history: SampleHistory) -> list[SyncedFrame]:
        if self._hopeless(history.end):
            raise NoStimulusError(self.scheduler.tone_found)
        dwell = self._dwell
        if dwell is None or self.needs_from + self.scheduler.window(dwell) > history.end:
            return []
        self._dwell = None
        return [SyncedFrame([dwell], [Window(self.needs_from, self.scheduler.window(dwell))])]

    def _hopeless(self, now: int) -> bool:
        if not self.scheduler.tone_found and now > self._deadline:
            return self.scheduler.silences >= TRIES_AT_FIRST
        return self.scheduler.silences >= 2 * MOST_FAULTS  # Every try at two points.
