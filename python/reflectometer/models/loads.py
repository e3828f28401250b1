"""Loads as users spell them, and those that need no model: a fixed rho, or a measured one."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_complex, parse_quantity
from reflectometer.core.reflection import rereference, rho_of
from reflectometer.models import Z0, Load
from reflectometer.models.line import BehindLine
from reflectometer.models.resonator import Circuit

NAMED_LOADS = {
    "short": "-1",
    "open": "1",
    "load": "0",
    "antenna": "36ohm+10uH+12.56pF",  # resonant at 14.2 MHz
    "speaker": "6.4ohm+0.4mH+30ohm//40mH//250uF",  # resonant at 50 Hz
}


@dataclass(frozen=True)
class Fixed:
    """The same rho at every frequency."""

    rho: complex

    def __call__(self, frequency_hz: np.ndarray) -> np.ndarray:
        return np.full(np.shape(frequency_hz), self.rho, complex)


def poles_and_residues(load: Load, z0: float) -> tuple[np.ndarray, np.ndarray]:
    """Return those of rho(s) against `z0`, in 1/s: of a circuit, also behind a matched line."""
    if isinstance(load, Circuit):
        return load.poles_and_residues(z0)
    if isinstance(load, BehindLine) and load.z0 == z0:
        poles, residues = poles_and_residues(load.load, z0)
        return poles, residues * load.round_trip(poles.imag / (2 * np.pi))
    return np.zeros(0, complex), np.zeros(0, complex)


def tabulated(frequency_hz: ArrayLike, rho: ArrayLike, z0: ArrayLike = Z0) -> Load:
    """Return a load that joins measured points by straight lines, and is flat beyond them."""
    known = np.isfinite(frequency_hz) & np.isfinite(rho)
    if not known.any():
        raise ReflectometerError("a measured load needs at least one frequency with its rho")
    grid, values = np.asarray(frequency_hz)[known], rereference(rho, z0, Z0)[0][known]
    order = np.argsort(grid)
    grid, values = grid[order], values[order]
    return lambda at: np.asarray(np.interp(at, grid, values))


def parse_load(text: str) -> Load:
    """Read `antenna`, `0.3+0.2j` (rho), `30+40johm` or `36ohm+10uH+12pF@5m/0.66/0.4dB`."""
    near, at, line = text.partition("@")
    try:
        load = _parse_lumped("".join(NAMED_LOADS.get(near.strip().lower(), near).split()))
        return _parse_line(load, line) if at else load
    except ReflectometerError as error:
        raise ReflectometerError(
            f"cannot simulate the load {text!r}: {error}. A load is {', '.join(NAMED_LOADS)}, "
            "a rho (0.3+0.2j), an impedance (30+40johm), a circuit (36ohm+10uH+12pF, 1kohm//10pF), "
            "one of these behind a line (75ohm@5m/0.66/0.4dB), or an existing Touchstone file"
        ) from None


def _parse_lumped(text: str) -> Load:
    number = re.sub(r"(?i)(ohms?|\N{GREEK CAPITAL LETTER OMEGA})$", "", text)
    try:
        value = parse_complex(number)
    except ValueError:
        groups = re.split(r"(?<![eE])\+", text)
        return Circuit(tuple(tuple(map(_parse_part, re.split(r"//|\|\|", g))) for g in groups))
    rho = value if number == text else complex(rho_of(value, Z0))
    if not abs(rho) < 10:
        raise ReflectometerError("it is too large for a rho; an impedance needs its unit, ohm")
    return Fixed(rho)


def _parse_part(text: str) -> tuple[complex, str]:
    unit = text[-1:].upper() if text[-1:] in ("H", "h", "F", "f") else "ohm"
    value = parse_quantity(text if unit == "ohm" else text[:-1], "ohm" if unit == "ohm" else "")
    if value <= 0:
        raise ReflectometerError(f"{text} must be above zero: leave the part out")
    return value, unit


def _parse_line(load: Load, text: str) -> Load:
    """Read `LENGTH[/VELOCITY-FACTOR][/LOSSdB][/IMPEDANCEohm]`, where units tell which is which."""
    length, *others = (word.strip() for word in text.split("/"))
    details = {}
    for word in others:
        if word.lower().endswith("db"):
            details["loss_db"] = parse_quantity(word[:-2])
        elif word[-1:].isdigit():
            details["velocity_factor"] = parse_quantity(word)
        else:
            details["z0"] = parse_quantity(word, "ohm")
    return BehindLine(load, parse_quantity(length, "m"), **details)
