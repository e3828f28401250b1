"""How far the tone is from the fitted frequency, in bins, and whether noise could explain it."""

import numpy as np

from reflectometer.core.flags import SPOILED
from reflectometer.estimation.noise.inspection import Inspection
from reflectometer.estimation.noise.model import NoiseModel
from reflectometer.estimation.statistics import mean_power
from reflectometer.estimation.tone.model import ToneFit, ToneModel

_CLEAR = 4.5  # sigmas
_MEDIAN_NOISE = 1.25  # of a median, against a mean
_SMALLEST = 1e-8  # bins; below this it is rounding


def offset_noise(slope_noise: float | np.ndarray, noise: NoiseModel) -> np.ndarray:
    """Return the standard deviation of one window's offset."""
    return _phase_noise(noise) * np.sqrt(slope_noise)


def offset_scatter(model: ToneModel, noise: NoiseModel) -> float:
    """Return the same, or what pooled windows showed if the source wanders more than that."""
    return max(offset_noise(model.slope_noise, noise).item(), noise.offset_scatter)


def clear_offset(model: ToneModel, seen: Inspection) -> float:
    """Return the median offset of the sound windows, or 0 if it is not clearly there."""
    offsets = seen.levels.offset[(seen.flags & SPOILED) == 0]
    return _if_clear(offsets, offset_noise(model.slope_noise, seen.noise).item())


def steady_offset(model: ToneModel, noise: NoiseModel, fit: ToneFit) -> float:
    """Do the same for a run of sound windows, whose phases tell the offset far better."""
    offsets = noise.levels(fit, mean_power(fit.guards)).offset
    scatter, phase_noise = offset_scatter(model, noise), _phase_noise(noise).item()
    turn = (1 / noise.variance[:, 0]) @ (fit.tone[:, 1:] * fit.tone[:, :-1].conj())
    expected = model.frequency * model.settings.window
    advance = np.angle(turn * np.exp(-2j * np.pi * (expected % 1))) / (2 * np.pi)
    # Not so if the load or the source's phase moved between the windows.
    smooth = advance.std() < 3 * phase_noise
    if smooth and abs(advance.mean() - offsets.mean()) < _CLEAR * scatter / np.sqrt(len(fit)):
        return _if_clear(advance.mean(keepdims=True), 2 * phase_noise / len(advance))
    return _if_clear(offsets, scatter)


def _phase_noise(noise: NoiseModel) -> np.ndarray:
    """Return the standard deviation, in cycles, of the phase that the channels share."""
    return np.sqrt(noise.widening * (1 / noise.signal + noise.source) / 2) / (2 * np.pi)


def _if_clear(offsets: np.ndarray, scatter: float) -> float:
    if not len(offsets):
        return 0.0
    offset = float(np.median(offsets))
    clear = abs(offset) > _CLEAR * _MEDIAN_NOISE * scatter / np.sqrt(len(offsets)) + _SMALLEST
    return float(np.clip(offset, -0.5, 0.5)) if clear else 0.0
