"""An RF switch before one receiver, on a timer that is a little slow and unsteady."""

import numpy as np

from reflectometer.estimation.switching.pattern import Pattern

_SLOW, _JITTER = 1.03, 0.003


class SimulatedSwitch:
    def __init__(self, pattern: Pattern, sample_rate: float, noise: float, seed: int) -> None:
        """`noise` is what the receiver gives in an off slot."""
        self._lengths = np.array(pattern.durations) * sample_rate * _SLOW
        self._channels = np.where(pattern.off, -1, np.cumsum(np.logical_not(pattern.off)) - 1)
        self._noise, self._random = noise, np.random.default_rng(seed)
        self._slot, self._left = 0, round(self._lengths[0] * self._random.random())

    def select(self, taps: np.ndarray) -> np.ndarray:
        """Return the (1, n) samples that the receiver sees of (N, n)."""
        samples, at = np.empty_like(taps[:1]), 0
        while at < taps.shape[1]:
            if not self._left:
                self._slot = (self._slot + 1) % len(self._lengths)
                self._left = round(self._lengths[self._slot] * self._random.normal(1, _JITTER))
            count = min(self._left, taps.shape[1] - at)
            if (channel := self._channels[self._slot]) < 0:
                parts = samples[0, at : at + count].view(np.float32)
                parts[:] = self._random.normal(0, self._noise, len(parts))
            else:
                samples[0, at : at + count] = taps[channel, at : at + count]
            at, self._left = at + count, self._left - count
        return samples
