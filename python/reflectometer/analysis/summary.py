"""The figures that people want from a sweep."""

from dataclasses import dataclass

import numpy as np

from reflectometer.analysis.resonance import Band, Resonance, matched_bands, resonances
from reflectometer.analysis.selection import best_index, in_order, is_sweep
from reflectometer.analysis.wording import flag_counts
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import is_valid
from reflectometer.models.resonator import quality_factor

VSWR_LIMIT = 2.0


@dataclass(frozen=True)
class Summary:
    points: np.ndarray  # all of them, in order
    good: np.ndarray  # the valid ones, on which the figures rest and into which indices point
    swept: bool  # False for a log of one frequency, which has no bands, resonances or Q
    best: int  # index of the lowest VSWR
    vswr_limit: float
    band: Band | None  # around the lowest VSWR
    other_bands: list[Band]
    resonances: list[Resonance]
    q: float | None  # at the lowest VSWR

    @property
    def best_point(self) -> np.void:
        return self.good[self.best]

    @property
    def at_edge(self) -> bool:
        """The true dip may lie outside the sweep."""
        ends = self.points["frequency_hz"][[0, -1]]
        return bool(self.swept and ends[0] < ends[1] and self.best_point["frequency_hz"] in ends)

    @property
    def beside_gap(self) -> bool:
        """The true dip may lie among points that were left out."""
        place = int(np.flatnonzero(is_valid(self.points))[self.best])
        return self.swept and not is_valid(self.points[max(place - 1, 0) : place + 2]).all()

    def main_resonances(self, count: int) -> list[Resonance]:
        """Return the best matched ones, in order of frequency."""
        ranked = sorted(self.resonances, key=lambda found: abs(self.good["rho"][found.index]))
        return sorted(ranked[:count], key=lambda found: found.frequency_hz)


def summarise(points: np.ndarray, *, vswr_limit: float = VSWR_LIMIT) -> Summary:
    if not vswr_limit > 1:
        raise ReflectometerError(f"the VSWR limit must be above 1, not {vswr_limit:g}")
    if len(points) == 0:
        raise ReflectometerError("there are no points")
    swept, points = is_sweep(points), in_order(points)
    good = points[is_valid(points)]
    if len(good) == 0:
        reasons = "; ".join(flag_counts(points)) or "none has a value"
        raise ReflectometerError(f"none of the {len(points)} points can be trusted ({reasons})")
    best = best_index(good)
    if not swept:
        return Summary(points, good, swept, best, vswr_limit, None, [], [], None)
    bands = matched_bands(good, vswr_limit)
    band = next((band for band in bands if band.inside.start <= best < band.inside.stop), None)
    others = [other for other in bands if other is not band]
    q = quality_factor(good, best)
    return Summary(points, good, swept, best, vswr_limit, band, others, resonances(good), q)
