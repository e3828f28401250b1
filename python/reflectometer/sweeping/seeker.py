"""Finds where in the samples a retune has taken effect, by the tone itself.

Markers do not get through a switch, and a generator cannot play them. So each retune moves the
tone to another IF. Once it has arrived there, the samples are later than the retune, however long
the buffers are. Where the IF must stay the same, the tone makes a detour first.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reflectometer.estimation.noise.peak import find_peak
from reflectometer.estimation.switching.pattern import Pattern
from reflectometer.sweeping.history import SampleHistory

Steer = Callable[[float, float, float], None]  # as `Source.steer`

_CLOCK_ERROR = 120e-6  # between two crystals
_STEP, _LEAST_STEP_HZ = 0.1, 200.0  # of the IF. A quarter of it allows for a tuner's own steps.
_ARRIVED = 3  # times the power that is left at the earlier IF
_FAINTEST = 0.01  # of the tone's last power. Anything less is a sideband, or a station.


class _Move(NamedTuple):
    frequency_hz: float
    tone_hz: float


class Seeker:
    """Call `aim`, and then `steer` and `arrived` in turn as the samples come."""

    def __init__(
        self, sample_rate: float, complex_input: bool, pattern: Pattern | None, steer: Steer
    ) -> None:
        self._rate, self._iq, self._steer = sample_rate, complex_input, steer
        self._period = pattern.period if pattern else 0.0
        self._spread = pattern.spread_hz if pattern else 0.0
        self._moves: deque[_Move] = deque()
        self._asked = False  # whether the first of them has been made
        self._at: _Move | None = None  # None: the clocks' error is yet to be found
        self._error = 0.0  # as a share of the frequency
        self._searches, self._power = 0, 0.0
        self._before_hz: float | None = None  # the strongest signal before such a search
        self.position = 0  # up to which the samples have been looked at
        self.asked_at = 0  # the sample at which the latest move was made
        self.tone_hz: float | None = None  # for our own transmitter to play
        self.found_hz = 0.0  # the tone, as it was last seen

    def aim(self, frequency_hz: float, if_hz: float | None, now: int, exact: bool) -> None:
        """`if_hz` is None without an LO. Unless `exact`, a neighbouring IF will do."""
        self._mixes, home = if_hz is not None, frequency_hz if if_hz is None else if_hz
        self._step = step = max(_STEP * abs(home), _LEAST_STEP_HZ, 6 * self._spread)
        self._look = round(self._rate * max(1.15 * self._period, 16 / step, 6 / abs(home)))
        self._moves, self._asked = deque(), False
        self.position = self.asked_at = now
        tones = [home + k * step for k in (0, 1, -1, 2, -2, 3, -3)]
        tones = [home, *filter(self._fits, tones[1:])]
        if self._at is None:
            # The generator moves too, which tells our tone from a station.
            self._searches += 1
            far = tones[-1 - self._searches % min(len(tones), 2)]
            self._moves.append(_Move(frequency_hz + far - home, far))
            taken = [home, far]
        else:  # While only the source or only the LO has moved, the tone is elsewhere again.
            change = (frequency_hz - self._at.frequency_hz) * self._mixes
            taken = [self._at.tone_hz + change * share for share in (0, 0.5, 1)]
        tone = max(tones, key=lambda hz: min(0.6 * step, *(abs(hz - other) for other in taken)))
        self._moves.append(_Move(frequency_hz + (tone - home) * (not self._mixes), tone))
        if tone != home and (exact or not self._mixes):
            self._moves.append(_Move(frequency_hz, home))

    def forget(self) -> None:
        """The tone has not come, so the next aim searches for it."""
        self._at = None

    def steer(self, history: SampleHistory) -> None:
        """Make the next move, if it is due. A generator may take its time."""
        if self._asked or not self._moves:
            return
        frequency_hz, tone_hz = move = self._moves[0]
        if self._at is None:
            if history.end < self.position + self._look:
                return
            found = self._search(history.between(history.end - self._look, history.end), move)
            self._before_hz, self._error = found and found[0], 0.0
        self._steer(frequency_hz, frequency_hz - tone_hz, self._error * frequency_hz)
        self.tone_hz, self._asked = tone_hz, True
        self.position = self.asked_at = history.end

    def arrived(self, history: SampleHistory) -> bool:
        """Return whether the last move has taken effect, by `position`."""
        while self._asked and self.position + self._look <= history.end:
            samples = history.between(self.position, self.position + self._look)
            self.position += self._look
            if found := self._recognise(samples, self._moves[0]):
                self.found_hz, self._power = found
                self._at, self._asked = self._moves.popleft(), False
        return not self._moves

    def refine(self, samples: np.ndarray) -> float:
        """Return the tone in a whole window, which tells it better than a look does."""
        found = self._peak(samples, self.found_hz, self._step / 4)
        self.found_hz = found[0] if found else self.found_hz
        return self.found_hz

    def _recognise(self, samples: np.ndarray, move: _Move) -> tuple[float, float] | None:
        reach = self._step / 4
        if self._at is None:
            found = self._search(samples, move)
            if not found or abs(found[0] - (self._before_hz or np.inf)) < reach:
                return None
            error_hz = found[0] - move.tone_hz
            real = abs(error_hz) > self._spread / 2 + self._rate / self._look / 8
            self._error = error_hz / move.frequency_hz * (real and self._mixes)
            return found
        found = self._peak(samples, move.tone_hz, reach)
        if not found or found[1] < _FAINTEST * self._power:
            return None
        moved = abs(self.found_hz - move.tone_hz) > reach + self._spread
        left = self._peak(samples, self.found_hz, 0) if moved else None
        return None if left and found[1] < _ARRIVED * left[1] else found

    def _search(self, samples: np.ndarray, move: _Move) -> tuple[float, float] | None:
        return self._peak(samples, move.tone_hz, _CLOCK_ERROR * move.frequency_hz + self._step / 4)

    def _peak(self, samples: np.ndarray, hz: float, reach_hz: float) -> tuple[float, float] | None:
        rate = self._rate
        found = find_peak(list(samples), hz / rate, reach_hz / rate, self._spread / rate)
        return found and (found[0] * rate, found[1])

    def _fits(self, tone_hz: float) -> bool:
        """It must keep clear of 0 Hz and of the filters' edge."""
        size = abs(tone_hz) if self._iq and self._mixes else tone_hz
        return max(self._step / 2, 6 * self._rate / self._look) < size < 0.45 * self._rate
