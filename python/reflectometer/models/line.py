"""Transmission lines: a load behind one, and the transform that finds reflections along one.

The transform counts delay in cells of 1 / span.
"""

from dataclasses import dataclass

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.reference import round_trip
from reflectometer.core.reflection import rereference
from reflectometer.models import Z0, Load

SPEED_OF_LIGHT = 299_792_458.0
RESOLUTION = 2.0  # cells between two equal reflections that the window shows as two
_KAISER_BETA = 6.0  # side lobes at -44 dB
_MAIN_LOBE = 2.5  # cells from a peak to beyond the window's first null, at 2.2
_MAX_CELLS = 8192  # keeps the FFT within 2^21 points
_PER_CELL = 16  # samples of the response in a cell, and bins of frequency in a step
_WEAKEST = 0.003  # a return loss of 50 dB, less than a good connector reflects
_STRONGEST_ALIAS = 0.04  # -28 dB of a reflection, chosen by hand


@dataclass(frozen=True)
class BehindLine:
    """A load at the far end of a cable. The loss is one way, and the same at every frequency."""

    load: Load
    length_m: float
    velocity_factor: float = 0.66
    loss_db: float = 0.0
    z0: float = Z0

    def __post_init__(self) -> None:
        if not (min(self.length_m, self.loss_db) >= 0 < self.z0 and 0 < self.velocity_factor <= 1):
            raise ReflectometerError(
                "a line needs a length and loss of 0 or more, an impedance above 0, "
                "and a velocity factor above 0 and at most 1"
            )

    def __call__(self, frequency_hz: np.ndarray) -> np.ndarray:
        far, _ = rereference(self.load(frequency_hz), Z0, self.z0)
        return rereference(far * self.round_trip(frequency_hz), self.z0, Z0)[0]

    def round_trip(self, frequency_hz: np.ndarray) -> np.ndarray:
        delay = self.length_m / (self.velocity_factor * SPEED_OF_LIGHT)
        return 10 ** (-self.loss_db / 10) * round_trip(np.asarray(frequency_hz), delay)


def find_reflections(
    frequency_hz: np.ndarray, rho: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[tuple[float, complex]], float | None]:
    """Return delays in cells, |rho| at each, the reflections, and any stronger one's |rho| beyond.

    Each reflection is its delay, and its rho carried back to 0 Hz; the strongest comes first.
    Frequencies rise, at any spacing.
    """
    from scipy.ndimage import uniform_filter1d

    span = frequency_hz[-1] - frequency_hz[0]
    # The widest steps set the range, averaged over rounded frequencies and missing points.
    step = uniform_filter1d(np.diff(frequency_hz), 9, mode="nearest").max()
    steps = int(np.clip(round(span / step), 3, _MAX_CELLS))
    across = (frequency_hz - frequency_hz[0]) / span
    cells, response = _transform(across, rho, steps)
    usable, aliases = _clear_of_aliases(across, steps)
    magnitude = np.abs(response)
    peaks = _peaks(magnitude, 2.5 * aliases)  # Several reflections' aliases add up.
    beyond = float(magnitude[peaks[0][0]]) if peaks and peaks[0][0] >= usable else None
    found = []
    for peak, offset in peaks:
        if peak >= usable:
            continue
        cell = cells[peak] + offset / _PER_CELL
        turns = cell * frequency_hz[0] / span + 0.5 * offset / _PER_CELL
        found.append((float(max(cell, 0)), complex(response[peak] * np.exp(2j * np.pi * turns))))
    shown = slice(_PER_CELL, usable)
    return cells[shown], magnitude[shown], found, beyond


def _transform(across: np.ndarray, rho: np.ndarray, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return delays in cells, and the response at each. `across` runs from 0 to 1."""
    weight = np.gradient(across) * np.i0(_KAISER_BETA * np.sqrt(1 - (2 * across - 1) ** 2))
    weighted = rho * weight / weight.sum()
    # Sharing each point between two bins of a fine, even grid lets an FFT do the sum.
    bins = _PER_CELL * steps
    lower, part = np.divmod(across * bins, 1)
    grid = np.zeros(_PER_CELL * bins, complex)
    np.add.at(grid, lower.astype(int), weighted * (1 - part))
    np.add.at(grid, lower.astype(int) + 1, weighted * part)
    samples = np.arange(-_PER_CELL, _PER_CELL * (steps - 1) + 2)  # A whole period.
    return samples / _PER_CELL, np.fft.ifft(grid, norm="forward")[samples]


def _clear_of_aliases(across: np.ndarray, steps: int) -> tuple[int, float]:
    """Return how many delays are usable, and the strongest alias of a reflection among them.

    Uneven steps give each reflection aliases, which grow with distance.
    """
    cells, response = _transform(across, np.ones(len(across)), steps)
    cells = cells[cells < steps - _MAIN_LOBE]  # Farther out, the port's own reflection comes round.
    response = response[: len(cells)]
    aliases = np.maximum.accumulate(np.where(cells > _MAIN_LOBE, np.abs(response), 0))
    usable = int(np.searchsorted(aliases, _STRONGEST_ALIAS))
    if cells[usable - 1] < 2 * _MAIN_LOBE:
        raise ReflectometerError("the frequencies are too unevenly spaced: sweep in equal steps")
    return usable, float(aliases[usable - 1])


def _peaks(magnitude: np.ndarray, side_lobes: float) -> list[tuple[int, float]]:
    """Return the index of each real peak, strongest first, and how far off it the top lies."""
    from scipy.signal import find_peaks

    # Rayleigh noise passes 6 times its lower quartile in one cell of 30,000.
    floor = max(side_lobes * magnitude.max(), 6 * np.percentile(magnitude, 25), _WEAKEST)
    # The zeros let a peak at either end of the range stand out like any other.
    peaks = find_peaks(np.pad(magnitude, 1), height=floor, prominence=floor / 2)[0] - 1
    peaks = peaks[(peaks > 0) & (peaks < len(magnitude) - 1)]
    peaks = peaks[np.argsort(-magnitude[peaks])]
    left, top, right = magnitude[peaks - 1], magnitude[peaks], magnitude[peaks + 1]
    offsets = (left - right) / (2 * np.minimum(left - 2 * top + right, -1e-300))
    return list(zip(peaks.tolist(), offsets.tolist(), strict=True))
