"""Weighted least squares for the two waves. Leading axes run over windows, or are shared."""

import numpy as np

from reflectometer.core.gains import Gains
from reflectometer.core.phasors import real_matrix


def design_matrix(gains: Gains) -> np.ndarray:
    """Return the paper's H as (..., N, 2, 4): each tap's (y, z) from (Re a, Im a, Re b, Im b)."""
    return np.concatenate([real_matrix(gains.reflected), real_matrix(gains.incident)], axis=-1)


def estimator(
    gains: Gains, cov: np.ndarray, used: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (..., 4, 2N) matrix from phasors to waves, and the waves' covariance.

    Each tap is weighted by the inverse of its 2x2 covariance; equally if that is unknown (NaN).
    """
    taps = design_matrix(gains)
    channels = taps.shape[-3]
    if channels == 2:  # Nothing to weigh, and the normal equations would only lose digits.
        matrix = _inverse(taps.reshape(*taps.shape[:-3], 4, 4))
    else:
        weighted = _weights(cov) @ taps
        if used is not None:
            weighted = weighted * used[..., None, None]
        weighted = weighted.reshape(*weighted.shape[:-3], -1, 4).swapaxes(-1, -2)
        matrix = _inverse(weighted @ taps.reshape(*taps.shape[:-3], -1, 4)) @ weighted
    by_tap = matrix.reshape(*matrix.shape[:-1], channels, 2).swapaxes(-3, -2)
    return matrix, np.sum(by_tap @ cov @ by_tap.swapaxes(-1, -2), axis=-3)


def apply(matrix: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a and b for (W, N) phasors."""
    parts = np.ascontiguousarray(u, complex).view(float)
    waves = parts @ matrix.T if matrix.ndim == 2 else np.einsum("wij,wj->wi", matrix, parts)
    a, b = np.ascontiguousarray(waves).view(complex).T
    return a, b


def _weights(cov: np.ndarray) -> np.ndarray:
    size = np.trace(cov, axis1=-2, axis2=-1).max(axis=-1)[..., None, None, None]
    known = np.isfinite(size) & (size > 0)
    # The ridge keeps the weight of a noiseless tap finite.
    return np.linalg.inv(np.where(known, cov / np.where(known, size, 1), 0) + 1e-10 * np.eye(2))


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """Invert, with NaN for a singular matrix: one bad frequency must not stop a sweep."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        singular = (np.linalg.det(matrices) == 0)[..., None, None]
        return np.where(singular, np.nan, np.linalg.inv(np.where(singular, np.eye(4), matrices)))
