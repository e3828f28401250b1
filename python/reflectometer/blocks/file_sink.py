"""Points to a file."""

import time

import numpy as np

from reflectometer.blocks.base import Block, log
from reflectometer.blocks.streams import POINTS, as_records
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.paths import PathLike
from reflectometer.formats.point_writer import PointWriter


class FileSink(Block):
    """Writes the `points` stream to a file. A restart adds to the same file.

    If writing fails, the file keeps what it has, and points are discarded until `set_path`.

    Args:
        path: Ends in `.s1p`, `.zma`, `.csv` or `.jsonl`. The first two need a frequency.
        name: Of the instrument or the load, kept in the file.
        corrected: What the file says of its data: False if the gains are no calibration.

    Example:
        flowgraph.connect((analyzer, 4), FileSink("antenna.csv", name="dipole"))
    """

    def __init__(self, path: PathLike, *, name: str = "", corrected: bool = True) -> None:
        self._writer = PointWriter(path, name=name, corrected=corrected)
        self._saved_count, self._next_write = 0, 0.0
        self._write_error: Exception | None = None
        super().__init__("Point File Sink", [POINTS])

    def set_path(self, path: PathLike) -> None:
        """Finish the present file, and go on in another. A path that is no use changes nothing."""
        with self.mutex:
            old = self._writer
            try:
                if path != old.path:
                    new = PointWriter(path, name=old.name, corrected=old.corrected)
                    self.close()
                    self._writer, self._saved_count = new, 0
                    self.failure = self._write_error = None
            except (ReflectometerError, TypeError) as error:
                log.warning("%s keeps writing %s: %s", self.name(), old.path, error)

    def set_name(self, name: str) -> None:
        with self.mutex:
            self._writer.name = str(name)

    def open(self) -> None:
        if self._write_error is not None:  # Starting the file afresh would replace its points.
            raise self._write_error

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        points = as_records(inputs[0])
        self._writer.write(points)
        # Touchstone is written whole, so write it after each sweep: the program may be killed.
        ends_sweep = np.any(points["sweep_index"] + 1 == points["sweep_count"])
        if self._writer.needs_frequency and ends_sweep and time.monotonic() >= self._next_write:
            self.close()
            self._next_write = time.monotonic() + 1
        self.consume_each(len(points))
        return 0

    def close(self) -> None:
        if self.failure is not None:
            self._writer.abort()
            self._write_error = self.failure
        elif self._writer.count > self._saved_count:
            self._writer.close()
            self._saved_count = self._writer.count
