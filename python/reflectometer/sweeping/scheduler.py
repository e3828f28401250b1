"""Which point to measure next, which to measure again, and when its result may leave."""

import heapq
import statistics
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from reflectometer.core.flags import SPOILED, Flag
from reflectometer.core.limits import MAX_WINDOW
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import blank_points
from reflectometer.estimation.dwell import NEGLIGIBLE
from reflectometer.sweeping.listening import Listening
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.precision import Precision
from reflectometer.sweeping.windows import unmeasured

MOST_FAULTS = 4
_MOST_LOSSES, _SHORTEN_AFTER = 8, 3
_UNUSUAL = 100  # times the neighbours' noise power
_BRIEF_WAIT = 0.1  # seconds
_LONGEST_WAIT = 2.0  # seconds to which the settling of a spoiled point may grow, and its window


@dataclass(order=True)
class Dwell:
    """One point's turn, with the record of its earlier tries."""

    number: int  # counts on from sweep to sweep
    index: int = field(compare=False)  # in the plan
    faults: int = field(default=0, compare=False)  # its own window was spoiled
    waits: int = field(default=0, compare=False)  # of those, by a load that may not have settled
    length: int = field(default=0, compare=False)  # of its window, if the noise asks for more
    longest: int = field(default=MAX_WINDOW, compare=False)  # less, once long ones were lost
    stretch: int = field(default=1, compare=False)  # of its window, over the plan's
    line: float | None = field(default=None, compare=False)  # for reversals of the tone to cancel
    losses: int = field(default=0, compare=False)  # its window could not be vouched for
    doubted: bool = field(default=False, compare=False)  # it was far noisier than its neighbours

    @property
    def fresh(self) -> bool:
        """Whether it may share a frame. One loss is mostly the computer's, and soon over."""
        return not self.faults and self.losses < 2


