"""Finds a tone near where it is expected, also if a switch spreads it. In cycles a sample."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from reflectometer.estimation.statistics import power

_STANDS_OUT = 30  # times the median of the spectrum
_LONGEST = 2**18  # samples in one transform
_DC_BINS = 3


def find_peak(
    channels: Sequence[np.ndarray], near: float | None = None, reach: float = 0.5, spread: float = 0
) -> tuple[float, float] | None:
    """Return the frequency and the power of the strongest signal within `reach`, if there is one.

    Its power may lie in sidebands up to `spread` away, whose centre is then what is found.
    """
    samples = np.nan_to_num(
        np.array([channel[-_LONGEST:] for channel in channels]), posinf=0, neginf=0
    )
    length, real = samples.shape[1], not np.iscomplexobj(samples)
    taper = np.hanning(length).astype(np.float32)
    samples = (samples - (samples @ taper / taper.sum())[:, None]) * (taper / taper.sum())
    size = fft.next_fast_len(length)
    spectrum = fft.rfft(samples, size) if real else fft.fftshift(fft.fft(samples, size), axes=1)
    grid = fft.rfftfreq(size) if real else fft.fftshift(fft.fftfreq(size))
    density = power(spectrum).sum(axis=0).astype(float)
    floor = np.median(density) + 1e-12 * density.max() + 1e-300
    density[np.abs(grid) * length < _DC_BINS] = 0
    half = int(spread * size) + 2
    inside = np.flatnonzero(np.abs(grid - (near or 0)) <= reach + spread + 1 / length)
    if not len(inside):
        return None
    top = inside[ndimage.uniform_filter1d(density, 2 * half + 1)[inside].argmax()]
    around = slice(max(top - half, 0), top + half + 1)
    # A skirt is no peak: it has more power further on.
    beyond = density[max(top - 3 * half, 0) : top + 3 * half + 1]
    if density[around].max() < max(_STANDS_OUT * floor, beyond.max() / 2):
        return None
    return float(np.average(grid[around], weights=density[around])), float(density[around].sum())
