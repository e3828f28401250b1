"""What a standard's rho is: from a circuit model, or from a table."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from numbers import Real

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from reflectometer.calibration.interpolation import Interpolator, describe_frequencies
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import require_phase
from reflectometer.core.reflection import rereference
from reflectometer.core.uncertainty import cov_from_moments

KINDS = ("short", "open", "load")
_CAPACITANCE, _INDUCTANCE = ("c0", "c1", "c2", "c3"), ("l0", "l1", "l2", "l3")
_OFFSET = ("delay", "loss", "offset_z0")
FIELDS = {
    "short": ("resistance", *_INDUCTANCE, *_OFFSET),
    "open": ("resistance", *_CAPACITANCE, *_OFFSET),
    "load": ("resistance", *_INDUCTANCE, *_CAPACITANCE, *_OFFSET),
}
_NEAR_DC = 1e-9  # Hz. The offset's impedance is infinite at 0 Hz, but its effect has a limit.


@dataclass(frozen=True)
class Standard:
    """The usual kit model: L(f) in series with R parallel to C(f), behind an offset line.

    Args:
        kind: "short", "open" or "load".
        name: for messages; by default the kind.
        resistance: in ohms; by default 0, infinite or the reference impedance, by kind.
        c0, c1, c2, c3: C(f) = c0 + c1 f + c2 f^2 + c3 f^3, in farads with f in Hz.
        l0, l1, l2, l3: L(f) likewise, in henries.
        delay: of the offset, one way, in seconds.
        loss: of the offset, in ohms a second at 1 GHz.
        offset_z0: in ohms; by default the reference impedance.
        tolerance: maps a field to its standard deviation, and "rho" to that of any other error
            in each of rho's two parts.

    >>> from reflectometer import Standard
    >>> Standard("load", resistance=49.8, delay=30e-12, tolerance={"resistance": 0.05}).name
    'load'
    """

    kind: str
    _: KW_ONLY
    name: str = ""
    resistance: float | None = None
    c0: float = 0.0
    c1: float = 0.0
    c2: float = 0.0
    c3: float = 0.0
    l0: float = 0.0
    l1: float = 0.0
    l2: float = 0.0
    l3: float = 0.0
    delay: float = 0.0
    loss: float = 0.0
    offset_z0: float | None = None
    tolerance: Mapping[str, float] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ReflectometerError(f"a standard is a short, an open or a load, not {self.kind!r}")
        object.__setattr__(self, "name", self.name or self.kind)
        for key in FIELDS["load"]:
            value = getattr(self, key)
            if value and key not in FIELDS[self.kind]:
                raise ReflectometerError(f"the {self.kind} model has no {key}: use a load's")
            if not (value is None or (isinstance(value, Real) and math.isfinite(value))):
                raise ReflectometerError(f"{key} must be a finite number, not {value!r}")
        if (self.resistance or 0) < 0 or self.loss < 0:
            raise ReflectometerError("a standard's resistance and loss cannot be negative")
        if self.offset_z0 is not None and self.offset_z0 <= 0:
            raise ReflectometerError("offset_z0 must be above 0 ohm")
        for key, sigma in self.tolerance.items():
            if key not in (*FIELDS[self.kind], "rho") or not 0 <= sigma < math.inf:
                raise ReflectometerError(f"the {self.kind} cannot have {key} tolerance {sigma}")

    @property
    def needs_frequency(self) -> bool:
        reactive = (*_CAPACITANCE, *_INDUCTANCE, "delay")
        return any(getattr(self, key) or self.tolerance.get(key) for key in reactive)

    def rho(self, frequency_hz: ArrayLike, z0: float = 50.0) -> np.ndarray:
        f = np.maximum(np.asarray(frequency_hz, float), _NEAR_DC)
        voltage, current = self._termination(f, z0)
        if self.delay:
            voltage, current = self._through_offset(voltage, current, f, self.offset_z0 or z0)
        return (voltage - z0 * current) / (voltage + z0 * current)

    def rho_cov(self, frequency_hz: np.ndarray, z0: float) -> np.ndarray:
        """Return `[var re, cov, var im]` of rho, from the tolerances."""
        nominal = self.rho(frequency_hz, z0)
        variance = np.full(nominal.shape, 2 * self.tolerance.get("rho", 0.0) ** 2)
        pseudo = np.zeros_like(nominal)
        for key, sigma in self.tolerance.items():
            if key != "rho":
                shift = self._perturbed(key, 1e-3 * sigma, z0).rho(frequency_hz, z0) - nominal
                variance, pseudo = variance + np.abs(1e3 * shift) ** 2, pseudo + (1e3 * shift) ** 2
        return cov_from_moments(variance, pseudo)

    def _perturbed(self, key: str, step: float, z0: float) -> Standard:
        value = getattr(self, key)
        if value is None and (key, self.kind) == ("resistance", "open"):
            return self
        if value is None:
            value = 0.0 if (key, self.kind) == ("resistance", "short") else z0
        return replace(self, **{key: value + step})

    def _termination(self, f: np.ndarray, z0: float) -> tuple[np.ndarray, np.ndarray]:
        """Return a voltage and its current, since an impedance could be infinite."""
        ideal = {"short": (0.0, 1.0), "open": (1.0, 0.0), "load": (z0, 1.0)}[self.kind]
        across, through = ideal if self.resistance is None else (self.resistance, 1.0)
        s = 2j * np.pi * f
        current = through + across * s * polyval(f, [self.c0, self.c1, self.c2, self.c3])
        return across + current * s * polyval(f, [self.l0, self.l1, self.l2, self.l3]), current

    def _through_offset(
        self, voltage: np.ndarray, current: np.ndarray, f: np.ndarray, lossless_z0: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """A line with skin loss, to first order, as kit makers define it."""
        loss, omega = self.loss * np.sqrt(f / 1e9), 2 * np.pi * f
        line_z0 = lossless_z0 + (1 - 1j) * loss / (2 * omega)
        tanh = np.tanh(self.delay * (1j * omega + (1 + 1j) * loss / (2 * lossless_z0)))
        return voltage + current * line_z0 * tanh, current + voltage * tanh / line_z0


@dataclass(frozen=True, eq=False)
class Tabulated:
    """A standard that is defined by data. `tolerance` is the deviation of each part of rho."""

    name: str
    frequency_hz: np.ndarray  # rising
    values: np.ndarray
    z0: float | None  # None: whichever the calibration has
    tolerance: float = 0.0
    needs_frequency = True

    @classmethod
    def from_points(cls, name: str, points: np.ndarray, *, tolerance: float = 0.0) -> Tabulated:
        require_phase(points, f"the definition {name}")
        if not (np.isfinite(points["frequency_hz"]) & np.isfinite(points["rho"])).all():
            raise ReflectometerError(f"{name} needs a frequency and a value at every point")
        frequency_hz, first = np.unique(points["frequency_hz"], return_index=True)
        z0 = float(points["z0"][0])
        values, _ = rereference(points["rho"][first], points["z0"][first], z0)
        return cls(name, frequency_hz, values, z0, tolerance)

    def covers(self, frequency_hz: np.ndarray) -> np.ndarray:
        return ~self.curve.locate(frequency_hz).outside

    def rho(self, frequency_hz: ArrayLike, z0: float = 50.0) -> np.ndarray:
        wanted, curve = np.asarray(frequency_hz, float), self.curve
        stencil = curve.locate(wanted.reshape(-1))
        if stencil.outside.any():
            missing = describe_frequencies(wanted.reshape(-1), stencil.outside)
            defined = describe_frequencies(self.frequency_hz)
            raise ReflectometerError(f"{self.name} has no data{missing}: it is defined{defined}")
        return rereference(curve.evaluate(stencil).reshape(wanted.shape), self.z0 or z0, z0)[0]

    def rho_cov(self, frequency_hz: np.ndarray, z0: float) -> np.ndarray:
        return np.tile(self.tolerance**2 * np.array([1.0, 0, 1]), (len(frequency_hz), 1))

    @cached_property
    def curve(self) -> Interpolator:
        return Interpolator(self.frequency_hz, self.values[:, None])


@dataclass(frozen=True)
class Constant:
    """A standard with exactly this rho at any frequency."""

    name: str
    value: complex
    z0: float | None = None  # None: whichever the calibration has
    needs_frequency = False

    def rho(self, frequency_hz: ArrayLike, z0: float = 50.0) -> np.ndarray:
        return np.full(np.shape(frequency_hz), rereference(self.value, self.z0 or z0, z0)[0])


Definition = Standard | Tabulated | Constant
