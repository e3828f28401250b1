"""The calibration file."""

import os

from reflectometer.calibration.solved import Calibration
from reflectometer.errors import ReflectometerError
from reflectometer.formats.text import PathLike


def as_calibration(source: Calibration | PathLike | bytes) -> Calibration:
    """Return the calibration itself, the one in a file, or the one in a file's bytes."""
    if isinstance(source, Calibration):
        return source
    if isinstance(source, str | os.PathLike):
        return read_calibration(source)
    raise ReflectometerError(f"expected a calibration or the path of one, not {source!r}")


def read_calibration(path: PathLike) -> Calibration:
    raise NotImplementedError


def write_calibration(path: PathLike, calibration: Calibration) -> None:
    raise NotImplementedError
