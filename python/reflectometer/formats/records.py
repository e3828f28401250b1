"""Points and phasors as records: plain values that are strict JSON, with null for the unknown."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import Flag, flag_bits, flag_names
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import POINT, channels_of, complex_rho, pack_cov
from reflectometer.core.reflection import impedance, return_loss_db, vswr
from reflectometer.core.uncertainty import vswr_interval

SCHEMA = 1
DEFAULT_NAME = "reflectometer"

Record = dict[str, Any]
to_json = json.JSONEncoder(allow_nan=False, check_circular=False, separators=(",", ":")).encode


def to_records(points: np.ndarray, name: str = DEFAULT_NAME, first_seq: int = 0) -> list[Record]:
    """Return one record a point, numbered from `first_seq`."""
    rho, phased = points["rho"], complex_rho(points)
    with np.errstate(all="ignore"):
        interval = np.stack(vswr_interval(rho, points["rho_cov_total"]), axis=-1)
        columns = {
            **_heading(points, name, first_seq),
            "frequency_hz": _numbers(points["frequency_hz"]),
            "if_hz": _numbers(points["if_hz"]),
            "rho": _vectors(_pairs(phased)),
            "rho_cov": _vectors(points["rho_cov"]),
            "rho_cov_total": _vectors(points["rho_cov_total"]),
            "vswr": _numbers(vswr(rho)),
            "vswr_interval": _intervals(interval),
            "return_loss_db": _numbers(return_loss_db(rho)),
            "z": _vectors(_pairs(impedance(phased, points["z0"]))),
            "z0": _numbers(points["z0"]),
            "flags": [flag_names(bits) for bits in points["flags"].tolist()],
        }
    records = _rows(columns)
    optional = points[["sweep_id", "sweep_index", "sweep_count", "excluded", "averaged"]].tolist()
    for record, (sweep_id, index, count, excluded, averaged) in zip(records, optional, strict=True):
        if count:
            record["sweep"] = {"id": sweep_id, "index": index, "count": count}
        if excluded:
            record["excluded_channels"] = channels_of(excluded)
        if averaged > 1:
            record["averaged"] = averaged
    return records


def to_demod_records(
    phasors: Phasors, name: str = DEFAULT_NAME, first_seq: int = 0
) -> list[Record]:
    """Return one record a window. Phases count from sample 0, so a steady tone stands still."""
    metadata = phasors.metadata
    with np.errstate(all="ignore"):
        u, cov = phasors.steady()
    return _rows(
        {
            **_heading(metadata, name, first_seq),
            "if_hz": _numbers(metadata["if_hz"]),
            "u": _vectors(_pairs(u)),
            "u_cov": _vectors(pack_cov(cov)),
            "flags": [flag_names(bits) for bits in metadata["flags"].tolist()],
        }
    )


def from_records(records: Sequence[Record]) -> np.ndarray:
    """Invert `to_records`. Only `rho` must be there; keys from later releases are passed over."""
    try:
        return np.array([_fields(record) for record in records], POINT)
    except OverflowError:
        raise ReflectometerError("a record holds a number that is too large") from None


def check_schema(record: Any) -> None:
    if not isinstance(record, dict):
        raise ReflectometerError("a record must be a JSON object")
    if record.get("schema", SCHEMA) != SCHEMA:
        raise ReflectometerError(
            f"a record has schema {record['schema']!r:.20}, and this release reads schema "
            f"{SCHEMA}: upgrade gr-reflectometer"
        )


def _heading(metadata: np.ndarray, name: str, first_seq: int) -> dict[str, Any]:
    """Return the columns that every kind of record starts with."""
    count = len(metadata)
    return {
        "schema": [SCHEMA] * count,
        "name": [name] * count,
        "seq": range(first_seq, first_seq + count),
        "sample": _or_null(metadata["sample"], metadata["sample"] >= 0),
        "time": _numbers(metadata["time"]),
    }


def _rows(columns: dict[str, Any]) -> list[Record]:
    keys = tuple(columns)
    return [dict(zip(keys, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _pairs(values: np.ndarray) -> np.ndarray:
    return np.stack([values.real, values.imag], axis=-1)


def _or_null(values: np.ndarray, known: np.ndarray) -> list[Any]:
    """Return nested lists, with None wherever `known`, which spans the leading axes, is false."""
    listed = values.tolist()
    if not known.all():
        for *outer, last in np.argwhere(~known).tolist():
            (listed[outer[0]] if outer else listed)[last] = None
    return listed


def _numbers(values: np.ndarray) -> list[Any]:
    return _or_null(values, np.isfinite(values))


def _vectors(values: np.ndarray) -> list[Any]:
    return _or_null(values, np.isfinite(values).all(axis=-1))


def _intervals(ends: np.ndarray) -> list[Any]:
    """An infinite end is null; an interval that is unknown is null as a whole."""
    unknown = np.isnan(ends).any(axis=-1).tolist()
    return [None if gone else pair for pair, gone in zip(_numbers(ends), unknown, strict=True)]


def _fields(record: Record) -> tuple[Any, ...]:
    """Return a record's values in the order of `POINT`."""
    check_schema(record)
    if "rho" not in record:
        raise ReflectometerError("a record has no 'rho': it is not a measured point")
    sweep = _typed(record, "sweep", dict, {})
    cov = _vector(record, "rho_cov", 3)
    channels = _list_of(record, "excluded_channels", int)
    flags, z0 = flag_bits(_list_of(record, "flags", str)), _typed(record, "z0", int | float, 50.0)
    if not 0 < z0 < np.inf:
        raise ReflectometerError(f"the reference impedance z0 must be above 0, not {z0!r:.60}")
    return (
        _whole(record, "sample", -1, 2**63),
        _typed(record, "time", int | float, np.nan),
        _typed(record, "frequency_hz", int | float, np.nan),
        _typed(record, "if_hz", int | float, np.nan),
        _magnitude(record) if flags & Flag.NO_PHASE.value else complex(*_vector(record, "rho", 2)),
        cov,
        _vector(record, "rho_cov_total", 3) if "rho_cov_total" in record else cov,
        z0,
        flags,
        sum({1 << channel for channel in channels if 0 <= channel < 32}),
        _whole(sweep, "id", 0),
        _whole(sweep, "index", 0),
        _whole(sweep, "count", 0),
        _whole(record, "averaged", 1),
    )


