"""The Cramer-Rao bound on rho, for white noise that is equal in every channel."""

import numpy as np

from reflectometer.core.gains import Gains
from reflectometer.core.points import blank_points
from reflectometer.estimation.solve.least_squares import estimator
from reflectometer.estimation.solve.waves import Waves, divide

_PHASES = np.exp(1j * np.pi * np.arange(4) / 4)  # enough to average a covariance exactly


def rho_bound(gains: Gains, rho: complex, phasor_cov: np.ndarray) -> np.ndarray:
    """Return the least (..., 3) covariance of rho, averaged over the phase of the source.

    `phasor_cov` is the bare fit's `sigma^2 (X'X)^-1` for an incident wave of 1. The model is linear
    and Gaussian in a and b, so their least-squares covariance is the inverse Fisher information.
    """
    _, cov = estimator(gains, phasor_cov * np.ones((gains.incident.shape[-1], 1, 1)))
    ones = np.ones(cov.shape[:-2]).ravel()
    by_phase = (
        Waves(blank_points(len(ones)), rho * b * ones, b * ones, cov, ones) for b in _PHASES
    )
    mean = np.mean([divide(waves)["rho_cov"] for waves in by_phase], axis=0)
    return mean.reshape(*cov.shape[:-2], 3)


def separation(gains: Gains) -> np.ndarray:
    """Return the sine of the angle between A and B: 1 for ideal taps, and 0 for singular ones."""
    a, b = gains.reflected, gains.incident
    overlap = np.abs(np.sum(a.conj() * b, axis=-1)) / np.linalg.norm(a, axis=-1)
    return np.sqrt(np.maximum(1 - (overlap / np.linalg.norm(b, axis=-1)) ** 2, 0))
