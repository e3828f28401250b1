"""95% regions for rho and for what follows from it.

Covariances are packed as `[var re, cov, var im]` along the last axis.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from reflectometer.core.reflection import vswr

CONFIDENCE = 0.95
ELLIPSE_95 = -2 * np.log(1 - CONFIDENCE)  # squared Mahalanobis radius of the 95% ellipse
_FAR = 30.0  # sigmas from zero, where the bias of |rho| is 1/60 sigma and it counts as Gaussian


def mahalanobis2(error: ArrayLike, cov: np.ndarray) -> np.ndarray:
    """Return the squared distance of a complex error in sigmas; compare it with `ELLIPSE_95`."""
    x, y = np.real(np.asarray(error)), np.imag(np.asarray(error))
    xx, xy, yy = np.moveaxis(cov, -1, 0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)


def moments(cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return E|e|^2 and E[e^2], the form in which a complex factor acts most simply."""
    xx, xy, yy = np.moveaxis(cov, -1, 0)
    return xx + yy, xx - yy + 2j * xy


def cov_from_moments(variance: np.ndarray, pseudo: np.ndarray) -> np.ndarray:
    return np.stack([variance + pseudo.real, pseudo.imag, variance - pseudo.real], axis=-1) / 2


def propagate(cov: np.ndarray, derivative: ArrayLike) -> np.ndarray:
    """Return the covariance of f(rho), for an analytic f with this derivative."""
    variance, pseudo = moments(cov)
    with np.errstate(invalid="ignore", over="ignore"):
        return cov_from_moments(variance * np.abs(derivative) ** 2, pseudo * np.square(derivative))


def combined_cov(cov: np.ndarray, factors: Sequence[np.ndarray]) -> np.ndarray:
    """Return the packed covariance of sum(factor_k z_k), from that of (Re z_0, Im z_0, ...)."""
    to_complex = np.eye(2 * len(factors)).view(complex).T
    half = to_complex @ cov
    hermitian, symmetric = half @ to_complex.conj().T, half @ to_complex.T
    variance = pseudo = np.zeros(())
    for row, factor in enumerate(factors):
        for column, other in enumerate(factors[: row + 1]):
            times = 1 if row == column else 2
            variance = variance + (times * hermitian[..., row, column] * factor * other.conj()).real
            pseudo = pseudo + times * symmetric[..., row, column] * factor * other
    return cov_from_moments(variance, pseudo)


def ellipse(cov: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the 95% ellipse's semi-major axis, semi-minor axis and tilt in radians."""
    variance, pseudo = moments(cov)
    major, minor = variance + np.abs(pseudo), np.maximum(variance - np.abs(pseudo), 0)
    return np.sqrt(ELLIPSE_95 / 2 * major), np.sqrt(ELLIPSE_95 / 2 * minor), np.angle(pseudo) / 2


def polar_sigmas(rho: ArrayLike, cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the standard deviations of |rho| and of its phase in radians."""
    rotated = np.maximum(propagate(cov, np.exp(-1j * np.angle(np.asarray(rho)))), 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.sqrt(rotated[..., 0]), np.sqrt(rotated[..., 2]) / np.abs(rho)


def impedance_cov(rho: ArrayLike, cov: np.ndarray, z0: ArrayLike) -> np.ndarray:
    """Return the covariance of (R, X)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return propagate(cov, 2 * np.asarray(z0) / (1 - np.asarray(rho, complex)) ** 2)


def magnitude_interval(rho: ArrayLike, cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the 95% interval of |rho|. Near zero, |rho| follows Rice's law, not Gauss's."""
    magnitude = np.abs(rho)
    radial, _ = polar_sigmas(rho, cov)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Close to the origin what counts is whether the ellipse holds it, not the radial width.
        # The blend between the two is even at 4 sigmas.
        distance2 = mahalanobis2(rho, cov)
        near = np.nan_to_num(1 / (1 + (distance2 / 16) ** 2))
        central = np.nan_to_num(magnitude / np.sqrt(distance2), posinf=0)
        sigma = np.where(central > 0, radial + near * (central - radial), radial)
        ratio = np.nan_to_num(magnitude / sigma, nan=_FAR)
    true, width = _rice_half_widths()
    below = np.interp(ratio, true + width, width)
    above = np.interp(ratio, true - width, width)
    return np.maximum(magnitude - below * sigma, 0), magnitude + above * sigma


def vswr_interval(rho: ArrayLike, cov: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the 95% interval of the VSWR. Either end may be infinite."""
    low, high = magnitude_interval(rho, cov)
    return vswr(low), vswr(high)


@cache
def _rice_half_widths() -> tuple[np.ndarray, np.ndarray]:
    """Return true magnitudes, and how far from each the measured one stays 95% of the time."""
    from scipy.special import chndtr  # Slow to import, and many programs never get here.

    true = np.append(np.linspace(0, 6, 49), [8, 12, _FAR])
    low, high = np.full_like(true, 1.0), np.full_like(true, 3.0)
    for _ in range(20):
        width = (low + high) / 2
        outer, inner = (true + width) ** 2, np.maximum(true - width, 0) ** 2
        enough = chndtr(outer, 2, true**2) - chndtr(inner, 2, true**2) > CONFIDENCE
        low, high = np.where(enough, low, width), np.where(enough, width, high)
    return true, high