def _magnitude(record: Record) -> float:
    """A perfect match has an infinite return loss, which is null."""
    unstated = np.inf if record.get("vswr") == 1 else np.nan
    return 10 ** (-_typed(record, "return_loss_db", int | float, unstated) / 20)


def _typed(record: Record, key: str, kind: Any, default: Any) -> Any:
    value = record.get(key)
    if value is None:
        return default
    if not isinstance(value, kind) or isinstance(value, bool):
        raise _bad(record, key)
    return value


def _whole(record: Record, key: str, default: int, limit: int = 2**32) -> int:
    value = _typed(record, key, int, default)
    if not (value == default or 0 <= value < limit):
        raise _bad(record, key)
    return value


def _list_of(record: Record, key: str, kind: Any) -> list[Any]:
    values = _typed(record, key, list, [])
    if not all(isinstance(value, kind) for value in values):
        raise _bad(record, key)
    return values


def _vector(record: Record, key: str, length: int) -> list[float]:
    if record.get(key) is None:
        return [np.nan] * length
    values = _list_of(record, key, int | float | None)
    if len(values) != length:
        raise _bad(record, key)
    return [np.nan if value is None else value for value in values]


def _bad(record: Record, key: str) -> ReflectometerError:
    return ReflectometerError(f"a record's {key!r} cannot be {record[key]!r:.60}")
