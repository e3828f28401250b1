"""Checks rho's covariance against the guard tones, which go through the same solve as the tone.

The demodulator treats channels as independent and updates their noise only now and then. Whatever
the guards do to rho is what noise does to it, also when channels share it or its level drifts.
"""

from functools import cache

import numpy as np

from reflectometer.core.gains import Gains
from reflectometer.core.phasors import Phasors
from reflectometer.estimation.statistics import mean_power, power, small_sample_factor

_POOL = 64  # sound windows
_STALE = 50  # A window this far above the present covariance was a glitch that went unnoticed.
_LEAST = 0.01  # A noiseless signal leaves the guards empty, but rounding is still an error.


class Probe:
    """Gives the variance that guards cause in rho, over what the covariance predicts."""

    def __init__(self, gains: Gains, variance: np.ndarray) -> None:
        # Guards are circular, so one variance a channel describes them.
        sigma = np.sqrt(variance)
        whitened = np.linalg.pinv(np.stack([gains.reflected, gains.incident], 1) / sigma[:, None])
        self._matrix, self._cov = whitened / sigma, whitened @ whitened.conj().T

    def __call__(self, u: np.ndarray, guards: np.ndarray) -> np.ndarray:
        """Take (N, W) phasors and their (N, G, W) guards."""
        a, b = self._matrix @ u
        solved = self._matrix @ guards.reshape(len(u), -1)
        guard_a, guard_b = solved.reshape(2, *guards.shape[1:])
        guard_a *= b
        guard_b *= a
        guard_a -= guard_b
        (var_a, cross), (_, var_b) = self._cov
        predicted = var_a.real * power(b) + var_b.real * power(a) - 2 * (cross * b * a.conj()).real
        return mean_power(guard_a) / predicted


class NoiseScale:
    """Remembers the latest sound windows, to weigh them again when the probe changes."""

    def __init__(self) -> None:
        self._probe: Probe | None = None
        self._sample, self._ratios = np.empty(0, np.int64), np.empty(0)
        self._u = self._guards = np.empty((0, 0, 0), complex)

    def __call__(self, phasors: Phasors, probe: Probe | None) -> np.ndarray:
        """Return the factor for each window's covariance."""
        if probe is None or phasors.guards is None:
            return np.ones(len(phasors))
        u, guards = phasors.u.T, phasors.guards.transpose(1, 2, 0)
        sample, sound = phasors.metadata["sample"], phasors.metadata["flags"] == 0
        if self._guards.shape[:2] != guards.shape[:2]:
            self._sample, self._u, self._guards = sample[:0], u[:, :0], guards[..., :0]
            self._probe = None
        if probe is not self._probe:
            self._probe, self._ratios = probe, probe(self._u, self._guards)
        earlier = self._ratios[(phasors.noise_since <= self._sample) & (self._sample < sample[0])]
        own = probe(u, guards)

        pooled = _pooled(np.concatenate([earlier, own[sound]]), guards.shape[1])
        scale = pooled[len(earlier) + np.cumsum(sound)]
        keep = np.flatnonzero(sound)[-_POOL:]
        self._sample, self._ratios, self._u, self._guards = (
            np.concatenate([old, new[..., keep]], axis=-1)[..., -_POOL:]
            for old, new in zip(
                (self._sample, self._ratios, self._u, self._guards),
                (sample, own, u, guards),
                strict=True,
            )
        )
        # A spoiled window is as uncertain as its own guards say.
        return np.fmax(scale, np.where(sound & (own < _STALE), _LEAST, own))


def _pooled(ratios: np.ndarray, guards: int) -> np.ndarray:
    """Return the widened mean of the pool after each number of ratios, from none to all."""
    usable = ratios < _STALE
    total, count = _moving_sum(np.where(usable, ratios, 0)), _moving_sum(usable.astype(int))
    return np.where(count > 0, total * _widening_over_count(guards)[count - 1], 1)


def _moving_sum(values: np.ndarray) -> np.ndarray:
    sums = np.zeros(_POOL + 1 + len(values), values.dtype)
    np.cumsum(values, out=sums[_POOL + 1 :])
    return sums[_POOL:] - sums[:-_POOL]


@cache
def _widening_over_count(guards: int) -> np.ndarray:
    count = np.arange(1, _POOL + 1)
    return small_sample_factor(2 * guards * count) / count
