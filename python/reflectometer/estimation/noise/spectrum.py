"""The steady lines in a stretch of signal: which is the tone, and which would leak into it.

Frequencies are in cycles a sample.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import fft

from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.statistics import power
from reflectometer.estimation.tone.terms import distance, harmonic_frequencies
from reflectometer.estimation.tone.weighting import Band

LONGEST = 2**16  # samples in one transform
_KAISER_BETA, _RANGE = 16, 1e-11  # Lines weaker than this may be the taper's own sidelobes.
_LOBE = 5  # bins from the middle of the taper's main lobe to its edge
_CYCLES = 3  # With fewer, drift makes peaks too.
_LINE = 25  # times the median of the bins around it
_BLOCK = 64  # bins that share a noise floor
_MOST_LINES = 64
NEAREST = 0.8  # bins of a window, from the tone to a line that can be fitted
_RIVAL = 1e-3  # Weaker lines than this, against the strongest, are not the tone.
_TIE, _AS_STRONG = 0.8, 0.03  # in power: 1 dB and 15 dB
_FAINTEST = 1e-14  # A channel this far below the strongest, in power, holds only rounding.
_COMB, _COMB_ORDERS = 4, 60  # the fewest lines that make a comb of hum, and its highest order
_WANDER = 5e-4  # of the mains frequency, either way
_MAINS_HZ, _MAINS_ORDERS, _MAINS_TOLERANCE = (50.0, 60.0), 9, 0.01


class Line(NamedTuple):
    frequency: float
    power: float  # the amplitude squared, summed over channels
    distortion: float  # the power of its harmonics, against its own


def is_mains(hz: float) -> bool:
    return any(abs(abs(hz) / mains - 1) < _MAINS_TOLERANCE for mains in _MAINS_HZ)


class Spectrum:
    def __init__(self, settings: SignalSettings, windows: Iterable[np.ndarray]) -> None:
        """Find the lines in each channel's back-to-back (W, K) windows."""
        self._settings = settings
        samples = np.array([channel.ravel()[-LONGEST:] for channel in windows])
        samples[~np.isfinite(samples)] = 0
        self.length = samples.shape[1]
        taper = _taper(self.length)
        tapered = (samples - (samples @ taper)[:, None]) * taper
        size = fft.next_fast_len(max(self.length, 4 * _BLOCK))
        if settings.complex_input:
            density = power(fft.fftshift(fft.fft(tapered, size), axes=1))
        else:
            density = 4 * power(fft.rfft(tapered, size))
        tops = np.maximum(density.max(axis=1, keepdims=True), _FAINTEST * density.max())
        floor = _noise_floor(density) + _RANGE * tops / _LINE + 1e-300

        total = np.sum(density / floor.mean(axis=1, keepdims=True), axis=0)
        peaks = 1 + np.flatnonzero((total[1:-1] > total[:-2]) & (total[1:-1] >= total[2:]))
        peaks = peaks[(density[:, peaks] > _LINE * floor[:, peaks]).any(axis=0)]
        peaks = peaks[np.argsort(-density[:, peaks].sum(axis=0))[:_MOST_LINES]]
        # This taper's peak is nearly Gaussian, so its logarithm is a parabola.
        before, top, after = np.log(total[peaks + np.array([[-1], [0], [1]])] + 1e-300)
        bins = peaks + (before - after) / (2 * (before - 2 * top + after))

        zero = size // 2 if settings.complex_input else 0
        self.frequency = (bins - zero) / size
        highest = 1 + int(total[1:-1].argmax())
        self.hump = None if highest in peaks else (highest - zero) / size  # the top, if no line
        self.power = density[:, peaks]  # (N, lines), each an amplitude squared
        self.floor = np.median(floor, axis=1, keepdims=True)  # (N, 1), in the same units
        self.density, self.grid = density, (np.arange(density.shape[1]) - zero) / size

    def sample_noise(self) -> np.ndarray:
        """Return each channel's variance in one real sample, if all of it were like the floor."""
        gain = np.sum(_taper(self.length) ** 2) * (2 if self._settings.complex_input else 4)
        return self.floor[:, 0] / np.log(2) / gain  # The floor is a median.

    def bands(self, frequencies: np.ndarray, power: np.ndarray, mains: bool) -> list[Band]:
        """Return lines of this (N, lines) power as bands that hold wherever they may really be."""
        noise = self.sample_noise()[:, None] * (2 if self._settings.complex_input else 4)
        snr = np.max(power / self.floor, axis=0)
        # Interpolation, noise, and the wandering of the mains.
        reach = (0.003 + 2 / np.sqrt(snr)) / self.length + mains * _WANDER * np.abs(frequencies)
        levels = np.max(power / noise, axis=0) / (2 * reach)
        return list(map(Band, frequencies - reach, frequencies + reach, levels))

    def hum(self, tone: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the frequencies and (N, lines) power of a comb of mains harmonics.

        If the tone's own peak hides one, it is taken to be the least of the like ones around it.
        """
        free = ~self._is_multiple(self.frequency, np.array(tone), 1, 1000) & (self.frequency > 0)
        teeth, mains = np.zeros(len(free), bool), 1.0
        for line, hz in product(self.frequency[free][:_COMB], _MAINS_HZ):
            base = line / max(round(line * self._settings.sample_rate / hz), 1)
            on_grid = free & self._is_multiple(self.frequency, base, 1, _COMB_ORDERS)
            if is_mains(base * self._settings.sample_rate) and on_grid.sum() > teeth.sum():
                teeth, mains = on_grid, base
        # The sidebands of a tone that is switched make a comb too, but not one that starts at 0 Hz.
        lowest = teeth & (self.frequency < (_MAINS_ORDERS + 0.5) * mains)
        teeth &= teeth.sum() >= max(_COMB, free.sum() / 3) and lowest.sum() >= _COMB / 2
        frequencies, power = self.frequency[teeth], self.power[:, teeth]
        if not teeth.any():
            return frequencies, power
        orders, order = np.round(frequencies / mains), round(tone / mains)
        hidden = order * np.average(frequencies / orders, weights=power.sum(axis=0) * orders**2)
        wanted = [each for each in order + np.array([-4, -2, 2, 4]) if each > 0]
        around = np.isin(orders, wanted)
        if (
            order in orders
            or abs(hidden - tone) * self.length > 2 * _LOBE
            or around.sum() < len(wanted)
        ):
            return frequencies, power
        return np.append(frequencies, hidden), np.c_[power, power[:, around].min(axis=1)]

    def tone_near(self, frequency: float, reach: float, weakest: float = 0) -> float | None:
        """Return the line at a frequency, or else the strongest in `reach`, if it is strong enough.

        A station beside the tone may well be the stronger of the two.
        """
        apart, total = np.abs(self.frequency - frequency), self.power.sum(axis=0)
        near = (apart <= reach) & (total > weakest)
        if not near.any():
            return None
        exact = near & (apart * self.length < 1) & (total > _RIVAL * total[near].max())
        return float(self.frequency[exact if exact.any() else near][0])

    def common_tone(self, weakest: float) -> Line | None:
        """Return the strong line that most channels share, passing over DC, hum and harmonics."""
        total = self.power.sum(axis=0)
        usable = (np.abs(self.frequency) * self.length > _CYCLES) & ~self._hum(rectified=False)
        if not usable.any():
            return None
        usable &= total > max(weakest, _RIVAL * total[usable].max(), _RIVAL**2 * 10 * total.max())
        # A rectifier's 100 or 120 Hz is also a usual test tone: take it if there is no other.
        preferred = usable & ~self._hum(rectified=True)
        lines = np.flatnonzero(preferred if preferred.any() else usable)
        if not len(lines):
            return None
        score = np.log(self.power[:, lines] + _RIVAL * total[lines].max()).sum(axis=0)
        # Chance must not choose between a tone and its mirror: take the one nearer to 0 Hz.
        tied = lines[score >= score.max() + len(self.power) * np.log(_TIE)]
        best = tied[np.argmin(np.abs(self.frequency[tied] - 1 / self.length))]
        parents = lines[self._is_multiple(self.frequency[best], self.frequency[lines], 2, 5)]
        parents = parents[total[parents] > 0.03 * total[best]]
        return self.line_at(float(self.frequency[parents[0] if len(parents) else best]))

    def line_at(self, frequency: float) -> Line:
        """Describe the tone at a frequency, whether or not it stands out."""
        bins = np.searchsorted(self.grid, frequency * np.arange(1, 4) - 0.5 / self.length)
        tone, *harmonics = np.append(self.density.sum(axis=0), 0)[bins]
        return Line(frequency, float(tone), float(sum(harmonics) / (tone + 1e-300)))

    def rivals(self, tone: float) -> np.ndarray:
        """Return other lines that could be the tone: nearly as strong, and in every channel."""
        own = np.abs(self.frequency - tone) * min(self._settings.window, self.length / _LOBE) < 2
        if not own.any():
            return np.zeros(0)
        power = self.power + _RIVAL * self.power[:, own].max()
        strength = np.log(power).mean(axis=0)
        rivals = ~own & (strength > strength[own].max() + np.log(_AS_STRONG))
        rivals &= ~self._hum(rectified=False) & ~self._hum(rectified=True)
        rivals &= ~self._is_multiple(self.frequency, np.array(tone), 2, _MAINS_ORDERS)
        rivals &= np.abs(self.frequency) * self.length > _LOBE
        return self.frequency[rivals]

    def spurs(self, tone: float, known: Sequence[float] = ()) -> list[float]:
        """Return the lines, other than known ones, that would leak noticeably into the tone."""
        settings, complex_input = self._settings, self._settings.complex_input
        bins = distance(self.frequency, tone, complex_input) * settings.window
        # A rectangular window passes 1/(pi bins) of a line's amplitude.
        leak = (self.power / self.floor).max(axis=0) * settings.window / self.length
        leak /= (np.pi * np.maximum(bins, 1)) ** 2
        # A peak within the taper's own width of DC is only drift.
        usable = (leak > 0.01) & (bins > NEAREST) & (np.abs(self.frequency) * self.length > _LOBE)
        lines = [line for line in np.argsort(-leak) if usable[line]]

        # A harmonic's frequency is known far better than its peak shows it.
        harmonics = np.array(harmonic_frequencies(tone))
        found = []
        for frequency in self.frequency[lines]:
            matches = harmonics[distance(harmonics, frequency, complex_input) * self.length < 0.1]
            frequency = matches[0] if len(matches) else frequency
            if np.all(distance(np.array(known), frequency, complex_input) * self.length > 0.5):
                found.append(float(frequency))
        return found

    def _hum(self, rectified: bool) -> np.ndarray:
        """Return which lines are mains hum: its fundamental, and low multiples no stronger."""
        hum = np.zeros(len(self.frequency), bool)
        total, frequency = self.power.sum(axis=0), np.abs(self.frequency)
        for hz in _MAINS_HZ:
            mains = hz * (1 + rectified) / self._settings.sample_rate
            reach = _MAINS_TOLERANCE * mains + 0.1 / self.length
            found = np.flatnonzero(np.abs(frequency - mains) < reach)
            if len(found) and mains * self.length > 1:
                multiple = self._is_multiple(frequency, frequency[found[0]], 1, _MAINS_ORDERS)
                hum |= multiple & (total <= 2 * total[found[0]])
        return hum

    def _is_multiple(self, line: np.ndarray, base: np.ndarray, low: int, high: int) -> np.ndarray:
        order = np.round(line / base)
        close = np.abs(line - order * base) * self.length < 0.5
        return close & (low <= np.abs(order)) & (np.abs(order) <= high)


def _noise_floor(density: np.ndarray) -> np.ndarray:
    """Return the median of each block of bins, at every bin."""
    blocks = density.shape[1] // _BLOCK
    medians = np.median(density[:, : blocks * _BLOCK].reshape(len(density), blocks, -1), axis=2)
    return medians[:, np.minimum(np.arange(density.shape[1]) // _BLOCK, blocks - 1)]


@lru_cache(maxsize=4)
def _taper(length: int) -> np.ndarray:
    taper = np.kaiser(length, _KAISER_BETA)
    return taper / taper.sum()
