"""Results as a table for people. Every uncertainty in it is for 95%."""

import cmath
import math

import numpy as np

from reflectometer.core.flags import flag_names
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import channels_of, complex_rho, pack_cov
from reflectometer.core.quantities import format_quantity
from reflectometer.core.reflection import impedance, return_loss_db, vswr
from reflectometer.core.uncertainty import ellipse, impedance_cov, vswr_interval

_POINT_ROW = "{:>13}  {:>19} {:>7}  {:>7} {:>16}  {:>6}  {:>18} {:>7}  {}"
_PHASOR_ROW = "{:>10} {:>12}  {:>7}  {:>10} {:>7} {:>9} {:>7}  {}"


def point_header(points: np.ndarray) -> str:
    first = "frequency" if points["sweep_count"][0] else "sample"
    titles = "rho", "+/-95%", "VSWR", "95% interval", "RL/dB", "Z/ohm", "+/-95%", "flags"
    return _POINT_ROW.format(first, *titles)


def point_rows(points: np.ndarray) -> list[str]:
    rho, cov, z0 = points["rho"], points["rho_cov_total"], points["z0"]
    phased = complex_rho(points)
    with np.errstate(all="ignore"):
        low, high = (_texts(end, "#.5g") for end in vswr_interval(rho, cov))
        columns = (
            [_place(*row) for row in points[["sweep_count", "frequency_hz", "sample"]].tolist()],
            [f"{value:+.6f}" if cmath.isfinite(value) else "-" for value in phased.tolist()],
            _texts(ellipse(cov)[0], ".1e"),
            _texts(vswr(rho), "#.5g"),
            map(_span, low, high),
            _texts(return_loss_db(rho), ".2f"),
            map(_ohms, impedance(phased, z0).tolist()),
            _texts(ellipse(impedance_cov(phased, cov, z0))[0], ".2g"),
            map(flag_words, points["flags"].tolist(), points["excluded"].tolist()),
        )
    return [_POINT_ROW.format(*row).rstrip() for row in zip(*columns, strict=True)]


def phasor_header() -> str:
    titles = "sample", "IF/Hz", "channel", "amplitude", "dBFS", "phase/deg", "+/-95%", "flags"
    return _PHASOR_ROW.format(*titles)


def phasor_rows(phasors: Phasors) -> list[str]:
    """Return a row for each channel of each window. The uncertainty is in units of full scale."""
    metadata, rows = phasors.metadata, []
    with np.errstate(all="ignore"):
        u, cov = phasors.steady()
        size, reach = np.abs(u), ellipse(pack_cov(cov))[0]
        level, phase = 20 * np.log10(size), np.angle(u, deg=True)
    for index, window in enumerate(metadata):
        shared = [window["sample"], *_texts(window["if_hz"], ".8g"), flag_words(window["flags"])]
        columns = (size, "#.6g"), (level, ".2f"), (phase, ".3f"), (reach, ".1e")
        cells = zip(*(_texts(values[index], form) for values, form in columns), strict=True)
        for channel, values in enumerate(cells):
            sample, if_hz, flags = shared if channel == 0 else ("", "", "")
            rows.append(_PHASOR_ROW.format(sample, if_hz, channel, *values, flags).rstrip())
    return rows


def flag_words(flags: int, excluded: int = 0) -> str:
    words = ", ".join(flag_names(flags)).replace("_", " ")
    channels = ", ".join(map(str, channels_of(excluded)))
    return f"{words} (channel {channels})" if channels else words


def _place(in_sweep: int, frequency_hz: float, sample: int) -> str:
    if in_sweep:
        return format_quantity(frequency_hz, "Hz", 8)
    return str(sample) if sample >= 0 else "-"


def _texts(values: np.ndarray, form: str) -> list[str]:
    texts = (format(value, form).rstrip(".") for value in np.ravel(values).tolist())
    return ["-" if text == "nan" else text for text in texts]


def _span(low: str, high: str) -> str:
    return low if low in ("-", "inf") else f"{low} to {high}"


def _ohms(z: complex) -> str:
    """Give both parts the decimals that five digits of the larger take."""
    if not cmath.isfinite(z):
        return "inf" if cmath.isinf(z) else "-"
    size = max(abs(z.real), abs(z.imag), 0.01)
    return format(z, f".{4 - math.floor(math.log10(size))}f" if size < 1e5 else ".2e")
