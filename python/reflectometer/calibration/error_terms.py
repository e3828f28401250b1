"""How an error in the gains shows in rho: as e0 + e1 rho + e2 rho^2."""

import numpy as np

from reflectometer.core.gains import Gains
from reflectometer.core.phasors import real_matrix
from reflectometer.core.reference import round_trip


def wave_weights(reflected: np.ndarray, incident: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the (F, 2, N) weighted pseudo-inverse, which turns a reading into (a, b)."""
    wa, wb = weight * reflected.conj(), weight * incident.conj()
    aa, ab, bb = (
        np.einsum("fn,fn->f", left, right)[:, None]
        for left, right in ((wa, reflected), (wa, incident), (wb, incident))
    )
    rows = np.stack([bb * wa - ab * wb, aa * wb - ab.conj() * wa], axis=1)
    return rows / (aa * bb - np.abs(ab) ** 2)[:, None]


def error_terms(reflected: np.ndarray, incident: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the (F, 3, 2N) derivative of (e0, e1, e2) by the gains (A..., B...)."""
    to_a, to_b = wave_weights(reflected, incident, weight).swapaxes(0, 1)
    none = np.zeros_like(to_a)
    return np.stack([np.hstack(row) for row in ((none, -to_a), (-to_a, to_b), (to_b, none))], 1)


def as_real(matrix: np.ndarray) -> np.ndarray:
    """Return complex (..., R, C) matrices as real (..., 2R, 2C) ones, on (re, im) pairs."""
    rows, columns = matrix.shape[-2:]
    return real_matrix(matrix).swapaxes(-2, -3).reshape(*matrix.shape[:-2], 2 * rows, 2 * columns)


def extended_gains(gains: Gains, frequency_hz: np.ndarray, delay: float) -> Gains:
    """Return the gains for waves at the far end of a matched line of this one-way delay."""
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
