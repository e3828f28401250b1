"""Each channel's own noise near the IF, told apart from the source's.

Guard tone m of channel j reads `g = u_j c_m + n_jm`. The source's amplitude and phase noise c
scales with each channel's tone, so it cancels in rho; only n is error. The same split gives two
tests of a window: lost samples raise the common part, and a changing load raises the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from reflectometer.estimation.statistics import mean_power, power, ratio_limit, small_sample_factor
from reflectometer.estimation.tone.model import ToneFit

_ROUNDING = 2.4e-8**2  # float32's error in a phasor, relative to its power
_INAUDIBLE = 1e-6**2  # Guards this far below the tone are rounding, whose level means nothing.
_TINY = 1e-60  # keeps the weights of digital silence finite
_HEARD = 30  # times the noise; rounding alone seldom makes such a tone
_OUTLIER = 10  # times the median
_SCATTERED = 0.01  # A jump of half a cycle leaves 0.02 to 0.3 of the power in each guard.
_SLOPE_NOISE = 12  # A slope is this much noisier than a mean.
_ITERATIONS = 8

Pool = Callable[[np.ndarray], np.ndarray]


@dataclass
class Levels:
    """What each of W windows holds, in units of the noise that was expected."""

    signal: np.ndarray  # the tone's power, summed over channels
    own: np.ndarray  # guard power that the channels do not share; near 1 in a sound window
    common: np.ndarray  # guard power that they share; likewise
    slope: np.ndarray  # the unshared power of the tone's slope, where a changing load shows most
    beside: np.ndarray  # all the power of one guard, summed over channels
    offset: np.ndarray  # the tone's distance from the fitted frequency, in bins

    def first(self, count: int) -> "Levels":
        return Levels(*(getattr(self, field.name)[:count] for field in fields(self)))

    @cached_property
    def test_statistics(self) -> np.ndarray:
        return np.stack([self.own, self.common, self.slope])

    @cached_property
    def audible(self) -> np.ndarray:
        return self.beside > _INAUDIBLE * self.signal


class NoiseModel:
    """The noise of some windows, and how far a sound window may stray from it.

    The windows are pooled, and arrays end in an axis of length 1. If they stand `alone`, each has
    its own estimate along that axis, and none can be told from a glitch.
    """

    def __init__(self, fit: ToneFit, alone: bool = False) -> None:
        guard_power = mean_power(fit.guards)
        if not alone:
            typical = _typical(guard_power)
            fit, guard_power = fit[typical], guard_power[:, typical]
        pool: Pool = np.asarray if alone else _mean
        channels, guards, windows = fit.guards.shape
        dof = 2 * guards * (1 if alone else windows)

        tone_power = pool(power(fit.tone))
        self.tone_power, self.loudest = tone_power.sum(axis=0), pool(guard_power).max(axis=0)
        floor = _ROUNDING * tone_power + _TINY
        self.variance = np.maximum(pool(guard_power), floor)
        # A channel with neither noise nor tone is dead or simulated, and must not take all the
        # weight. One that is merely in other units, such as amperes, keeps its own scale.
        faint = floor.max(axis=0)
        empty = (self.variance <= faint) & (tone_power <= np.maximum(_HEARD * self.variance, faint))
        flat = empty | (self.variance == floor)
        self.variance = np.where(empty, self.variance.max(axis=0), self.variance)
        self.source = np.zeros_like(faint)  # the variance of c
        if channels > 1:
            self._separate_source(fit, guard_power, pool, dof, floor, flat.any(axis=0))
        self.variance, kept = _pull_together(self.variance, dof)
        # Only the unshared part reaches rho, so it alone sets the level.
        level = np.where(flat.any(axis=0), 1, pool(self.levels(fit, guard_power).own))
        self.variance = np.maximum(self.variance * level, floor)

        pooled_dof = dof * (kept * (1.3 if channels > 2 else 1) + (1 - kept) * max(channels - 1, 1))
        # Weights from the same few guards flatter the result. Simulation set these constants.
        weight_bias = 1 + 6 * kept * max(1 - 4 / channels, 0) / dof
        self.widening = small_sample_factor(pooled_dof) * weight_bias
        self.signal = np.sum(tone_power / self.variance, axis=0) + _TINY
        self.signal_limit = channels * ratio_limit(2 * channels, dof)
        self.above_rounding = channels > _INAUDIBLE * self.signal
        self.usual, self.limit = (
            np.ones((3, 1)),
            np.full((3, 1), np.inf),
        )  # test statistics
        self.offset_scatter = self.own_spread = 0.0
        if not alone:
            self._learn_spread(self.levels(fit, guard_power), channels, guards)

    def levels(self, fit: ToneFit, guard_power: np.ndarray) -> Levels:
        """Weigh windows against this model. `guard_power` is their (N, W) mean guard power."""
        weight, channels = 1 / self.variance, len(self.variance)
        matched = fit.tone.conj() * weight
        signal = np.sum(power(fit.tone) * weight, axis=0) + _TINY
        along = matched[0] * fit.values[0, 1:]
        for factor, values in zip(matched[1:], fit.values[1:], strict=True):
            along += factor * values[1:]
        shared = mean_power(along[1:]) / signal
        beside = np.sum(guard_power * weight, axis=0)
        own = (beside - shared) / (channels - 1) if channels > 1 else shared
        offset = along[0].imag / (2 * np.pi * signal)
        slope = np.sum(power(fit.slope) * weight, axis=0) - power(along[0]) / signal
        return Levels(signal, own, shared / (1 + self.source * signal), slope, beside, offset)

    def silent(self, seen: Levels) -> np.ndarray:
        """Return the windows whose tone does not stand out from the noise, or from its guards."""
        return (seen.signal < self.signal_limit) | (seen.signal < 3 * seen.beside)

    def scattered(self, seen: Levels) -> np.ndarray:
        """Return the windows in which much of the usual tone's power lies just beside it."""
        return (seen.beside > _SCATTERED * self.signal) & (seen.beside > 10 * self.signal_limit)

    def glitched(self, seen: Levels) -> np.ndarray:
        return (seen.test_statistics > self.limit).any(axis=0) & seen.audible

    def cov(self, unit_cov: np.ndarray) -> np.ndarray:
        """Return each channel's (1 or W, N, 2, 2) covariance, given its shape in white noise."""
        shape = unit_cov / np.trace(unit_cov, axis1=-2, axis2=-1)[..., None, None]
        return (self.widening * self.variance).T[..., None, None] * shape[..., None, :, :]

    def _separate_source(
        self,
        fit: ToneFit,
        guard_power: np.ndarray,
        pool: Pool,
        dof: int,
        floor: np.ndarray,
        flat: np.ndarray,
    ) -> None:
        """Take the source's noise out of the variances, where it clearly shows."""
        seen = self.levels(fit, guard_power)
        own, common = np.maximum(pool(seen.own), 1e-16), pool(seen.common)
        shows = (common > own * (1 + 4 * np.sqrt(2 / dof))) & ~flat
        if not shows.any():
            return
        tone, tone_power = fit.tone, power(fit.tone)
        variance, source = self.variance * own, np.abs(common - own) / pool(seen.signal) + _TINY
        for _ in range(_ITERATIONS):  # a one-factor analysis, by Harville's fixed point
            doubt = 1 / (np.sum(tone_power / variance, axis=0) + 1 / source)  # about each c
            shared = np.einsum("nw,ngw->gw", tone.conj() / variance, fit.guards) * doubt
            residual = pool(mean_power(fit.guards - tone[:, None] * shared))
            free = pool(1 - tone_power / variance * doubt)
            variance = np.maximum(residual / np.maximum(free, 1e-12), floor)
            source = pool(mean_power(shared)) / np.maximum(pool(1 - doubt / source), 1e-12) + _TINY
        self.variance, self.source = np.where(shows, variance, self.variance), source * shows

    def _learn_spread(self, seen: Levels, channels: int, guards: int) -> None:
        spare = max(channels - 1, 1)
        self.own_spread = _spread(seen.own)
        self.usual = np.maximum(
            _mean(seen.test_statistics), np.vstack([1, 0.5, _SLOPE_NOISE * spare])
        )
        dofs = (2 * guards * spare, 2 * guards, 2 * spare)
        self.limit = self.usual * [
            [_limit(*each)] for each in zip(seen.test_statistics, dofs, strict=True)
        ]
        if len(seen.offset) > 3:  # The median step is close to one offset's sigma.
            self.offset_scatter = float(_lower_median(np.abs(np.diff(seen.offset))))


