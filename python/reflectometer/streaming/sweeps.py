"""Gathering a stream of points into whole sweeps."""

from collections.abc import Iterator

import numpy as np

from reflectometer.core import limits
from reflectometer.core.points import blank_points


class SweepCollector:
    """Holds one sweep at a time. One that is abandoned for another is never finished."""

    def __init__(self) -> None:
        self._begin(-1, 0)

    def add(self, points: np.ndarray, first_seq: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the points, in order of index, and their seqs, of each sweep that these finish."""
        index, count = points["sweep_index"], points["sweep_count"]
        rows = np.flatnonzero((index < count) & (count <= limits.MAX_POINTS))
        if not len(rows):
            return
        turns = np.diff(points["sweep_id"][rows]) | np.diff(count[rows])
        for run in np.split(rows, np.flatnonzero(turns) + 1):
            sweep = int(points["sweep_id"][run[0]]), int(count[run[0]])
            if sweep != self._sweep:
                self._begin(*sweep)
            self._missing -= np.count_nonzero(self._seqs[np.unique(index[run])] < 0)
            self._points[index[run]], self._seqs[index[run]] = points[run], first_seq + run
            if not self._missing:
                yield self._points, self._seqs
                self._begin(-1, 0)

    def _begin(self, sweep_id: int, count: int) -> None:
        self._sweep, self._missing = (sweep_id, count), count
        self._points, self._seqs = blank_points(count), np.full(count, -1)
