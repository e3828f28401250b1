"""Fits a run of windows and judges each against the noise model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reflectometer.core.flags import WITHOUT_TONE, Flag
from reflectometer.estimation.noise import faults
from reflectometer.estimation.noise.model import Levels, NoiseModel
from reflectometer.estimation.statistics import best_available, mean_power, power
from reflectometer.estimation.tone.model import ToneFit, ToneModel

_CLEAR, _OFF = 1000, 1e-3  # a tone's power against its guards, and a gap's against that tone


@dataclass
class Inspection:
    fit: ToneFit  # zero where the samples were not finite
    noise: NoiseModel
    levels: Levels
    flags: np.ndarray
    dead: np.ndarray  # a bit for each dead channel

    def first(self, count: int) -> "Inspection":
        if count == len(self.fit):
            return self
        fit, levels = self.fit[:count], self.levels.first(count)
        return Inspection(fit, self.noise, levels, self.flags[:count], self.dead[:count])

    def has_tone(self) -> np.ndarray:
        return (self.flags & WITHOUT_TONE) == 0

    def tones(self) -> np.ndarray:
        """Return the (W, N) phasors, NaN where the samples were not finite."""
        lost = (self.flags & Flag.NON_FINITE.value) != 0
        return np.where(lost, np.nan, self.fit.tone).T if lost.any() else self.fit.tone.T


def inspect(
    model: ToneModel, channels: Sequence[np.ndarray], noise: NoiseModel | None = None
) -> Inspection:
    """Inspect each channel's (W, K) windows. Without a noise model, learn one from them."""
    return judge(channels, *model.fit(channels), model.unit_variance, model.fits_dc, noise)


def judge(
    channels: Sequence[np.ndarray],
    fit: ToneFit,
    clipped: np.ndarray,
    unit_variance: float | np.ndarray,
    fits_dc: bool | np.ndarray,
    noise: NoiseModel | None = None,
    alone: bool = False,
) -> Inspection:
    """Do the same for windows that are already fitted. `alone` gives each its own noise model."""
    with np.errstate(invalid="ignore", over="ignore"):
        guard_power = mean_power(fit.guards)
    # One sample that is not finite spreads to every term of its window.
    non_finite = ~np.isfinite(guard_power.sum(axis=0))
    if non_finite.any():
        fit.values[..., non_finite], guard_power[:, non_finite] = 0, 0
    if alone:
        noise = NoiseModel(fit, alone=True)
    elif noise is None:
        wishes = fit.values.any(axis=(0, 1)), _tone_on(fit, guard_power), ~clipped
        noise = NoiseModel(fit[best_available(*wishes)])

    levels = noise.levels(fit, guard_power)
    silent = noise.silent(levels) & ~non_finite
    dead = np.zeros(len(fit), np.uint32)
    identical = np.zeros(len(fit), bool)
    real_noise = faults.REAL_NOISE * unit_variance
    real = noise.loudest > real_noise
    if len(channels) > 1 and real.any():
        # A constant leaves the guards empty, provided that DC is fitted.
        quiet = guard_power < np.where(fits_dc, real_noise / 100, np.inf)
        dead = faults.dead_channels(channels, quiet & ~non_finite) * (real & ~silent)
        identical = faults.identical_channels(guard_power) & real
    flags = faults.as_flags(
        (non_finite, Flag.NON_FINITE),
        (silent, Flag.NO_SIGNAL),
        (clipped, Flag.CLIPPED),
        (noise.glitched(levels) & ~(silent | clipped), Flag.GLITCH),
        (dead != 0, Flag.DEAD_CHANNEL),
        (identical, Flag.IDENTICAL_CHANNELS),
    )
    return Inspection(fit, noise, levels, flags, dead)


def _tone_on(fit: ToneFit, guard_power: np.ndarray) -> np.ndarray:
    """Return the windows outside any gaps in a clear tone. A gap lacks the source's noise."""
    tone = power(fit.tone).sum(axis=0)
    return tone >= _OFF * tone[tone > _CLEAR * guard_power.sum(axis=0)].max(initial=0)
