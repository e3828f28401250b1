"""Writing points to a file as they are measured, so that a crash loses as little as possible."""

import os
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, collecting_warnings, warn
from reflectometer.core.result import STATES
from reflectometer.formats import atomic
from reflectometer.formats.kinds import Kind, kind_of, suffix_of
from reflectometer.formats.paths import O_BINARY, PathLike
from reflectometer.formats.point_csv import csv_header, csv_rows
from reflectometer.formats.records import DEFAULT_NAME, to_json, to_records
from reflectometer.formats.touchstone_writer import (
    check_frequencies,
    one_per_frequency,
    touchstone_text,
)
from reflectometer.formats.zma import zma_text

EXTENSIONS = (".s1p", ".csv", ".jsonl", ".zma")
_CHUNK = 10_000  # points formatted at once


class PointWriter(AbstractContextManager["PointWriter"]):
    """Writes `.s1p`, `.zma`, `.csv` or `.jsonl`. As a context manager it keeps points on Ctrl-C.

    CSV and JSON lines grow by whole lines. An existing file is replaced only by `close`; until
    then the new lines go to `NAME.partial.EXT`. The others are sorted, so are written by `close`
    and by `save`. Writing may go on after `close`, and adds to the same file.
    """

    def __init__(self, path: PathLike, *, name: str = "", corrected: bool | None = True) -> None:
        self.path, self.name, self.corrected = path, name, corrected
        self.count = 0
        check_result_path(path)
        self._kind = kind_of(path)
        self._log = _Log(path)
        self._held: list[np.ndarray] = []
        self._unmerged = 0

    @property
    def needs_frequency(self) -> bool:
        return self._kind in (Kind.TOUCHSTONE, Kind.ZMA)

    def write(self, points: np.ndarray) -> None:
        for start in range(0, len(points), _CHUNK):
            chunk = points[start : start + _CHUNK]
            if self.needs_frequency:
                self._hold(chunk)
            else:
                self._log.append(self._lines(chunk).encode())
            self.count += len(chunk)

    def save(self) -> None:
        """Write a sorted file as it stands, so that a crash does not lose it. Warnings wait."""
        has_value = any(np.isfinite(points["rho"]).any() for points in self._held)
        if has_value and not atomic.is_special(atomic.real_path(self.path)):
            with collecting_warnings():
                self._write_held()

    def close(self) -> None:
        """Put the file in place. If no point was written, nothing is touched."""
        if self._held:
            self._write_held()
        self._log.finish()

    def abort(self) -> None:
        """Stop, and leave an existing file as it was."""
        self._held, self.count = [], 0
        self._log.abandon()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None or isinstance(error, KeyboardInterrupt | BrokenPipeError):
            self.close()
        else:
            self.abort()

    def _write_held(self) -> None:
        points = np.concatenate(self._held)
        as_text = zma_text if self._kind is Kind.ZMA else touchstone_text
        text = as_text(points, self.name, STATES[self.corrected], self.count)
        atomic.write_atomically(self.path, text)

    def _lines(self, points: np.ndarray) -> str:
        if self._kind is Kind.CSV:
            header = "" if self.count else csv_header()
            return header + csv_rows(points, self.name, self.corrected)
        records = to_records(points, self.name or DEFAULT_NAME, self.count)
        state = {"data": STATES[self.corrected]}
        return "".join(to_json(record | state) + "\n" for record in records)

    def _hold(self, points: np.ndarray) -> None:
        check_frequencies(points, ".zma" if self._kind is Kind.ZMA else "Touchstone")
        self._held.append(points.copy())
        self._unmerged += len(points)
        if self._unmerged > max(_CHUNK, len(self._held[0])):  # An endless run must not grow.
            self._held, self._unmerged = [one_per_frequency(np.concatenate(self._held))], 0
            if len(self._held[0]) > limits.MAX_POINTS:
                raise ReflectometerError(f"more than {limits.MAX_POINTS} frequencies, the limit")


def check_result_path(path: PathLike) -> None:
    """Raise now if no result can be saved there."""
    if suffix_of(path) not in EXTENSIONS:
        raise ReflectometerError(
            f"cannot tell what kind of file {path} is: end its name in {', '.join(EXTENSIONS)}"
        )
    atomic.check_writable(path)


class _Log:
    """A file that holds only whole lines, even when the disk fills."""

    def __init__(self, path: PathLike) -> None:
        self.path, self.target = path, atomic.real_path(path)
        self.current: Path | None = None
        self.descriptor: int | None = None
        self.size = 0

    def append(self, lines: bytes) -> None:
        with atomic.reporting(self.path):
            descriptor, written = self._open(), 0
            try:
                while written < len(lines):
                    written += os.write(descriptor, lines[written:])
            except OSError:
                self.size += lines.rfind(b"\n", 0, written) + 1
                with suppress(OSError):
                    os.ftruncate(descriptor, self.size)
                raise
        self.size += written

    def finish(self) -> None:
        with atomic.reporting(self.path):
            self._close()
            if self.current is not None and self.current != self.target:
                atomic.move_into_place(self.current, self.target)
                self.current = self.target

    def abandon(self) -> None:
        with suppress(OSError):
            self._close()
        if self.current is not None and not self.size and self.current.is_file():
            self.current.unlink()
        elif self.current not in (None, self.target):
            warn(f"{self.path} is unchanged; the new points are in {self.current}")
        self.current = None

    def _open(self) -> int:
        if self.current is None:
            self.current, self.size, attempt = self.target, 0, 0
            while self.current.is_file():  # An earlier crash's partial file is kept too.
                mark = f".partial{attempt or ''}"
                self.current, attempt = self.target.with_stem(self.target.stem + mark), attempt + 1
        if self.descriptor is None:
            flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND | O_BINARY
            self.descriptor = os.open(self.current, flags, 0o666)
        return self.descriptor

    def _close(self) -> None:
        descriptor, self.descriptor = self.descriptor, None
        if descriptor is not None:
            os.close(descriptor)
