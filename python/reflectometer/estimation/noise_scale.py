"""Checks rho's covariance against the guard tones, which go through the same solve as the tone.

The demodulator treats channels as independent and updates their noise only now and then. Whatever
the guards do to rho is what noise does to it, also when channels share it or its level drifts.
"""

import numpy as np

from reflectometer.estimation.gains import Gains
from reflectometer.estimation.phasors import Phasors
from reflectometer.estimation.statistics import mean_power, power, small_sample_factor

_POOL = 64  # sound windows
_STALE = 50  # A window this far above the present covariance was a glitch that went unnoticed.
_LEAST = 0.01  # A noiseless signal leaves the guards empty, but rounding is still an error.


class NoiseScale:
    def __init__(self) -> None:
        self._sample = np.empty(0, np.int64)
        self._u = self._guards = np.empty((0, 0, 0), complex)

    def __call__(self, phasors: Phasors, gains: Gains) -> np.ndarray:
        """Return the factor for each window's covariance."""
        if phasors.guards is None or phasors.cov.ndim > 3 or gains.incident.ndim > 1:
            return np.ones(len(phasors))
        u, guards = phasors.u.T, phasors.guards.transpose(1, 2, 0)
        if self._guards.shape[:2] != guards.shape[:2]:
            self._sample, self._u, self._guards = self._sample[:0], u[:, :0], guards[..., :0]
        probe = _Probe(gains, np.trace(phasors.cov, axis1=-2, axis2=-1))
        # Earlier windows are weighed again, since the covariance or the gains may have changed.
        valid = (phasors.noise_since <= self._sample) & (self._sample < phasors.labels["sample"][0])
        earlier, own = probe(self._u[:, valid], self._guards[..., valid]), probe(u, guards)

        sound = phasors.labels["flags"] == 0
        self._remember(phasors.labels["sample"], u, guards, np.flatnonzero(sound)[-_POOL:])
        total, count = _pool(np.concatenate([earlier, own[sound]]))
        last = len(earlier) + np.cumsum(sound)
        total, count = total[last], count[last]
        widening = small_sample_factor(2 * guards.shape[1] * np.arange(1, _POOL + 1))
        scale = np.where(count > 0, total * (widening / np.arange(1, _POOL + 1))[count - 1], 1)
        # A spoiled window is as uncertain as its own guards say.
        return np.fmax(scale, np.where(sound & (own < _STALE), _LEAST, own))

    def _remember(
        self, sample: np.ndarray, u: np.ndarray, guards: np.ndarray, keep: np.ndarray
    ) -> None:
        self._sample = np.concatenate([self._sample, sample[keep]])[-_POOL:]
        self._u = np.concatenate([self._u, u[:, keep]], axis=-1)[:, -_POOL:]
        self._guards = np.concatenate([self._guards, guards[..., keep]], axis=-1)[..., -_POOL:]


class _Probe:
    """Gives the variance that guards cause in rho, over what the covariance predicts."""

    def __init__(self, gains: Gains, variance: np.ndarray) -> None:
        # Guards are circular, so one variance a channel describes them.
        sigma = np.sqrt(variance)
        whitened = np.linalg.pinv(np.stack([gains.reflected, gains.incident], 1) / sigma[:, None])
        self._matrix, self._cov = whitened / sigma, whitened @ whitened.conj().T

    def __call__(self, u: np.ndarray, guards: np.ndarray) -> np.ndarray:
        a, b = self._matrix @ u
        guard_a, guard_b = np.tensordot(self._matrix, guards, 1)
        (var_a, cross), (_, var_b) = self._cov
        predicted = var_a.real * power(b) + var_b.real * power(a) - 2 * (cross * b * a.conj()).real
        return mean_power(guard_a * b - guard_b * a) / predicted


def _pool(ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sum and count of usable ratios in the pool, after each number of them."""
    usable = ratios < _STALE
    total = np.cumsum(np.concatenate([np.zeros(_POOL + 1), np.where(usable, ratios, 0)]))
    count = np.cumsum(np.concatenate([np.zeros(_POOL + 1, int), usable]))
    return total[_POOL:] - total[:-_POOL], count[_POOL:] - count[:-_POOL]
