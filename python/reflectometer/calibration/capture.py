"""Taking one reading from a running instrument."""

import numpy as np

from reflectometer.core.phasors import Phasors, join


class Capture:
    """Collects `windows` windows at one frequency or, in a sweep, the next whole sweep.

    At one frequency, `stale` windows come first and are left out.
    """

    def __init__(self, windows: int, *, stale: int = 0) -> None:
        self._windows, self._stale = windows + stale, stale
        self._parts: list[Phasors] = []
        self._count, self._wanted = 0, windows
        self._run: tuple[int, int, float] | None = None

    @property
    def progress(self) -> float:
        return self._count / self._wanted

    def add(self, phasors: Phasors) -> Phasors | None:
        """Return the whole capture, once there is one."""
        metadata = phasors.metadata
        held_hz = np.where(metadata["sweep_count"], 0, np.nan_to_num(metadata["frequency_hz"]))
        runs = np.column_stack([metadata["sweep_id"], metadata["sweep_count"], held_hz])
        starts = np.flatnonzero(np.diff(runs, axis=0, prepend=np.nan).any(axis=1))
        for start, stop in zip(starts, [*starts[1:], len(metadata)], strict=True):
            if tuple(runs[start]) != self._run:  # Another sweep or frequency: begin again.
                self._run, self._parts, self._count = tuple(runs[start]), [], 0
                self._wanted = int(metadata["sweep_count"][start]) or self._windows
            # A sweep that was joined late never reaches its count.
            rows = slice(start, min(stop, start + self._wanted - self._count))
            self._parts.append(join([phasors[rows]]))
            self._count += len(self._parts[-1])
            if self._count == self._wanted:
                return join(self._parts)[0 if metadata["sweep_count"][start] else self._stale :]
        return None
