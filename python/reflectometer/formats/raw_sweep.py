"""The raw sweep: every channel's phasor and covariance, to be corrected later."""

from typing import cast

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import flag_bits, flag_names
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import blank_points, pack_cov, unpack_cov
from reflectometer.core.setup import Setup
from reflectometer.formats.atomic import write_atomically
from reflectometer.formats.documents import RAW_SWEEP, Document, check_size, encode
from reflectometer.formats.paths import PathLike
from reflectometer.formats.text import read_text

_REAL_FIELDS = ("frequency_hz", "if_hz", "time")
_WHOLE_FIELDS = ("sample", "excluded", "sweep_id", "sweep_index", "sweep_count")


def check_raw_sweep_size(points: int, channels: int) -> None:
    """Raise now, before anything is measured, if the file would pass the limit."""
    check_size(RAW_SWEEP, 12 + 7 * channels, points)


def write_raw_sweep(path: PathLike, phasors: Phasors, settings: Setup) -> None:
    if not len(phasors):
        raise ReflectometerError(f"nothing was measured, so {path} was not written")
    metadata = phasors.metadata
    fields = {
        "data": "raw",
        "settings": settings,
        **{key: metadata[key] for key in _REAL_FIELDS + _WHOLE_FIELDS},
        "flags": [flag_names(bits) for bits in metadata["flags"].tolist()],
        "u": phasors.u.astype(complex),
        "u_cov": pack_cov(np.broadcast_to(phasors.cov, (*phasors.u.shape, 2, 2))),
    }
    write_atomically(path, encode(RAW_SWEEP, fields))


def read_raw_sweep(path: PathLike) -> tuple[Phasors, Setup]:
    """Return the phasors, and the settings of the instrument that took them."""
    document = Document.parse(read_text(path), str(path), RAW_SWEEP)
    u = document.array("u", (-1, -1), pairs=True, gaps=True)
    count, channels = u.shape
    document.require(channels <= limits.MAX_CHANNELS, "u", f"{limits.MAX_CHANNELS} wide at most")
    cov = document.array("u_cov", (count, channels, 3), gaps=True)
    document.require(not np.any(cov[..., ::2] < 0), "u_cov", "free of negative variances")
    phasors = Phasors(_metadata(document, count), u, unpack_cov(cov))
    return phasors, cast(Setup, document.value("settings", dict, {}))


def _metadata(document: Document, count: int) -> np.ndarray:
    metadata = blank_points(count)
    for key in filter(document.has, _REAL_FIELDS):
        metadata[key] = document.array(key, (count,), gaps=True)
    document.require(not np.any(metadata["frequency_hz"] < 0), "frequency_hz", "0 or more")
    for key in filter(document.has, _WHOLE_FIELDS):
        values, span = document.array(key, (count,)), np.iinfo(metadata[key].dtype)
        document.require(np.all((values >= span.min) & (values < span.max + 1)), key, "in range")
        metadata[key] = values
    flags = document.value("flags", list, [[]] * count)
    named = all(isinstance(row, list) and all(isinstance(x, str) for x in row) for row in flags)
    document.require(named and len(flags) == count, "flags", "a list of names for each point")
    metadata["flags"] = [flag_bits(row) for row in flags]
    return metadata
