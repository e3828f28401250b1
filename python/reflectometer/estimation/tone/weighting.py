"""Generalised least squares: coordinates for a window in which its noise is white.

A fit in them weights the samples as the noise asks. Beside a distant station that is a taper of a
few percent at each end; beside a near one it is a deep notch. It all happens after the segments
have shrunk the window, so it costs nothing at the sample rate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.tone.segments import Segments

PIECES = 16  # cubics in the weights. Ends that taper within one cost 2 to 4% of variance.
_MOST_TONES = 96  # stand for a band: more than the joints of the pieces can tell apart
_GOLDEN = (5**0.5 - 1) / 2


class Band(NamedTuple):
    """Noise between two frequencies, in cycles a sample."""

    low: float
    high: float
    level: float  # its density, over that of the white noise

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def width(self) -> float:
        return self.high - self.low


class Weighting:
    """`Segments`, followed by the whitening of `bands`. With none it changes nothing."""

    def __init__(
        self, settings: SignalSettings, frequency: float, bands: Sequence[Band], at_least: int
    ) -> None:
        count = max(at_least, PIECES) if bands else at_least
        self.segments = Segments(settings.window, frequency, settings.complex_input, count)
        self.window, self.tone_energy = settings.window, self.segments.tone_energy
        self.size, self._frequency = self.segments.size, frequency
        self._whitener: np.ndarray | None = None
        if bands:
            basis = self.coarse_basis()
            noise = np.hstack([basis.T @ self.noise_columns(band) for band in bands])
            power, axes = np.linalg.eigh(noise @ noise.T)
            self._whitener = axes / np.sqrt(1 + np.maximum(power, 0)) @ axes.T @ basis.T
            self.size = len(self._whitener)

    def shrink(self, windows: np.ndarray) -> np.ndarray:
        return self._whiten(self.segments.shrink(windows).T.astype(float)).T

    def tones(self, frequencies: np.ndarray) -> np.ndarray:
        return self._whiten(self.segments.tones(frequencies))

    def slope(self, frequency: complex) -> np.ndarray:
        return self._whiten(self.segments.slope(frequency))

    def on_segments(self, columns: np.ndarray) -> np.ndarray:
        """Return columns that do to the segments' output what these do to whitened windows."""
        return columns if self._whitener is None else self._whitener.T @ columns

    def coarse_basis(self) -> np.ndarray:
        """Return orthonormal columns that span the weights, whose number must stay small."""
        if self._whitener is not None:
            return np.eye(self.size)
        return self.segments.coarse_basis(self._frequency, PIECES)

    def noise_columns(self, band: Band) -> np.ndarray:
        """Return columns F such that F F' is the band's covariance."""
        width = band.width
        count = min(int(2 * width * self.window) + 6, _MOST_TONES)
        # Uneven steps cannot fall into step with the segments.
        places = (np.arange(count) + np.arange(1, count + 1) * _GOLDEN % 1) / count
        variance = band.level * width * self.window / self.tone_energy / count
        return np.sqrt(variance) * self.tones(band.low + width * places)

    def _whiten(self, columns: np.ndarray) -> np.ndarray:
        return columns if self._whitener is None else self._whitener @ columns
