"""The load at one frequency, with its uncertainty: from a sweep, or the end of a log."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from reflectometer.analysis.selection import in_order, is_sweep, since_retune
from reflectometer.analysis.wording import hertz
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import is_valid, require_phase, unpack_cov
from reflectometer.core.polynomials import lagrange_weights
from reflectometer.core.reflection import impedance
from reflectometer.core.result import Result
from reflectometer.models.fitting import Estimate, Fit

_SAME = 1e-6  # Frequencies are typed, and stored by other programs, to about seven digits.
_TOO_COARSE = 0.05  # error of rho between points, which would turn a match into VSWR 1.1
_NEIGHBOURS = 12  # on either side, whose scatter stands in for a covariance
_GAUSSIAN = 1e6  # degrees of freedom of a stated covariance


@dataclass(frozen=True)
class Spot:
    frequency_hz: float
    z0: float
    fit: Fit  # of Re rho and Im rho

    @property
    def impedance(self) -> complex:
        return complex(impedance(complex(*self.fit.parameters), self.z0))

    def estimate(self, figure: Callable[[Any], float]) -> Estimate:
        """Return a function of the impedance. Its interval is NaN if nothing tells of errors."""
        return self.fit.estimate(lambda rho: figure(impedance(complex(*rho), self.z0)))


def usable_points(result: Result) -> np.ndarray:
    """Return the unflagged points of a sweep, in order and against one z0, or a log's newest."""
    points = result.points
    require_phase(points, "an impedance")
    sweep = is_sweep(points)
    points = in_order(points) if sweep else since_retune(points)
    points = points[is_valid(points) & (points["frequency_hz"] != 0)]
    if not len(points):
        raise ReflectometerError("there is no unflagged point")
    if np.ptp(points["z0"]):
        points = Result(points).rereferenced(points["z0"][0]).points
    return points if sweep else points[-1:]


def spot_at(points: np.ndarray, frequency_hz: float) -> Spot:
    """Take the point at that frequency, or else a cubic through the four around it."""
    grid = points["frequency_hz"]
    if not 0 < frequency_hz < np.inf:
        raise ReflectometerError("the frequency must be known, and above 0 Hz")
    if np.isnan(grid).all():  # A recording need not state it.
        grid = np.array([frequency_hz])
    if not grid[0] * (1 - _SAME) <= frequency_hz <= grid[-1] * (1 + _SAME):
        where = " to ".join(dict.fromkeys(map(hertz, grid[[0, -1]])))
        raise ReflectometerError(
            f"{hertz(frequency_hz)} was not measured: the unflagged points cover {where}"
        )
    index = int(np.argmin(np.abs(grid - frequency_hz)))
    near, weights, doubt = points[index : index + 1], np.ones(1), 0.0
    if len(grid) > 1 and frequency_hz != grid[index]:
        first = max(min(int(np.searchsorted(grid, frequency_hz)) - 2, len(grid) - 4), 0)
        near = points[first : first + 4]
        offsets = near["frequency_hz"] - frequency_hz
        weights = lagrange_weights(offsets)
        fewer = np.argsort(np.abs(offsets))[:-1]  # One degree less shows what is still in doubt.
        doubt = abs(weights @ near["rho"] - lagrange_weights(offsets[fewer]) @ near["rho"][fewer])
        if doubt > _TOO_COARSE:
            raise ReflectometerError(
                f"the unflagged points are too far apart to tell the load at {hertz(frequency_hz)}"
                ": sweep a narrower band, or with more points"
            )
    noise, total, dof = near["rho_cov"], near["rho_cov_total"], _GAUSSIAN
    if not np.isfinite(noise).all():
        around = points["rho"][max(index - _NEIGHBOURS, 0) : index + _NEIGHBOURS + 1]
        noise = np.tile(scatter(around) ** 2 * np.array([1, 0, 1]), (len(near), 1))
        dof = max(0.7 * (len(around) - 4), 1)  # Overlapping differences share their noise.
    shared = np.nan_to_num(total - noise).mean(axis=0)  # the calibration's error
    cov = unpack_cov(weights**2 @ noise + shared) + np.eye(2) * (doubt / 2) ** 2
    spread = np.full((2, 2), np.nan)
    if np.isfinite(cov).all():
        variances, axes = np.linalg.eigh(cov)
        spread = axes * np.sqrt(np.maximum(variances, 0))
    rho = weights @ near["rho"]
    fit = Fit(np.array([rho.real, rho.imag]), spread, dof, 0.0, 0.0)
    return Spot(float(frequency_hz), float(points["z0"][0]), fit)


def scatter(rho: np.ndarray) -> float:
    """Return the noise in each part of rho, from fourth differences, which a smooth trace lacks."""
    if len(rho) < 5:
        return np.nan
    return float(np.sqrt(np.mean(np.abs(np.diff(rho, 4)) ** 2) / 140))  # 2 (1+16+36+16+1)
