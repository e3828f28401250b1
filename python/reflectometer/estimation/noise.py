"""Each channel's own noise near the IF, told apart from the source's.

Guard tone m of channel j reads `g = u_j c_m + n_jm`. The source's amplitude and phase noise c
scales with each channel's tone, so it cancels in rho; only n is error. The same split gives two
tests of a window: lost samples raise the common part, and a changing load raises the rest.
"""

from dataclasses import dataclass

import numpy as np

from reflectometer.estimation.statistics import power, ratio_limit, small_sample_factor
from reflectometer.estimation.tone_model import Fit

ROUNDING = 2.4e-8**2  # float32's error in a phasor, relative to the strongest tone's power
INAUDIBLE = 1e-6**2  # Guards this far below the tone are rounding, whose level means nothing.
_TINY = 1e-60  # keeps the weights of digital silence finite
_OUTLIER = 10  # times the median
_ITERATIONS = 8


@dataclass
class Levels:
    """What each of W windows holds, in units of the noise that was expected."""

    signal: np.ndarray  # the tone's power, summed over channels
    own: np.ndarray  # guard power that the channels do not share; near 1 in a sound window
    common: np.ndarray  # guard power that they share; likewise
    beside: np.ndarray  # all guard power, for one guard
    offset: np.ndarray  # the tone's distance from the fitted frequency, in bins

    def first(self, count: int) -> "Levels":
        return Levels(*(values[:count] for values in vars(self).values()))


def levels(fit: Fit, guard_power: np.ndarray, variance: np.ndarray, source: float) -> Levels:
    """Weigh windows against a noise model. `guard_power` is their (N, W) mean guard power."""
    matched = fit.tone.conj() / variance[:, None]
    signal = np.einsum("nw,nw->w", matched, fit.tone).real + _TINY
    along = np.einsum("nw,nrw->rw", matched, fit.values[:, 1:])
    shared = mean_power(along[1:]) / signal
    beside = (1 / variance) @ guard_power
    own = (beside - shared) / (len(variance) - 1) if len(variance) > 1 else shared
    offset = along[0].imag / (2 * np.pi * signal)
    return Levels(signal, own, shared / (1 + source * signal), beside, offset)


def mean_power(guards: np.ndarray) -> np.ndarray:
    """Average the power of (..., G, W) guards over G."""
    packed = guards.strides[-1] == guards.itemsize
    parts = (guards if packed else np.ascontiguousarray(guards)).view(float)
    squares = np.einsum("...gw,...gw->...w", parts, parts)
    return (squares[..., 0::2] + squares[..., 1::2]) / guards.shape[-2]


class NoiseModel:
    """The noise of recent windows, and how far a sound window may stray from it."""

    def __init__(self, fit: Fit) -> None:
        guard_power = mean_power(fit.guards)
        typical = _typical(guard_power)
        fit, guard_power = fit[typical], guard_power[:, typical]
        channels, guards, windows = fit.guards.shape
        dof = 2 * guards * windows

        self.loudest = float(guard_power.mean(axis=1).max())
        self.tone_power = float(power(fit.tone).sum(axis=0).mean())
        floor = ROUNDING * float(power(fit.tone).mean(axis=1).max()) + _TINY
        variance, self.source = _split(fit, guard_power, floor)
        variance, kept = _pull_together(variance, dof)
        # Only the unshared part reaches rho, so it alone sets the level.
        level = levels(fit, guard_power, variance, self.source).own.mean()
        self.variance = np.maximum(variance * level, floor)
        # Weights taken from the same few guards flatter the result (Meier, 1953).
        flattery = 1 + 4 * kept * max(1 - 2 / channels, 0) / dof
        pooled_dof = dof * (kept + (1 - kept) * max(channels - 1, 1))
        self.widening = float(small_sample_factor(pooled_dof)) * flattery

        seen = self.levels(fit, guard_power)
        self.signal_limit = channels * ratio_limit(2 * channels, pooled_dof)
        self.own_limit = _limit(seen.own, 2 * guards * max(channels - 1, 1))
        self.common_level = max(float(seen.common.mean()), 0.5)
        self.common_limit = self.common_level * _limit(seen.common, 2 * guards)
        self.signal = float(seen.signal.mean())
        self.above_rounding = channels > INAUDIBLE * self.signal
        steps = np.abs(np.diff(seen.offset))  # Their median is close to one offset's sigma.
        self.offset_scatter = float(np.median(steps)) if len(steps) > 2 else 0.0

    def levels(self, fit: Fit, guard_power: np.ndarray) -> Levels:
        return levels(fit, guard_power, self.variance, self.source)

    def silent(self, seen: Levels) -> np.ndarray:
        """Return the windows whose tone does not stand out from the noise, or from its guards."""
        return (seen.signal < self.signal_limit) | (seen.signal < 3 * seen.beside)

    def audible(self, seen: Levels) -> np.ndarray:
        return seen.beside > INAUDIBLE * seen.signal

    def glitched(self, seen: Levels) -> np.ndarray:
        raised = (seen.own > self.own_limit) | (seen.common > self.common_limit)
        return raised & self.audible(seen)

    def cov(self, unit_cov: np.ndarray) -> np.ndarray:
        """Return each channel's (N, 2, 2) covariance, given its shape in white noise."""
        return (self.widening * self.variance / np.trace(unit_cov))[:, None, None] * unit_cov


