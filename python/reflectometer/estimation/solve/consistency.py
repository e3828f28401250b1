"""With more than two taps, the solver's residual tests the instrument against its calibration."""

from dataclasses import dataclass

import numpy as np

from reflectometer.core.gains import Gains
from reflectometer.estimation.statistics import power, residual_limit

DRIFT_TOLERANCE = 0.002
_ROUNDING = 1e-6  # the least tolerance: samples and typed gains have only so many digits
_CLEAR_LEAD = 5  # in log-likelihood, of the guilty tap over the next suspect


@dataclass
class Taps:
    """(N, W) arrays: each tap's phasor, gains, and the variance that its residual may have."""

    u: np.ndarray
    reflected: np.ndarray
    incident: np.ndarray
    variance: np.ndarray

    def __getitem__(self, windows: np.ndarray) -> "Taps":
        arrays = np.broadcast_arrays(*vars(self).values())
        return Taps(*(values[:, windows] for values in arrays))


def check_taps(
    u: np.ndarray,
    noise: np.ndarray,
    waves: tuple[np.ndarray, np.ndarray],
    gains: Gains,
    drift: float,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return which windows stay inconsistent, and which of their (N, W) taps to leave out, if any.

    `u` and its variance `noise` are (N, W), and `waves` is the solution from all taps.
    """
    a, b = waves
    reflected, incident = np.atleast_2d(gains.reflected).T, np.atleast_2d(gains.incident).T
    taps = Taps(u, reflected, incident, noise + _gain_variance(gains, a, b, drift))
    # These waves were weighted by noise alone, so this is an upper bound, and mostly enough.
    misfit = np.sum(power(u - reflected * a - incident * b) / taps.variance, axis=0)
    inconsistent = misfit > residual_limit(len(u) - 2)
    if not inconsistent.any():
        return inconsistent, None
    suspects = np.flatnonzero(inconsistent)
    faulty = np.zeros(u.shape, bool)
    inconsistent[suspects], faulty[:, suspects] = _find_faulty(taps[suspects])
    return inconsistent, faulty if faulty.any() else None


def _gain_variance(gains: Gains, a: np.ndarray, b: np.ndarray, drift: float) -> np.ndarray:
    """Return the (N, W) variance that drift and the calibration's own error give each tap."""
    tolerance = max(drift, _ROUNDING) ** 2
    on_a, on_b = tolerance * power(gains.reflected), tolerance * power(gains.incident)
    cross: np.ndarray | float = 0.0
    if gains.tap_cov is not None:
        tap_cov = np.nan_to_num(gains.tap_cov)
        on_a, on_b = on_a + tap_cov[..., 0, 0].real, on_b + tap_cov[..., 1, 1].real
        cross = 2 * (np.atleast_2d(tap_cov[..., 0, 1]).T * (a * b.conj())).real
    return np.atleast_2d(on_a).T * power(a) + np.atleast_2d(on_b).T * power(b) + cross


def _find_faulty(taps: Taps) -> tuple[np.ndarray, np.ndarray]:
    """Drop the worst tap for as long as it is clearly the one, and three are left to agree."""
    channels, windows = taps.u.shape
    faulty = np.zeros((channels, windows), bool)
    unsettled, open_cases = np.ones(windows, bool), np.arange(windows)
    for left in range(channels, 2, -1):
        misfit, relief = _misfit(taps[open_cases], ~faulty[:, open_cases])
        settled = misfit <= residual_limit(left - 2)
        unsettled[open_cases[settled]] = False
        runner_up, worst = np.partition(relief, -2, axis=0)[-2:]
        blamed = ~settled & (worst - runner_up > _CLEAR_LEAD) & (left > 3)
        open_cases = open_cases[blamed]
        if not len(open_cases):
            break
        faulty[relief.argmax(axis=0)[blamed], open_cases] = True
    return unsettled, faulty & ~unsettled


def _misfit(taps: Taps, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weighted squared residual, and how much leaving out each tap would lower it."""
    weight = np.sqrt(used / taps.variance)
    design = (np.stack([taps.reflected, taps.incident]) * weight).transpose(2, 1, 0)
    basis = np.linalg.qr(design)[0].transpose(2, 1, 0)
    observed = taps.u * weight
    residual = power(observed - np.sum(basis * np.sum(basis.conj() * observed, axis=1)[:, None], 0))
    checked = 1 - power(basis).sum(axis=0)  # the share of a tap that the others can vouch for
    return residual.sum(axis=0), np.where(checked > 1e-9, residual / np.maximum(checked, 1e-9), 0)
