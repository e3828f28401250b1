"""What a marker reads at a point, and by how much two markers differ."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from reflectometer.analysis import wording
from reflectometer.core.points import complex_rho
from reflectometer.core.reflection import impedance, return_loss_db, vswr


class Column(NamedTuple):
    heading: str
    text: Callable[[np.void], str]
    difference: Callable[[np.void, np.void], str]  # of a point from another


def frequency_difference(point: np.void, origin: np.void) -> str:
    step = point["frequency_hz"] - origin["frequency_hz"]
    return ("+" if step >= 0 else "") + wording.hertz(step)


def _z(point: np.void) -> complex:
    return complex(impedance(complex_rho(point), point["z0"]))


def _degrees(z: complex) -> float:
    return float(np.angle(z, deg=True)) if np.isfinite(z) else math.nan


def _worded(value: float, unit: str, sign: str = "") -> str:
    if not math.isfinite(value):
        return wording.UNKNOWN
    return f"{sign if value >= 0 else ''}{wording.number(value)} {unit}".rstrip()


def _change(value: Callable[[np.void], float], unit: str) -> Callable[[np.void, np.void], str]:
    return lambda point, origin: _worded(value(point) - value(origin), unit, "+")


def _impedance_change(point: np.void, origin: np.void) -> str:
    step = _z(point) - _z(origin)
    if not np.isfinite(step):
        return wording.UNKNOWN
    sign = "-" if step.imag < 0 else "+"
    return f"{_worded(step.real, '', '+')} {sign} j{_worded(abs(step.imag), 'ohm')}"


_IMPEDANCE = (
    Column("Impedance", wording.impedance_text, _impedance_change),
    Column("Series L, C", wording.reactance_text, lambda point, origin: ""),
)
RADIO_COLUMNS = (
    Column("VSWR", wording.vswr_text, _change(lambda point: float(vswr(point["rho"])), "")),
    Column(
        "Return loss",
        wording.return_loss_text,
        _change(lambda point: float(return_loss_db(point["rho"])), "dB"),
    ),
    *_IMPEDANCE,
)
AUDIO_COLUMNS = (
    Column(
        "|Z|",
        lambda point: _worded(abs(_z(point)), "ohm"),
        _change(lambda point: abs(_z(point)), "ohm"),
    ),
    Column(
        "Phase of Z",
        lambda point: _worded(_degrees(_z(point)), "deg"),
        _change(lambda point: _degrees(_z(point)), "deg"),
    ),
    *_IMPEDANCE,
)
