"""What the wiring picks up, whatever the oscillator is tuned to. Each waveform has a size of 1."""

import numpy as np

from reflectometer.simulation.oscillator import oscillate

_HUM_LINES = 15
_RUMBLE_HZ, _RUMBLE_ORDER = 80, 4


class Pickup:
    """Noise is drawn instant by instant, so that it does not matter where the stream is cut."""

    def __init__(self, sample_rate: float, seed: int) -> None:
        self._sample_rate = sample_rate
        phases, self._rumble_random, self._impulse_random = (
            np.random.default_rng([seed, n]) for n in (3, 4, 5)
        )
        self._hum_phasors = np.exp(2j * np.pi * phases.random(_HUM_LINES))
        self._rumble_filter: np.ndarray | None = None
        self._rumble_state = np.zeros((_RUMBLE_ORDER // 2, 2))

    def hum(self, mains_hz: float, first: int, count: int) -> np.ndarray:
        """Return the mains and its harmonics, of which the k-th has the amplitude 1 / k."""
        hum = np.zeros(count)
        for k, turn in enumerate(self._hum_phasors, 1):
            if k * mains_hz < self._sample_rate / 2:
                hum += oscillate(k * mains_hz / self._sample_rate, first, count, turn / k).real
        return hum

    def rumble(self, count: int) -> np.ndarray:
        """Return Gaussian noise from a Butterworth low-pass."""
        from scipy import signal  # Slow to import.

        cutoff = min(2 * _RUMBLE_HZ / self._sample_rate, 0.5)  # of the Nyquist frequency
        if self._rumble_filter is None:
            self._rumble_filter = signal.butter(_RUMBLE_ORDER, cutoff, output="sos")
        noise_bandwidth = cutoff / np.sinc(1 / (2 * _RUMBLE_ORDER))
        white = self._rumble_random.normal(0, noise_bandwidth**-0.5, count)
        rumble, self._rumble_state = signal.sosfilt(
            self._rumble_filter, white, zi=self._rumble_state
        )
        return np.asarray(rumble)

    def impulses(self, per_second: float, count: int) -> np.ndarray:
        """Return single samples of either sign, at random times."""
        draws = self._impulse_random.uniform(-1, 1, count)
        return np.sign(draws) * (np.abs(draws) < per_second / self._sample_rate)
