"""NumPy's `.npy` and `.npz`. Only arrays of numbers are read, so nothing is ever unpickled."""

import io
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.formats.recordings.columns import Column, Label, from_columns
from reflectometer.formats.recordings.recording import Recording
from reflectometer.formats.text import excerpt

_LONGEST_HEADER = 10_000  # bytes; NumPy's own limit
_FEWEST_SAMPLES = 16  # Beside longer arrays, a shorter one holds settings.
_RATE = re.compile(r"f_?s|sr|rate|samp(le|ling)?_?(rate|freq(uency)?)")
_STEP = re.compile(r"dt|x_?inc(rement)?|sampl(e|ing)_?(interval|period)")
# What NumPy's header parser and zipfile raise for a damaged file.
_DAMAGE = (ValueError, TypeError, LookupError, SyntaxError, TokenError, RuntimeError, OSError)
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError)


def open_arrays(path: Path, zipped: bool, sample_rate: float | None) -> Recording:
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as file:
            arrays = dict(_members(file)) if zipped else {"": _read_array(file)}
    except (*_DAMAGE, *_ZIP_DAMAGE) as error:
        cause = error if isinstance(error, ReflectometerError) else f"damaged: {error!s:.80}"
        raise ReflectometerError(f"cannot read {path} as NumPy arrays: {cause}") from None

    columns: list[Column] = []
    stated_rate = None
    for name, array in arrays.items():
        if array is None:
            warn(f"{path}: Python objects {name and f'in {excerpt(name)} '}are never unpickled")
        elif array.size == 1 and array.dtype.kind in "iuf":
            value = float(array.ravel()[0])
            if _RATE.fullmatch(name.lower().removesuffix("_hz")):
                stated_rate = value
            elif _STEP.fullmatch(name.lower()):
                stated_rate = 1 / value if value else 0.0
        elif array.size >= (_FEWEST_SAMPLES if len(arrays) > 1 else 1):
            columns += _columns(path, name, array.squeeze())
        if len(columns) > limits.MAX_FILE_CHANNELS:
            break  # and be refused below
    if not columns:
        raise ReflectometerError(f"{path} holds no array of samples: save plain arrays of numbers")
    lengths = {len(values): label.name for label, values in columns}
    if len(lengths) > 1:
        listed = ", ".join(f"{excerpt(name)} has {n}" for n, name in list(lengths.items())[:4])
        raise ReflectometerError(f"the arrays of {path} differ in length: {listed}")
    return from_columns(path, columns, stated_rate, sample_rate)


def _check_size(size: int) -> None:
    if size > limits.MAX_ARRAY_BYTES:
        raise ReflectometerError(
            f"over {limits.MAX_ARRAY_BYTES / 2**20:g} MiB, the limit. Raw samples have none"
        )


def _members(file: IO[bytes]) -> Iterator[tuple[str, np.ndarray | None]]:
    with zipfile.ZipFile(file) as archive:
        members = [one for one in archive.infolist() if one.filename.endswith(".npy")]
        if not 0 < len(members) <= limits.MAX_FILE_CHANNELS:
            raise ReflectometerError(f"it is a ZIP archive with {len(members)} .npy files")
        _check_size(sum(member.file_size for member in members))
        for member in members:
            # zipfile unpacks the other methods without a bound.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ReflectometerError("it is not compressed as NumPy does it")
            with archive.open(member) as stream:
                yield member.filename.removesuffix(".npy"), _read_array(stream)


def _read_array(file: IO[bytes]) -> np.ndarray | None:
    """Return None for Python objects. Unlike `np.load`, check the size before allocating it."""
    head = io.BytesIO(file.read(_LONGEST_HEADER))
    old = npy.read_magic(head) == (1, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the spelling of a header
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(head)
    if dtype.hasobject:
        return None
    size = math.prod(shape) * dtype.itemsize
    _check_size(size)
    file.seek(head.tell())
    if size < 0 or len(data := file.read(size)) < size:
        raise ReflectometerError("it is shorter than its header says")
    return np.frombuffer(data, dtype).reshape(shape, order="F" if by_column else "C")


def _columns(path: Path, name: str, array: np.ndarray) -> list[Column]:
    if fields := array.dtype.names:
        return [column for field in fields for column in _columns(path, field, array[field])]
    if array.dtype.kind not in "iufc" or not array.size:
        return []
    if array.ndim > 2 or (array.ndim == 2 and min(array.shape) > limits.MAX_FILE_CHANNELS):
        raise ReflectometerError(
            f"{path} has an array of shape {array.shape}: give a row or a column for each channel"
        )
    rows = np.atleast_2d(array)
    return [(Label(name), row) for row in (rows.T if rows.shape[0] > rows.shape[1] else rows)]
