"""Small statistical tools: power, limits for estimated noise, and which windows to trust."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtri, gammainccinv

from reflectometer.core.uncertainty import CONFIDENCE, ELLIPSE_95

FALSE_ALARM = 3e-5  # each test's chance of firing on a sound window


def power(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def mean_power(guards: np.ndarray) -> np.ndarray:
    """Average the power of (..., G, W) guards over G."""
    packed = guards.strides[-1] == guards.itemsize
    parts = (guards if packed else np.ascontiguousarray(guards)).view(float)
    squares = np.einsum("...gw,...gw->...w", parts, parts)
    return (squares[..., 0::2] + squares[..., 1::2]) / guards.shape[-2]


def small_sample_factor(dof: ArrayLike) -> np.ndarray:
    """Return how much to widen a variance estimated from `dof` numbers, for a true 95% ellipse."""
    dof = np.asarray(dof, float)
    return dof * ((1 - CONFIDENCE) ** (-2 / dof) - 1) / ELLIPSE_95  # 2 F(2, dof), in closed form


def ratio_limit(dof: float, reference_dof: float, false_alarm: float = FALSE_ALARM) -> float:
    """Return the ratio of two estimates of one noise power that chance rarely exceeds."""
    return float(fdtri(dof, reference_dof, 1 - false_alarm))


def residual_limit(terms: ArrayLike) -> np.ndarray:
    """Return the sum of this many unit complex Gaussian powers that chance rarely exceeds."""
    return gammainccinv(terms, FALSE_ALARM)


def best_available(*wishes: np.ndarray) -> np.ndarray:
    """Return the windows, along the last axis, that meet these wishes; skip one that none meets."""
    chosen = np.ones(wishes[0].shape, bool)
    for wish in wishes:
        chosen &= wish | ~(chosen & wish).any(axis=-1, keepdims=True)
    return chosen
