"""Notices when the signal has changed for good, rather than for a window or two."""

from enum import Enum, auto

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from reflectometer.core.flags import WITHOUT_TONE, Flag
from reflectometer.estimation.noise.inspection import Inspection

RUN = 3  # windows in a row that make a drift or a silence
MOST, OF = 12, 16  # This many of the last windows make a new noise level.
_CREEP_WINDOWS, _LEAST_CREEP = 128, 0.25
_SLIP, _LONGEST_BURST = 1000, 256  # times the usual common power, and windows
_LOUDER = 2.5
_QUIETER = np.array([[0.25], [0.06], [0]])  # for own, common and slope
_ODD_NOISE = WITHOUT_TONE | (Flag.CLIPPED | Flag.IDENTICAL_CHANNELS).value


class Change(Enum):
    DRIFT = auto()  # the IF has moved a little
    CREEP = auto()  # the noise has grown or shrunk a little
    NOISE = auto()  # the noise has another level
    SILENCE = auto()  # the tone is gone, or has moved far


class ChangeDetector:
    """Every test looks back a fixed number of windows, so it does not matter how they arrive."""

    def __init__(self, search_every: int) -> None:
        self._search_every = search_every
        self.silence = 0  # windows in a row without a tone
        self._slipping = 0  # windows in a row whose phase jumps
        self._louder = self._quieter = np.zeros(OF, bool)
        self.forget_drift()
        self.forget_creep()

    def forget_drift(self) -> None:
        self.offsets = np.zeros(RUN)  # of the latest windows, where they are large

    def forget_creep(self) -> None:
        self._excess = np.zeros(_CREEP_WINDOWS)  # of the latest windows' noise over the model's

    def first_change(self, seen: Inspection, drift_limit: float) -> tuple[int, Change | None]:
        """Take in windows up to the first change; return how many that was, and the change."""
        levels, noise = seen.levels, seen.noise
        faded = np.minimum(levels.signal / noise.signal, 1)  # A weaker tone tells its IF less well.
        drifted = (levels.offset**2 * faded > drift_limit**2) & seen.has_tone()
        offsets = np.concatenate([self.offsets, np.where(drifted, levels.offset, 0)])

        # A source that keeps losing samples has not become noisy, unless it never stops.
        slips = (levels.common > _SLIP * noise.usual[1]) & (levels.common > 10 * levels.own)
        slipping = _runs(slips, self._slipping)
        judged = ((seen.flags & _ODD_NOISE) == 0) & ~(slips & (slipping < _LONGEST_BURST))
        louder = (levels.test_statistics > _LOUDER * noise.usual).any(axis=0)
        quieter = (levels.test_statistics < _QUIETER * noise.usual).any(axis=0)
        louder = np.concatenate([self._louder, louder & judged & levels.audible])
        sound = (seen.flags == 0) & noise.above_rounding
        excess = np.concatenate([self._excess, (levels.own - 1) * sound])
        quieter = np.concatenate([self._quieter, quieter & sound])
        silence = _runs((seen.flags & Flag.NO_SIGNAL.value) != 0, self.silence)

        never = len(silence)
        found = {
            Change.DRIFT: _agreeing(offsets) if drifted.any() else never,
            Change.NOISE: min(_mostly(louder), _mostly(quieter)),
            Change.CREEP: _creeping(excess, noise.own_spread),
            Change.SILENCE: self._due(silence) if silence.any() else never,
        }
        change = min(found, key=found.__getitem__)
        count = min(found[change] + 1, never)
        self.offsets, self.silence = offsets[count : count + RUN], int(silence[count - 1])
        self._louder, self._quieter = louder[count : count + OF], quieter[count : count + OF]
        self._excess = excess[count : count + _CREEP_WINDOWS]
        self._slipping = int(slipping[count - 1])
        return count, change if found[change] < never else None

    def _due(self, silence: np.ndarray) -> int:
        return _first((silence == RUN) | ((silence > 0) & (silence % self._search_every == 0)))


def _first(found: np.ndarray) -> int:
    index = int(found.argmax())
    return index if found[index] else len(found)


def _agreeing(offsets: np.ndarray) -> int:
    """Find a run of like offsets. Those of glitches are large too, but differ."""
    runs = sliding_window_view(offsets[1:], RUN)
    return _first(np.ptp(runs, axis=1) < 0.4 * np.abs(runs).min(axis=1))


def _creeping(excess: np.ndarray, spread: float) -> int:
    total = np.cumsum(excess)
    limit = max(_LEAST_CREEP * _CREEP_WINDOWS, 7 * np.sqrt(spread * _CREEP_WINDOWS))
    return _first(np.abs(total[_CREEP_WINDOWS:] - total[:-_CREEP_WINDOWS]) > limit)


def _mostly(marked: np.ndarray) -> int:
    at = np.flatnonzero(marked)
    dense = at[MOST - 1 :][at[MOST - 1 :] - at[: max(len(at) - MOST + 1, 0)] < OF]
    return max(int(dense[0]) - OF, 0) if len(dense) else len(marked) - OF


def _runs(marked: np.ndarray, before: int) -> np.ndarray:
    """Return how many marked windows in a row end at each one."""
    if not marked.any():
        return marked
    index = np.arange(len(marked))
    return index - np.maximum.accumulate(np.where(marked, -1 - before, index))
