"""Looks for an unknown tone on every time scale of a signal. Frequencies are in cycles a sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reflectometer.core.errors import warn
from reflectometer.core.quantities import format_quantity
from reflectometer.estimation.noise.spectrum import LONGEST, Line, Spectrum, is_mains
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.tracking.period import MOST_CYCLES, block_means, slow_line

PEAK_CYCLES = 8  # With fewer, a peak leans towards DC and its own mirror image.
# A slow line may be sway under the real tone, so it must be this much stronger, or be its
# fundamental. The harmonics of a square wave past that order are weaker still.
_DOMINANT, _HIGHEST_ORDER = 100, 15


def find_line(
    settings: SignalSettings, channels: Sequence[np.ndarray], spectrum: Spectrum, weakest: float = 0
) -> Line | None:
    """Return the tone of these samples, given their spectrum, which may be of only their end."""
    line = spectrum.common_tone(weakest)
    if channels[0].size > 2 * LONGEST:
        size = -(-channels[0].size // LONGEST)
        means = [block_means(channel.ravel(), size) for channel in channels]
        slower = line_in_means(settings, means, size, weakest)
    else:
        slower = slow_line(channels)
        if slower and (is_mains(slower.frequency * settings.sample_rate) or slower.power < weakest):
            slower = None
    return prefer(line, slower, spectrum.length, settings.sample_rate)


def line_in_means(
    settings: SignalSettings, means: Sequence[np.ndarray], size: int, weakest: float = 0
) -> Line | None:
    """Return the tone, if it is a slow one, from the means of blocks of `size` samples."""
    settings = replace(settings, sample_rate=settings.sample_rate / size, if_hz=None)
    line = find_line(settings, means, Spectrum(settings, means), weakest)
    if line is None or abs(line.frequency) / size * LONGEST > 4 * MOST_CYCLES:
        return None  # The samples' own spectrum shows such a line, and this may be an alias.
    return line._replace(frequency=line.frequency / size)


def prefer(line: Line | None, slower: Line | None, length: int, rate: float) -> Line | None:
    """Choose between a line in `length` samples and one from a look at the slow part of them."""
    if line is None or slower is None:
        return line or slower
    if abs(line.frequency) * length < PEAK_CYCLES:
        return slower
    order = round(abs(line.frequency / slower.frequency))
    harmonic = abs(abs(line.frequency) - order * abs(slower.frequency)) * length < 1
    if harmonic and order == 1:
        return line._replace(distortion=max(line.distortion, slower.distortion))
    if slower.power > line.power * (1 if harmonic and order <= _HIGHEST_ORDER else _DOMINANT):
        return slower
    if slower.power > line.power:
        taken, other = (format_quantity(each.frequency * rate, "Hz", 3) for each in (line, slower))
        warn(f"{taken} is taken for the tone: if it is the stronger line at {other}, give that IF")
    return line