def _typical(guard_power: np.ndarray) -> np.ndarray:
    """Return which windows to learn from. Of only two, the quieter is trusted."""
    relative = np.mean(guard_power / (_lower_median(guard_power)[:, None] + _TINY), axis=0)
    return relative <= _OUTLIER * max(float(_lower_median(relative)), 1)


def _lower_median(values: np.ndarray) -> np.ndarray:
    middle = (values.shape[-1] - 1) // 2
    return np.partition(values, middle)[..., middle]


def _split(fit: Fit, guard_power: np.ndarray, floor: float) -> tuple[np.ndarray, float]:
    """Return each channel's variance and the source's relative one: a one-factor analysis."""
    variance = np.maximum(guard_power.mean(axis=1), floor)
    # A channel without any noise is dead or simulated, and must not take all the weight.
    variance[variance == floor] = variance.max()
    channels, guards, windows = fit.guards.shape
    seen = levels(fit, guard_power, variance, 0)
    excess = seen.common.mean() - seen.own.mean() * (1 + 4 / np.sqrt(guards * windows))
    if channels == 1 or excess <= 0:
        return variance, 0.0

    tone, tone_power = fit.tone, power(fit.tone)
    source = float((seen.common.mean() - seen.own.mean()) / seen.signal.mean())
    variance *= max(float(seen.own.mean()), 1e-16)
    for _ in range(_ITERATIONS):  # restricted maximum likelihood, by Harville's fixed point
        doubt = 1 / ((1 / variance) @ tone_power + 1 / source)
        common = np.einsum("nw,ngw->gw", tone.conj() / variance[:, None], fit.guards) * doubt
        residual = mean_power(fit.guards - tone[:, None] * common).sum(axis=1)
        free = np.sum(1 - tone_power / variance[:, None] * doubt, axis=1)
        variance = np.maximum(residual / np.maximum(free, 1e-12), floor)
        source = float(mean_power(common).sum() / max(np.sum(1 - doubt / source), 1e-12)) + _TINY
    return variance, source


def _pull_together(variance: np.ndarray, dof: int) -> tuple[np.ndarray, float]:
    """Shrink differences between channels that chance could explain; return the share kept."""
    logs = np.log(variance)
    spread = float(np.sum((logs - logs.mean()) ** 2))
    kept = max(1 - (len(logs) - 1) * 2 / (dof - 1) / spread, 0) if spread else 0.0
    return np.exp(logs.mean() + kept * (logs - logs.mean())), kept


def _limit(seen: np.ndarray, white_dof: int) -> float:
    """Return a glitch threshold. Leaked rumble moves all guards together, so measure the spread."""
    relative = seen / (seen.mean() + _TINY)
    spread = (np.sum((relative - 1) ** 2) + 2) / (len(seen) + 3)  # wide until shown otherwise
    dof = float(np.clip(2 / spread, 1, white_dof))
    return ratio_limit(dof, max(dof * len(seen), min(white_dof, 8)))
