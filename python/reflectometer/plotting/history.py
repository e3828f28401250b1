"""The recent points of a stream, in bounded memory, between a flowgraph and its displays."""

import threading
import time
from itertools import takewhile

import numpy as np

from reflectometer.analysis.selection import in_order, newest_by, since_retune
from reflectometer.core import limits
from reflectometer.core.points import blank_points
from reflectometer.core.quantities import whole_number
from reflectometer.estimation.solve.averaging import average

DEFAULT_LENGTH = 1000
MOST_AVERAGED = 100
SILENCE = 3.0  # seconds without a point before a display says so
_MAX_CHUNKS = 256
Sweeps = tuple[np.ndarray, ...]  # the oldest first


class PointHistory:
    """Keeps the sweep under way and the one before it, or else the last `length` points.

    One thread adds while another reads. Sorting is left to the reader, outside the lock, so
    the measurement does not wait for a display. So is the running mean of `averaged` sweeps,
    or of as many points at one frequency.
    """

    def __init__(self, length: int = DEFAULT_LENGTH) -> None:
        self._length = whole_number(length, "the history, in points,", 1, limits.MAX_POINTS)
        self._lock = threading.Lock()
        self.received = 0  # points so far; a reader sees from it whether anything is new
        self.sweeps = 0  # that have reached their end
        self.averaged = 1
        self._last_added = time.monotonic()
        self.clear()

    def clear(self) -> None:
        with self._lock:
            self._run = 0
            self._chunks = [blank_points(0)]
            self._held = 0
            self._earlier: Sweeps = ()  # that are averaged with the one under way
            self._previous: Sweeps = (blank_points(0),)  # the last finished one, after its earlier
            self._restarting = False
            self.progress = 0.0  # of the sweep under way

    def restart_average(self) -> None:
        """Average the next sweep with none before it."""
        self._restarting = True

    def add(self, points: np.ndarray) -> None:
        """Take points, which the caller must not change afterwards."""
        if len(points) == 0:
            return
        count = points["sweep_count"].astype(np.uint64)
        runs = np.where(count > 1, points["sweep_id"] + (count << np.uint64(32)), 0)
        starts = [0, *(np.flatnonzero(runs[1:] != runs[:-1]) + 1)][-2:]
        with self._lock:
            for start, end in zip(starts, [*starts[1:], len(points)], strict=True):
                self._extend(int(runs[start]), points[start:end])
            self.received += len(points)
            self.sweeps += int(np.count_nonzero(points["sweep_index"] + 1 == count))
            self.progress = float(points["sweep_index"][-1] + 1) / max(int(count[-1]), 1)
            self._last_added = time.monotonic()

    def silence(self) -> str:
        """Return for how long no point has come, or nothing while that is too short to mention."""
        seconds = time.monotonic() - self._last_added
        return f"{seconds:.0f} s" if seconds >= SILENCE else ""

    def shown(self) -> np.ndarray:
        """Return what to draw: a new sweep overwrites the last one, if their frequencies match."""
        current, previous = self._read()
        if _continues(previous, current):
            current = newest_by(np.concatenate([previous, current]), "sweep_index")
        return in_order(current) if self._run else current

    def settled(self) -> np.ndarray:
        """Return what to save, which is never a mixture of two sweeps."""
        current, previous = self._read()
        if not _reaches_end(current) and _continues(previous, current):
            current = previous
        return in_order(current) if self._run else current

    def finished(self) -> np.ndarray:
        """Return what to fit: as `settled`, but nothing in place of part of a sweep."""
        points = self.settled()
        return points if _reaches_end(points) or not self._run else points[:0]

    def _extend(self, run: int, points: np.ndarray) -> None:
        if run != self._run:
            finished = self._joined(self._chunks, self._run)
            if not run:
                self._previous, self._earlier = (blank_points(0),), ()
            elif _reaches_end(finished):
                self._previous = (*self._earlier, finished)
                kept = min(self.averaged - 1, 4 * limits.MAX_POINTS // len(finished))  # for memory
                self._earlier = self._previous[-kept:] if kept else ()
            if self._restarting:
                self._earlier, self._restarting = (), False
            self._run, self._chunks, self._held = run, [], 0
        self._chunks.append(points)
        self._held += len(points)
        room = min(int(points["sweep_count"][0]), limits.MAX_POINTS) if run else self._length
        if self._held > 2 * room:
            self._chunks = [self._joined(self._chunks, run).copy()]
            self._held = len(self._chunks[0])
        elif len(self._chunks) % _MAX_CHUNKS == 0:
            recent = _MAX_CHUNKS // 2
            self._chunks[-recent:] = [np.concatenate(self._chunks[-recent:])]

    def _read(self) -> tuple[np.ndarray, np.ndarray]:
        with self._lock:
            chunks, run = list(self._chunks), self._run
            earlier, previous = self._earlier, self._previous
        current = self._joined(chunks, run)
        if not run:
            return _mean_in_groups(current, self.averaged), previous[-1]
        return _mean((*earlier, current)), _mean(previous)

    def _joined(self, chunks: list[np.ndarray], run: int) -> np.ndarray:
        points = np.concatenate(chunks)
        if run:
            return newest_by(points, "sweep_index")[: limits.MAX_POINTS]
        return since_retune(points[-self._length :])


class StoredPoints(PointHistory):
    """The history of a file, which never changes and need not know its sweep positions."""

    def __init__(self, points: np.ndarray) -> None:
        super().__init__()
        self._points, self.received = in_order(points), len(points)

    def shown(self) -> np.ndarray:
        return self._points

    settled = finished = shown


def _mean(sweeps: Sweeps) -> np.ndarray:
    """Return the last sweep, averaged with the whole ones just before it at its frequencies."""
    *earlier, last = sweeps
    alike = takewhile(lambda sweep: _continues(sweep, last), reversed(earlier))
    whole = [sweep for sweep in alike if len(sweep) == sweep["sweep_count"][0]]
    if not whole or last["sweep_index"][-1] >= len(whole[0]):
        return last
    return average(np.stack([*(it[last["sweep_index"]] for it in whole[::-1]), last], axis=1))


def _mean_in_groups(log: np.ndarray, count: int) -> np.ndarray:
    if (count := min(count, len(log))) <= 1:
        return log
    groups = log[len(log) % count :].reshape(-1, count).copy()
    groups["frequency_hz"] = groups["frequency_hz"][:, -1:]  # A tracked tone wanders a little.
    return average(groups)


def _reaches_end(sweep: np.ndarray) -> bool:
    return len(sweep) > 0 and 1 < sweep["sweep_count"][-1] == sweep["sweep_index"][-1] + 1


def _continues(previous: np.ndarray, current: np.ndarray) -> bool:
    """Tell whether two sweeps have the same frequencies, as far as both have come."""
    if not (len(previous) and len(current)):
        return False
    indices = previous["sweep_index"], current["sweep_index"]
    _, before, now = np.intersect1d(*indices, assume_unique=True, return_indices=True)
    return previous["sweep_count"][0] == current["sweep_count"][0] and np.array_equal(
        previous["frequency_hz"][before], current["frequency_hz"][now]
    )
