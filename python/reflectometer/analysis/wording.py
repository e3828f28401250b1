"""One point, and the flags of many, in words. All of it is ASCII until `typeset` is applied."""

import math
import re
from collections import Counter

import numpy as np

from reflectometer.core.flags import EXPLANATIONS, Flag
from reflectometer.core.points import complex_rho, has_phase
from reflectometer.core.quantities import format_quantity
from reflectometer.core.reflection import impedance, return_loss_db, vswr
from reflectometer.core.uncertainty import vswr_interval

Rows = list[tuple[str, str]]  # a heading, which may be empty, and its text
UNKNOWN = "-"
_SYMBOLS = {
    "ohm": "\N{GREEK CAPITAL LETTER OMEGA}",
    "infinite": "\N{INFINITY}",
    "deg": "\N{DEGREE SIGN}",
    "uH": "\N{MICRO SIGN}H",
    "uF": "\N{MICRO SIGN}F",
}


def typeset(text: str) -> str:
    """Return our own text with proper symbols, for windows and pictures."""
    text = re.sub(rf"\b({'|'.join(_SYMBOLS)})\b", lambda word: _SYMBOLS[word[0]], text)
    return text.replace(" - j", " \N{MINUS SIGN} j").replace(" \N{DEGREE SIGN}", "\N{DEGREE SIGN}")


def number(value: float, digits: int = 4) -> str:
    """Return about `digits` significant digits, keeping zeros so that a live value holds still."""
    if not math.isfinite(value):
        return UNKNOWN if math.isnan(value) else "infinite"
    if abs(value) >= 1e7:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{_decimals(max(abs(value), 1), digits)}f}"


def _decimals(size: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(size)), 0)


def hertz(frequency_hz: float, digits: int = 7) -> str:
    return format_quantity(frequency_hz, "Hz", digits) if np.isfinite(frequency_hz) else UNKNOWN


def vswr_text(point: np.void) -> str:
    return number(float(vswr(point["rho"])))


def interval_text(point: np.void) -> str:
    """Return the VSWR's 95% interval, or nothing if it is unknown."""
    low, high = map(float, vswr_interval(point["rho"], point["rho_cov_total"]))
    if not math.isfinite(low) or math.isnan(high):
        return ""
    digits = next((n for n in (4, 5, 6) if number(low, n) != number(high, n)), 4)
    return f"{number(low, digits)} to {number(high, digits)}"


def return_loss_text(point: np.void) -> str:
    loss = float(return_loss_db(point["rho"]))
    return f"{loss + 0:.2f} dB" if math.isfinite(loss) else number(loss)


def rho_text(point: np.void) -> str:
    rho = complex(point["rho"])
    if not np.isfinite(rho):
        return UNKNOWN
    angle = f" at {np.angle(rho, deg=True):.1f} deg" if has_phase(point) else ""
    return f"{abs(rho):.4f}{angle}"


def impedance_text(point: np.void) -> str:
    z = complex(impedance(complex_rho(point), point["z0"]))
    if not np.isfinite(z):
        return "infinite" if np.isfinite(complex_rho(point)) else UNKNOWN
    decimals = _decimals(max(abs(z), 0.1), 4)
    r, x = (f"{part:.{decimals}f}" if abs(z) < 1e7 else f"{part:.3e}" for part in (z.real, z.imag))
    return f"{r} {'-' if z.imag < 0 else '+'} j{x.lstrip('-')} ohm"


def reactance_text(point: np.void) -> str:
    """Return the series inductance or capacitance that has the point's reactance."""
    x = float(impedance(complex_rho(point), point["z0"]).imag)
    omega = 2 * math.pi * float(point["frequency_hz"])
    if not (omega > 0 and 1e-6 < abs(x) < math.inf):
        return UNKNOWN
    value, unit = (x / omega, "H") if x > 0 else (-1 / (omega * x), "F")
    return format_quantity(value, unit, 4)


def flag_reasons(bits: int) -> list[str]:
    """Return the explanation of each flag. A bit from a later release counts as unknown."""
    bits = int(bits) | (Flag.UNKNOWN.value if int(bits) & ~sum(flag.value for flag in Flag) else 0)
    return [text for flag, text in EXPLANATIONS.items() if bits & flag.value]


def flag_counts(points: np.ndarray) -> list[str]:
    """Return a line for each reason, such as `3 points: a channel reached full scale ...`."""
    counts: Counter[str] = Counter()
    for bits, count in zip(*np.unique(points["flags"], return_counts=True), strict=True):
        for reason in flag_reasons(bits):
            counts[reason] += int(count)
    return [f"{counted(count, 'point')}: {reason}" for reason, count in counts.items()]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def listed(heading: str, lines: list[str], total: int = 0) -> Rows:
    """Return rows under one heading, and how many more of `total` there are."""
    more = [f"and {total - len(lines)} more"] if total > len(lines) else []
    return [("" if row else heading, line) for row, line in enumerate(lines + more)]
