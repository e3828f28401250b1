"""The figures that people want from a sweep."""

from dataclasses import dataclass

import numpy as np

from reflectometer.analysis.antenna import VSWR_LIMIT, Dip, Dips, dips_of
from reflectometer.analysis.resonance import MatchedBand, Resonance, matched_bands, resonances
from reflectometer.analysis.selection import best_index, in_order, is_sweep
from reflectometer.analysis.speaker import is_audio
from reflectometer.analysis.wording import flag_counts
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import has_phase, is_valid


@dataclass(frozen=True)
class Summary:
    points: np.ndarray  # all of them, in order
    good: np.ndarray  # the valid ones, on which the figures rest and into which indices point
    swept: bool  # False for a log of one frequency, which has no bands, resonances or Q
    best: int  # index of the lowest VSWR
    vswr_limit: float
    band: MatchedBand | None  # around the lowest VSWR
    other_bands: list[MatchedBand]
    resonances: list[Resonance]
    dips: Dips

    @property
    def audio(self) -> bool:
        """A sound card's frequencies, at which |Z| and phase say more than VSWR."""
        return is_audio(self.points["frequency_hz"]) and has_phase(self.points)

    @property
    def main_dip(self) -> Dip | None:
        """The dip that has the lowest VSWR of the sweep."""
        return next((dip for dip in self.dips if dip.index == self.best), None)

    @property
    def q(self) -> float | None:
        return self.q_at(self.best)

    def q_at(self, index: int) -> float | None:
        """Return the Q of the dip that holds a point."""
        return next((dip.q.value for dip in self.dips if dip.holds(index) and dip.q), None)

    @property
    def own_resonances(self) -> list[Resonance]:
        """Those within a dip, or all if there is no dip."""
        return [
            found
            for found in self.resonances
            if self.audio or not self.dips or any(dip.holds(found.index) for dip in self.dips)
        ]

    @property
    def best_point(self) -> np.void:
        return self.good[self.best]

    @property
    def at_edge(self) -> bool:
        """The true dip may lie outside the sweep."""
        ends = self.points["frequency_hz"][[0, -1]]
        at_end = self.swept and ends[0] < ends[1] and self.best_point["frequency_hz"] in ends
        return bool(at_end or self.dips.outside)

    @property
    def beside_gap(self) -> bool:
        """The true dip may lie among points that were left out."""
        place = int(np.flatnonzero(is_valid(self.points))[self.best])
        return self.swept and not is_valid(self.points[max(place - 1, 0) : place + 2]).all()

    def main_resonances(self, count: int) -> list[Resonance]:
        """Return the best matched ones, in order of frequency."""
        ranked = sorted(self.own_resonances, key=lambda found: abs(self.good["rho"][found.index]))
        return sorted(ranked[:count], key=lambda found: found.frequency_hz)


def summarise(points: np.ndarray, *, vswr_limit: float = VSWR_LIMIT) -> Summary:
    if len(points) == 0:
        raise ReflectometerError("there are no points")
    swept, points = is_sweep(points), in_order(points)
    good = points[is_valid(points)]
    if len(good) == 0:
        reasons = "; ".join(flag_counts(points)) or "none has a value"
        raise ReflectometerError(f"none of the {len(points)} points can be trusted ({reasons})")
    best = best_index(good)
    dips = dips_of(points if swept else good[:1], vswr_limit)
    if not swept:
        return Summary(points, good, swept, best, vswr_limit, None, [], [], dips)
    bands = matched_bands(good, vswr_limit)
    band = next((band for band in bands if band.inside.start <= best < band.inside.stop), None)
    others = [other for other in bands if other is not band]
    return Summary(points, good, swept, best, vswr_limit, band, others, resonances(good), dips)
