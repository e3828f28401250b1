"""Points to a file."""

import time

import numpy as np

from reflectometer.blocks.base import Block, log
from reflectometer.blocks.streams import POINTS, as_records
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.paths import PathLike
from reflectometer.formats.point_writer import PointWriter


class FileSink(Block):
    """Takes the `points` stream to `.s1p`, `.csv` or `.jsonl`. A restart adds to the same file.

    `corrected` is what the file says of its data: False if the gains are no calibration.
    """

    def __init__(self, path: PathLike, *, name: str = "", corrected: bool = True) -> None:
        self._writer = PointWriter(path, name=name, corrected=corrected)
        self._published, self._next_write = 0, 0.0
        super().__init__("File Sink", [POINTS])

    def set_path(self, path: PathLike) -> None:
        """Finish the present file, and go on in another. A path that is no use changes nothing."""
        with self.mutex:
            old = self._writer
            try:
                if path != old.path:
                    new = PointWriter(path, name=old.name, corrected=old.corrected)
                    self.close()
                    self._writer, self._published = new, 0
            except (ReflectometerError, TypeError) as error:
                log.warning("%s keeps writing %s: %s", self.name(), old.path, error)

    def set_name(self, name: str) -> None:
        with self.mutex:
            self._writer.name = str(name)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        points = as_records(inputs[0])
        self._writer.write(points)
        # Touchstone is written whole, so write it after each sweep: the program may be killed.
        if self._writer.needs_frequency and np.any(
            points["sweep_index"] + 1 == points["sweep_count"]
        ):
            self._publish_now_and_then()
        self.consume_each(len(points))
        return 0

    def _publish_now_and_then(self) -> None:
        if time.monotonic() >= self._next_write:
            self.close()
            self._next_write = time.monotonic() + 1

    def close(self) -> None:
        if self.failure is not None:
            self._writer.abort()
            self._published = 0
        elif self._writer.count > self._published:
            self._writer.close()
            self._published = self._writer.count
