"""A quick test of whether a fit lets in other frequencies, so that it is worth adapting."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from reflectometer.estimation.statistics import mean_power, power, ratio_limit
from reflectometer.estimation.tone.model import ToneFit, ToneModel

_ROUNDING = 1e-12  # A residual this far below the tone's power is only rounding.
_WORTH_WEIGHTING = 2  # Ends this far above the guards mean leakage of 3% of the variance.
_LEAST_PEAK = 3  # times the other guards: the least that `find_bands` would weight against
_BACKGROUND_DOF, _MEAN_DOF = 8, 48  # of the lower quartile and the mean of some 64 squares
_FALSE_ALARM = 3e-3  # costs only time


class _Test(NamedTuple):
    ratio: np.ndarray
    dof: float
    reference_dof: float
    least: float = _WORTH_WEIGHTING
    tries: int = 1  # of which the ratio is the highest


def leaking(model: ToneModel, channels: Sequence[np.ndarray], pooled: bool = False) -> np.ndarray:
    """Return the windows in which other frequencies may reach the tone; or one verdict on all."""
    leftovers = np.stack([model.leftovers(windows) for windows in channels], axis=1)
    return uneven(model.fit(channels)[0], leftovers, pooled)


def uneven(fit: ToneFit, leftovers: np.ndarray, pooled: bool = False) -> np.ndarray:
    """Do the same for windows that are fitted already, given their (4, N, W) leftovers."""
    tone, spare = fit.tone, max(len(fit.tone) - 1, 1)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        rounding = _ROUNDING * power(tone).max(axis=0)
        background, mean = leftovers[2:].real + rounding
        beside = np.concatenate([leftovers[:2].swapaxes(0, 1), fit.guards], axis=1)
        if len(tone) > 1:  # The source's noise cancels in rho.
            shared = np.einsum("nw,ngw->gw", tone.conj() / background, beside)
            beside -= tone[:, None] * shared / np.sum(power(tone) / background, axis=0)
        levels = np.sum((power(beside) + rounding) / background[:, None], axis=0) / spare
        ends, guards = levels[:2].mean(axis=0), levels[2:]
        level, dof = guards.mean(axis=0), 2 * len(guards) * spare
        peak = (guards / level).mean(axis=1, keepdims=True) if pooled else guards
        count = len(fit) if pooled else 1
        typical = np.median(peak, axis=0) * count * spare / gammaincinv(count * spare, 0.5)
        loudest = np.max(mean / (mean_power(fit.guards) + rounding), axis=0)
        # What lies far off shows at the ends or in the mean, and what lies near in one guard or
        # in all.
        tests = [
            _Test(ends / level, 4 * spare, dof),
            _Test(loudest, _MEAN_DOF, dof / spare),
            _Test(peak.max(axis=0) / typical, 2 * spare, dof / 2, _LEAST_PEAK, tries=len(guards)),
            _Test(level, dof, _BACKGROUND_DOF),
        ]
    found = np.zeros(1 if pooled else len(fit), bool)
    for ratio, one, other, least, tries in tests:
        limit = max(ratio_limit(count * one, count * other, _FALSE_ALARM / tries), least)
        found |= (np.nan_to_num(ratio).mean() if pooled else ratio) > limit
    return found
