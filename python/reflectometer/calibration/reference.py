"""Moving what rho is referred to: the plane along a line, or the impedance."""

import math
from numbers import Real

import numpy as np

from reflectometer.calibration.error_terms import as_real
from reflectometer.core.gains import Gains
from reflectometer.core.reflection import rereference
from reflectometer.core.uncertainty import propagate
from reflectometer.errors import ReflectometerError


def check_z0(z0: float) -> float:
    if not (isinstance(z0, Real) and 0 < z0 < math.inf):
        raise ReflectometerError(f"the reference impedance must be above 0 ohm, not {z0!r}")
    return float(z0)


def check_delay(delay: float) -> float:
    if not (isinstance(delay, Real) and -1 < delay < 1):
        raise ReflectometerError(f"a port extension is a delay such as 33ps, not {delay} s")
    return float(delay)


def round_trip(frequency_hz: np.ndarray, delay: float) -> np.ndarray:
    """Return the factor by which a matched, lossless line of this one-way delay turns rho."""
    return np.asarray(np.exp(-4j * np.pi * frequency_hz * delay))


def extended_gains(gains: Gains, frequency_hz: np.ndarray, delay: float) -> Gains:
    """Return the gains for waves at the far end of such a line."""
    line = round_trip(np.nan_to_num(frequency_hz), delay)[..., None]
    reflected, error_cov, tap_cov = gains.reflected * line, gains.error_cov, gains.tap_cov
    if error_cov is not None:
        scale = as_real(line[..., None] ** np.arange(-1, 2) * np.eye(3))
        error_cov = scale @ error_cov @ scale.swapaxes(-1, -2)
    if tap_cov is not None:
        turn = (line ** np.array([1, 0]))[..., None, :, None]
        tap_cov = turn * tap_cov * turn.conj().swapaxes(-1, -2)
    incident = np.broadcast_to(gains.incident, reflected.shape)
    uncalibrated = gains.uncalibrated | np.isnan(frequency_hz)
    return Gains(reflected, incident, gains.z0, error_cov, tap_cov, uncalibrated)


def extended_points(points: np.ndarray, delay: float) -> np.ndarray:
    if np.isnan(points["frequency_hz"]).any():
        raise ReflectometerError("a port extension needs the frequency of every point")
    back = round_trip(points["frequency_hz"], -check_delay(delay))
    return _mapped(points, points["rho"] * back, back)


def rereferenced_points(points: np.ndarray, z0: float) -> np.ndarray:
    moved = _mapped(points, *rereference(points["rho"], points["z0"], check_z0(z0)))
    moved["z0"] = z0
    return moved


def _mapped(points: np.ndarray, rho: np.ndarray, derivative: np.ndarray) -> np.ndarray:
    mapped = points.copy()
    mapped["rho"] = rho
    for field in ("rho_cov", "rho_cov_total"):
        mapped[field] = propagate(points[field], derivative)
    return mapped
