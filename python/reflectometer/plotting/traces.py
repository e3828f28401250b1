"""The quantities that a trace plot can show, each with its 95% band."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import complex_rho, is_flagged
from reflectometer.core.reflection import impedance, return_loss_db
from reflectometer.core.uncertainty import impedance_cov, magnitude_interval, polar_sigmas
from reflectometer.plotting.axes import TickRule, even_ticks, vswr_ticks

SIGMAS_95 = 1.959964
_OHM = "\N{GREEK CAPITAL LETTER OMEGA}"


@dataclass(frozen=True)
class Curve:
    """The band is NaN where the covariance is unknown, and any of the three may be infinite."""

    name: str
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Trace:
    title: str
    label: str
    curves: Callable[[np.ndarray], list[Curve]]
    ticks: TickRule = even_ticks
    anchor: float | None = None  # a value that the axis includes when a sweep is shown
    clip: Callable[[np.ndarray], np.ndarray] = np.asarray  # bounds the values that set the axis

    def limits(self, curves: list[Curve], *, anchored: bool) -> tuple[float, float]:
        """Return a range for the axis in which a pole or an outlier flattens nothing."""
        parts = [(curve.value, _typical(curve.low), _typical(curve.high)) for curve in curves]
        values = np.concatenate([part for three in parts for part in three])
        values = self.clip(values[np.isfinite(values)])
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        if self.anchor is not None and anchored:
            low, high = min(low, self.anchor), max(high, self.anchor)
        if low > high:
            return 0.0, 1.0
        margin = 0.06 * (high - low) if high - low > 1e-9 else 0.05 * max(abs(high), 1)
        return float(low - margin), float(high + margin)


def check_quantity(name: str) -> str:
    if name not in TRACES:
        raise ReflectometerError(f"cannot plot {name!r}: choose one of {', '.join(TRACES)}")
    return name


def thinned(points: np.ndarray, limit: int) -> np.ndarray:
    """Return the indices of at most about `limit` points that keep every dip, peak and flag."""
    if len(points) <= limit:
        return np.arange(len(points))
    size = -(-3 * len(points) // limit)
    starts = np.arange(0, len(points), size)
    groups = np.minimum(starts[:, None] + np.arange(size), len(points) - 1)
    magnitude = np.nan_to_num(np.abs(points["rho"]))[groups]
    picks = [magnitude.argmin(1), magnitude.argmax(1), is_flagged(points)[groups].argmax(1)]
    return np.unique(np.append(starts + np.array(picks), [0, len(points) - 1]))


def _typical(edge: np.ndarray) -> np.ndarray:
    edge = edge[np.isfinite(edge)]
    return np.percentile(edge, [5, 95]) if len(edge) else edge


def _without_poles(values: np.ndarray) -> np.ndarray:
    usual = np.sort(np.abs(values))[int(0.8 * (len(values) - 1))] if len(values) else 0
    return np.clip(values, -20 * usual, 20 * usual) if usual > 0 else values


def _gaussian(name: str, value: np.ndarray, sigma: np.ndarray) -> Curve:
    with np.errstate(invalid="ignore"):
        return Curve(name, value, value - SIGMAS_95 * sigma, value + SIGMAS_95 * sigma)


def _mismatch(points: np.ndarray) -> list[Curve]:
    """The VSWR is drawn as |rho|, which stays finite; `vswr_ticks` labels it."""
    rho = points["rho"]
    return [Curve("VSWR", np.abs(rho), *magnitude_interval(rho, points["rho_cov_total"]))]


def _return_loss(points: np.ndarray) -> list[Curve]:
    (size,) = _mismatch(points)
    return [Curve("Return loss", *map(return_loss_db, (size.value, size.high, size.low)))]


def _impedance_and_cov(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rho, z0 = complex_rho(points), points["z0"]
    return impedance(rho, z0), impedance_cov(rho, points["rho_cov_total"], z0)


def _resistance_and_reactance(points: np.ndarray) -> list[Curve]:
    z, cov = _impedance_and_cov(points)
    sigma = np.sqrt(np.abs(cov))
    return [_gaussian("R", z.real, sigma[:, 0]), _gaussian("X", z.imag, sigma[:, 2])]


def _impedance_magnitude(points: np.ndarray) -> list[Curve]:
    z, cov = _impedance_and_cov(points)
    return [Curve("|Z|", np.abs(z), *magnitude_interval(z, cov))]


def _rho_phase(points: np.ndarray) -> list[Curve]:
    return _phase(complex_rho(points), points["rho_cov_total"])


def _impedance_phase(points: np.ndarray) -> list[Curve]:
    return _phase(*_impedance_and_cov(points))


def _phase(value: np.ndarray, cov: np.ndarray) -> list[Curve]:
    _, sigma = polar_sigmas(value, cov)
    half_turn = 180 / SIGMAS_95
    degrees = np.angle(value, deg=True)
    return [_gaussian("Phase", degrees, np.minimum(np.degrees(sigma), half_turn))]


TRACES = {
    "vswr": Trace("VSWR", "VSWR", _mismatch, vswr_ticks, anchor=0.0, clip=partial(np.minimum, 2)),
    "return_loss": Trace("Return loss", "Return loss (dB)", _return_loss, anchor=0.0),
    "impedance": Trace(
        "R and X", f"Impedance ({_OHM})", _resistance_and_reactance, anchor=0.0, clip=_without_poles
    ),
    "magnitude": Trace(
        "|Z|", f"|Z| ({_OHM})", _impedance_magnitude, anchor=0.0, clip=_without_poles
    ),
    "phase": Trace("Phase of rho", "Phase of rho (\N{DEGREE SIGN})", _rho_phase),
    "impedance_phase": Trace(
        "Phase of Z", "Phase of Z (\N{DEGREE SIGN})", _impedance_phase, anchor=0.0
    ),
}
