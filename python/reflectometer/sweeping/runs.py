"""The two ways to know which samples belong to a point: by markers, or by waiting long enough."""

from dataclasses import dataclass

from reflectometer.errors import ReflectometerError
from reflectometer.sweeping.agenda import MOST_FAULTS, Agenda, Dwell
from reflectometer.sweeping.history import History
from reflectometer.sweeping.marker import Code
from reflectometer.sweeping.stimulus import CLOCK_ERROR, Frame, Stimulus

PATIENCE = 3.0  # seconds that a frame may take: a delay of 2 s, and the buffers on top
_TRIES_AT_FIRST, _TRIES_ONCE_HEARD = 2, 4  # in a row, without a single marker arriving


class NoStimulusError(ReflectometerError):
    def __init__(self, heard: bool) -> None:
        super().__init__(
            "the stimulus stopped arriving at the inputs, or is more than 2 s late: check the "
            "cables, and that the computer keeps up with the sample rate"
            if heard
            else "the stimulus never arrived at the inputs: check the wiring, the choice of output "
            "and input, the level, and that nothing is muted"
        )


@dataclass
class Sighting:
    """Dwells that are vouched for together, and the first sample of each one's window."""

    dwells: list[Dwell]
    starts: list[int]


class MarkedRun:
    """A frame counts only if both its markers arrive, as far apart as they were sent.

    Then no samples were lost or added between them, whatever the delay, and none are stale.
    """

    def __init__(self, agenda: Agenda, stimulus: Stimulus, now: int) -> None:
        self.agenda, self.stimulus = agenda, stimulus
        self._shape, self._frames = stimulus.shape, stimulus.in_flight
        self._patience = round(PATIENCE * agenda.plan.tuning.sample_rate)
        self._position = now  # of the marker last found, or else where the search goes on
        self._found: Code | None = None
        self._tries_left, self._last_timeout = _TRIES_AT_FIRST, 0

    def sightings(self, history: History) -> list[Sighting]:
        sightings: list[Sighting] = []
        while self._frames and self._advance(history, sightings):
            pass
        if not self._frames:
            self._found, self._position = None, history.end - self._shape.chip
        return sightings

    @property
    def needs_from(self) -> int:
        return self._position

    def _advance(self, history: History, sightings: list[Sighting]) -> bool:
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
            self.agenda.lose(frame.dwells)
            self._found = None
            return True
        stretch = (closed - opened) / frame.length
        starts = [opened + round(stretch * start) for start in frame.windows]
        sightings.append(Sighting(frame.dwells, starts))
        self._found, self._position = frame.closing, closed
        return True

    def _search(self, history: History) -> bool:
        codes = [code for frame in self._frames for code in (frame.opening, frame.closing)]
        self._position, index = self._shape.search(history, self._position, codes)
        self._found = None if index is None else codes[index]
        if index is None:
            return False
        self._tries_left = _TRIES_ONCE_HEARD
        for _ in range((index + 1) // 2):  # Those that began before this marker did not arrive.
            self.agenda.lose(self._frames.popleft().dwells)
        return True

    def _give_up_on(self, frame: Frame, now: int) -> bool:
        if now < frame.sent_at + self._patience + 2 * self._shape.length:
            return False
        if frame.sent_at >= self._last_timeout:  # All that were in flight then count as one try.
            self._tries_left, self._last_timeout = self._tries_left - 1, now
        if not self._tries_left:
            raise NoStimulusError(self.agenda.heard)
        self.agenda.lose(self._frames.popleft().dwells)
        return True


class TimedRun:
    """For a generator that is not ours: tell it the frequency, wait, and take a window."""

    stimulus = None

    def __init__(self, agenda: Agenda, now: int) -> None:
        self.agenda, self.needs_from = agenda, now
        self._deadline = now + _TRIES_AT_FIRST * PATIENCE * agenda.plan.tuning.sample_rate
        self._dwell: Dwell | None = None

    def begin(self, now: int) -> int | None:
        """Start on the next point if the last is done, and return its index in the plan."""
        if self._dwell is not None or self.agenda.peek() is None:
            return None
        self._dwell = self.agenda.take()
        self.needs_from = now + self.agenda.settling(self._dwell)
        return self._dwell.index

    def sightings(self, history: History) -> list[Sighting]:
        if self._hopeless(history.end):
            raise NoStimulusError(self.agenda.heard)
        dwell = self._dwell
        if dwell is None or self.needs_from + self.agenda.plan.windows[dwell.index] > history.end:
            return []
        self._dwell = None
        return [Sighting([dwell], [self.needs_from])]

    def _hopeless(self, now: int) -> bool:
        if not self.agenda.heard and now > self._deadline:
            return self.agenda.silences >= _TRIES_AT_FIRST
        return self.agenda.silences >= 2 * MOST_FAULTS  # Every try at two points.