def _mean(values: np.ndarray) -> np.ndarray:
    return values.sum(axis=-1, keepdims=True) / values.shape[-1]


def _typical(guard_power: np.ndarray) -> np.ndarray:
    """Return which windows to learn from. Of only two, the quieter is trusted."""
    relative = np.mean(guard_power / (_lower_median(guard_power)[:, None] + _TINY), axis=0)
    return relative <= _OUTLIER * max(float(_lower_median(relative)), 1)


def _lower_median(values: np.ndarray) -> np.ndarray:
    middle = (values.shape[-1] - 1) // 2
    return np.partition(values, middle)[..., middle]


def _pull_together(variance: np.ndarray, dof: int) -> tuple[np.ndarray, np.ndarray]:
    """Shrink differences between channels that chance could explain; return the share kept."""
    logs = np.log(variance)
    centre = logs.mean(axis=0)
    spread = np.sum((logs - centre) ** 2, axis=0) + _TINY
    kept = np.maximum(1 - (len(logs) - 1) * 2 / (dof - 1) / spread, 0)
    return np.exp(centre + kept * (logs - centre)), kept


def _spread(seen: np.ndarray) -> float:
    """Return the relative variance of a level, taken to be wide until shown otherwise."""
    return float(np.sum((seen / (seen.mean() + _TINY) - 1) ** 2) + 2) / (len(seen) + 3)


def _limit(seen: np.ndarray, white_dof: int) -> float:
    """Return a glitch threshold. Leaked rumble moves all guards together, so measure the spread."""
    dof = min(max(2 / _spread(seen), 1), white_dof)
    return ratio_limit(dof, max(dof * len(seen), min(white_dof, 8)))
