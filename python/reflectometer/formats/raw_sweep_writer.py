"""Keeps the newest point at each frequency of a running sweep, for a raw sweep's file."""

from collections.abc import Callable

import numpy as np

from reflectometer.core.phasors import Phasors, join
from reflectometer.core.setup import Setup
from reflectometer.formats.atomic import check_writable
from reflectometer.formats.raw_sweep import write_raw_sweep


class RawSweepWriter:
    """Writes on leaving its `with` block, unless after an error, and then calls `written`."""

    def __init__(self, path: str, setup: Setup, written: Callable[[str, int], None]) -> None:
        check_writable(path)
        self._path, self._setup, self._written = path, setup, written
        self._batches: list[Phasors] = []
        self._count = 0

    def __enter__(self) -> "RawSweepWriter":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._batches and not isinstance(error, Exception):
            self.save()
            self._written(self._path, self._count)

    def add(self, phasors: Phasors) -> None:
        self._batches.append(phasors)
        self._count += len(phasors)
        if self._count > 2 * phasors.metadata["sweep_count"][0]:  # A long run must not grow.
            self._newest()

    def save(self) -> None:
        write_raw_sweep(self._path, self._newest(), self._setup)

    def _newest(self) -> Phasors:
        phasors = join(self._batches)
        _, from_end = np.unique(phasors.metadata["sweep_index"][::-1], return_index=True)
        self._batches, self._count = [phasors[len(phasors) - 1 - from_end]], len(from_end)
        return self._batches[0]