class PointScheduler:
    """Results leave in the plan's order, however often a point had to be measured."""

    def __init__(
        self, plan: Plan, first_id: int | None, sweeps: float, precision: Precision
    ) -> None:
        """A `first_id` of None gives points that belong to no sweep. `sweeps` may be inf."""
        self.plan, self._first_id = plan, first_id
        self._precision = precision
        precision.begin(plan)
        self._total = sweeps * len(plan)
        self._upcoming, self._taken = Dwell(0, 0), 0
        self._again: list[Dwell] = []
        self._waiting: dict[int, tuple[Phasors, int]] = {}  # results, by number, as a row of many
        self._given_up: list[Dwell] = []
        self._released = 0
        self._noise: deque[float] = deque(maxlen=15)  # of the latest points, a sample
        self.silences = 0  # windows in a row without a tone
        self.unsynchronised = 0  # windows in a row in which a switch did not show
        self.tone_found = False  # whether any window had one

    @property
    def finished(self) -> bool:
        return self._released >= self._total

    @property
    def sweeps_begun(self) -> int:
        return 0 if self._first_id is None else max(-(-self._taken // len(self.plan)), 1)

    def peek(self) -> Dwell | None:
        if self._again:
            return self._again[0]
        return self._upcoming if self._upcoming.number < self._total else None

    def take(self) -> Dwell:
        if self._again:
            return heapq.heappop(self._again)
        dwell, self._taken = self._upcoming, self._taken + 1
        dwell.length = self._precision.window
        turn = self._taken % len(self.plan)
        index = self.plan.order[turn]
        self._upcoming = Dwell(self._taken - turn + index, index)
        return dwell

    def settling(self, dwell: Dwell) -> int:
        """Return the samples to wait. A spoiled point may be one whose load was still ringing."""
        usual = self.plan.settling_samples
        if not dwell.waits:
            return usual
        longer = max(usual, int(self.plan.windows[dwell.index]) // 4) * 4**dwell.waits
        return max(min(longer, round(_LONGEST_WAIT * self.plan.tuning.sample_rate)), usual)

    def window(self, dwell: Dwell) -> int:
        usual = max(int(self.plan.windows[dwell.index]), dwell.length)
        longest = min(round(_LONGEST_WAIT * self.plan.tuning.sample_rate), MAX_WINDOW)
        return max(min(usual * dwell.stretch, longest), usual)

    def metadata(self, dwells: list[Dwell]) -> np.ndarray:
        sweep, index = np.divmod([dwell.number for dwell in dwells], len(self.plan))
        metadata = blank_points(len(dwells))
        metadata["frequency_hz"] = self.plan.frequency_hz[index]
        metadata["if_hz"] = self.plan.if_hz[index]
        if self._first_id is not None:
            metadata["sweep_id"], metadata["sweep_index"] = self._first_id + sweep, index
            metadata["sweep_count"] = len(self.plan)
        return metadata

    def judge(self, dwells: list[Dwell], phasors: Phasors, heard: list[Listening | None]) -> None:
        """Take the results of dwells that were vouched for together, and the signals near each."""
        flags = phasors.metadata["flags"].tolist()
        self.silences = self.silences + 1 if flags[-1] & Flag.NO_SIGNAL.value else 0
        self.unsynchronised = self.unsynchronised + 1 if flags[-1] & Flag.UNSYNCHRONISED else 0
        self.tone_found = self.tone_found or not self.silences
        # A gap and a loss of equal length shift what lies between them, and leave the markers in
        # place. The gap shows as a spoiled window, so its neighbours are not trusted either.
        gaps = [bits & SPOILED and not bits & Flag.INTERFERENCE for bits in flags]
        windows = [self.window(dwell) for dwell in dwells]
        suspect = self._unusually_noisy(dwells, windows, phasors) or (len(dwells) > 1 and any(gaps))
        longer = self._precision.judge(phasors, windows, [dwell.longest for dwell in dwells])
        for row, (dwell, bits) in enumerate(zip(dwells, flags, strict=True)):
            dwell.faults += bool(bits & SPOILED)
            dwell.losses += suspect
            if suspect or (bits & SPOILED and self._has_tries(dwell, bits, heard[row])):
                self._remedy(dwell, bits, heard[row])
                heapq.heappush(self._again, dwell)
            elif longer[row]:
                dwell.length, dwell.stretch = longer[row], 1
                heapq.heappush(self._again, dwell)
            else:
                self._keep(dwell, phasors, row)

    def _keep(self, dwell: Dwell, phasors: Phasors, row: int) -> None:
        """Points that belong to no sweep leave in the order of time."""
        next_out = self._released + len(self._waiting)
        self._waiting[next_out if self._first_id is None else dwell.number] = phasors, row

    def _has_tries(self, dwell: Dwell, flags: int, heard: Listening | None) -> bool:
        """A crystal rings for a hundred times a radio's usual settling, which is cheap to give."""
        brief = self.settling(dwell) < _BRIEF_WAIT * self.plan.tuning.sample_rate
        return dwell.faults < MOST_FAULTS + 2 * bool(brief and flags & Flag.GLITCH and not heard)

    def _remedy(self, dwell: Dwell, flags: int, heard: Listening | None) -> None:
        """Ringing decays, so wait. A line is steady: resolve it, or else reverse the tone."""
        if heard and flags & Flag.INTERFERENCE:
            tone = self.plan.if_hz[dwell.index] / self.plan.tuning.sample_rate
            line = heard.line_at(tone, self.window(dwell))
            if line is None or dwell.line is not None:
                dwell.stretch *= 2 if dwell.stretch == 1 and self.plan.tuning.if_hz is None else 4
            dwell.line = line
            dwell.waits += bool(flags & Flag.GLITCH) and dwell.faults > 1  # It may ring as well.
        elif flags & SPOILED:
            dwell.waits, dwell.line = dwell.waits + 1, None
            dwell.stretch *= 2 if flags & Flag.GLITCH else 1  # to tell the ringing from the tone

    def _unusually_noisy(self, dwells: list[Dwell], windows: list[int], phasors: Phasors) -> bool:
        """A short window cannot tell a step from noise, but its neighbours can. One more try."""
        variance = np.einsum("wnii->w", phasors.cov)
        densities = variance * windows
        self._noise.extend(densities.tolist())
        unusual = densities > _UNUSUAL * statistics.median_low(self._noise)
        unusual &= variance > NEGLIGIBLE * self.plan.level**2
        unusual &= phasors.metadata["flags"] & Flag.INTERFERENCE.value == 0
        odd = [dwell for dwell, it in zip(dwells, unusual, strict=True) if it and not dwell.doubted]
        for dwell in odd:
            dwell.doubted = True
        return bool(odd)

    def put_back(self, dwells: list[Dwell]) -> None:
        """Take back dwells through no fault of theirs."""
        for dwell in dwells:
            heapq.heappush(self._again, dwell)

    def lose(self, dwells: list[Dwell]) -> None:
        """Take back dwells whose samples cannot be told."""
        for dwell in dwells:
            dwell.losses += 1
            if dwell.losses >= _SHORTEN_AFTER and dwell.length > self.plan.window:
                dwell.length = dwell.longest = dwell.length // 2  # A noisy value beats none.
            if dwell.losses < _MOST_LOSSES:
                heapq.heappush(self._again, dwell)
            else:
                self._given_up.append(dwell)

    def release(self, channels: int) -> list[Phasors]:
        """Return the results that are next in order."""
        while self._given_up:
            dwell = self._given_up.pop()
            self._keep(dwell, unmeasured(self.metadata([dwell]), channels), 0)
        first = self._released
        while self._released in self._waiting:
            self._released += 1
        return self._hand_out(range(first, self._released))

    def abandon(self) -> list[Phasors]:
        """Return the results that were waiting for an earlier point."""
        return self._hand_out(sorted(self._waiting))

    def _hand_out(self, numbers: Iterable[int]) -> list[Phasors]:
        runs: list[tuple[Phasors, list[int]]] = []
        for number in numbers:
            phasors, row = self._waiting.pop(number)
            if not (runs and runs[-1][0] is phasors):
                runs.append((phasors, []))
            runs[-1][1].append(row)
        return [phasors[np.array(rows)] for phasors, rows in runs]
