"""Whether the tone held still in a window that has no others to be compared with."""

import numpy as np

from reflectometer.estimation.noise.inspection import Inspection
from reflectometer.estimation.statistics import mean_power, power, residual_limit
from reflectometer.estimation.tone.model import ToneFit

STANDS_OUT = 25  # times the background
# Below these shares of the tone's power, a step is left to the covariance.
_LEAST_OWN, _LEAST_COMMON = 1e-7, 2e-4
_MOST_COMMON = 0.01
# A decay that lasts a quarter of the window leaves one sigma of error for each sigma of slope. A
# slower one leaves more, so a clear slope counts for up to 30 times its variance.
_ERROR_BY_SLOPE = 2, 30


def step_power(fit: ToneFit, slope_noise: np.ndarray, cycles: np.ndarray | float) -> np.ndarray:
    """Return the power that a step puts beside the tone; 0 if it is too small to matter."""
    tone, rest = fit.tone, fit.values[:, 1:]
    tone_power = np.sum(power(tone), axis=0)
    shared = np.einsum("nw,nrw->rw", tone.conj(), rest) / np.maximum(tone_power, 1e-60)
    unshared = rest - tone[:, None] * shared
    slope_noise = np.maximum(slope_noise, 1)
    own = np.maximum(mean_power(unshared[:, 1:]), power(unshared[:, 0]) / slope_noise).sum(0)
    # A common slope of phase is only an error in the IF.
    common = np.maximum(mean_power(shared[1:]), shared[0].real ** 2 / slope_noise) * tone_power
    # No source is this noisy: it is something else that came through the load, such as a marker.
    foreign = (common > _MOST_COMMON * tone_power) & (common > STANDS_OUT * own)
    own -= 10 * common / cycles**2  # In real samples, source noise folds over from below 0 Hz.
    own[own < _LEAST_OWN * tone_power] = common[common < _LEAST_COMMON * tone_power] = 0
    return np.where(foreign, np.inf, np.maximum(own, common))


def drift(
    seen: Inspection, slope_noise: np.ndarray, control: Inspection | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return a factor on the variance that covers a faint drift, and where the control disagrees.

    A drift shows in the slope, or against the control, at the same size as the error that it
    leaves. So it must count long before it is certain.
    """
    spare = len(seen.fit.tone) - 1
    chance = spare + 2 * np.sqrt(spare)  # which noise exceeds once in 20 times
    slope = seen.levels.slope / np.maximum(slope_noise, 1) / seen.noise.widening
    widening = 1 + _error(np.maximum(slope - chance, 0)) * (spare > 0)
    if control is None or not spare:
        return widening, np.zeros(len(widening), bool)
    tone, other = seen.fit.tone, control.fit.tone
    variance = seen.noise.variance + control.noise.variance
    signal = np.sum(power(tone) / variance, axis=0) + 1e-60
    shared = np.sum(tone.conj() * other / variance, axis=0) / signal
    unshared = power(other - shared * tone)
    misfit = np.sum(unshared / variance, axis=0)
    excess = np.sum(unshared / seen.noise.variance, axis=0) * (1 - chance / np.fmax(misfit, chance))
    return widening + _error(excess), misfit > 2 * residual_limit(spare)  # The variances are rough.


def _error(excess: np.ndarray) -> np.ndarray:
    return excess * np.clip(excess / 2, *_ERROR_BY_SLOPE)
