"""What the inputs hear while the tone is off. Frequencies are in cycles a sample."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from reflectometer.estimation.noise.spectrum import Spectrum
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.statistics import ratio_limit
from reflectometer.estimation.tone.terms import distance
from reflectometer.estimation.tone.weighting import Band

_NOISE_BANDWIDTH = 2.31  # bins, of the spectrum's taper
_LOBE = 5  # bins from the middle of a line to its edge
_BUSY = 25  # times the median density: noise gets there once in 10^7 bins
_CERTAIN = 50  # likewise, with room for a median that came out low
_FALSE_ALARM = 1e-3  # costs one more try
NEAR = 8  # bins of a point's window. Further off, the weighting costs next to nothing.
_MOST_LINES = 24
_NOTICEABLE = 0.01  # of the tone's variance


class Listening:
    """`silences` are equally long (N, L) stretches. In `audio` the noise may rise towards DC."""

    def __init__(
        self, settings: SignalSettings, silences: Sequence[np.ndarray], audio: bool
    ) -> None:
        self._settings, self._audio, self._shape = settings, audio, (len(silences), -1)
        self._spectrum = spectrum = Spectrum(settings, np.concatenate(silences))
        self._length = length = spectrum.length
        self._snr = (spectrum.density / spectrum.floor).max(axis=0)
        self._snr[np.abs(spectrum.grid) * length < _LOBE] = 0  # DC, and its drift

        away = np.abs(spectrum.frequency) * length > _LOBE
        self._lines = spectrum.frequency[away]
        self._bands = spectrum.bands(self._lines, spectrum.power[:, away], mains=audio)

    def lines(self, frequency: float, window: int, period: int = 0) -> tuple[Band, ...]:
        """Return the lines that would leak into a window, or into reversals `period` apart."""
        bands = [_after_reversals(band, period) for band in self._bands] if period else self._bands
        leak = np.array([band.level * band.width * window for band in bands])
        leak /= np.maximum(np.pi * self._bins_from(frequency, window), 1) ** 2
        return tuple(bands[at] for at in np.argsort(-leak)[:_MOST_LINES] if leak[at] > _NOTICEABLE)

    def line_at(self, frequency: float, window: int) -> float | None:
        """Return the strongest line that a window cannot tell from this frequency."""
        close = np.flatnonzero(self._bins_from(frequency, window) < 0.2)
        return float(self._lines[close[0]]) if len(close) else None

    def variance_at(self, frequency: float, window: int) -> np.ndarray:
        """Return each channel's variance from what is on this frequency and is no known line.

        That may be rumble, or a carrier too faint to stand out among all the bins.
        """
        spectrum, wide = self._spectrum, max(self._length / window, 1)
        bins = np.flatnonzero(self._apart(frequency) * self._length <= wide / 2 + 0.1)
        if self._audio:  # Its lines are resolved, and are nulled by the weights.
            clear = np.abs(spectrum.grid[bins, None] - self._lines) * self._length > _LOBE
            bins = bins[clear.all(axis=1)]
        elif (self._bins_from(frequency, self._length) < _LOBE).any():
            bins = bins[:0]
        if not len(bins):
            return np.zeros(self._settings.channels)
        density = spectrum.density[:, bins].mean(axis=1)
        ratio = density * np.log(2) / spectrum.floor[:, 0]
        stands_out = ratio.mean() > ratio_limit(2 * len(ratio), self._length / 4, _FALSE_ALARM)
        scale = wide / _NOISE_BANDWIDTH if self._audio else 1
        return density.reshape(self._shape).max(axis=0) * scale * stands_out

    def is_busy(self, frequency: float, window: int) -> bool:
        """Return whether anything stands out near a frequency."""
        near = self._apart(frequency) <= NEAR / window + 1 / self._length
        return bool((self._snr[near] > _BUSY).any())

    def quiet_variance(self, frequency: float, window: int) -> np.ndarray:
        """Return each channel's variance if there were only the noise."""
        floor = self._spectrum.floor[:, 0]
        if self._audio:
            around = self._apart(frequency) < frequency / 2 + 8 * _LOBE / self._length
            floor = np.maximum(floor, np.median(self._spectrum.density[:, around], axis=1))
        quiet = floor.reshape(self._shape).max(axis=0) / np.log(2) / _NOISE_BANDWIDTH
        return quiet * self._length / window

    def signals(self) -> list[tuple[float, float, float]]:
        """Return the frequency, width and squared amplitude of each thing that stands out."""
        if not (busy := self._snr > _BUSY).any():
            return []
        grid, found = self._spectrum.grid, []
        stretches = ndimage.label(ndimage.binary_closing(busy, np.ones(_LOBE)))[0]
        for (bins,) in ndimage.find_objects(stretches):
            if self._snr[bins].max() < _CERTAIN:
                continue
            density = self._spectrum.density[:, bins]
            density = density[density.sum(axis=1).argmax()]
            total = density.sum() * (grid[1] - grid[0]) * self._length / _NOISE_BANDWIDTH
            found.append((np.average(grid[bins], weights=density), np.ptp(grid[bins]), total))
        return found

    def _apart(self, frequency: float) -> np.ndarray:
        return distance(self._spectrum.grid, frequency, self._settings.complex_input)

    def _bins_from(self, frequency: float, window: int) -> np.ndarray:
        return distance(self._lines, frequency, self._settings.complex_input) * window


def _after_reversals(band: Band, period: int) -> Band:
    turns = abs((band.middle * period + 0.5) % 1 - 0.5) + band.width * period / 4
    return band._replace(level=band.level * np.sin(np.pi * min(turns, 0.5)) ** 8)
