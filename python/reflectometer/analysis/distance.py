"""Distance to fault: a sweep's reflections, spread out by their delay."""

from dataclasses import dataclass

import numpy as np

from reflectometer.core.errors import ReflectometerError

SPEED_OF_LIGHT = 299_792_458.0
MIN_POINTS = 12
_KAISER_BETA = 6.0  # side lobes at -44 dB
# Delays are counted in cells of 1 / span.
_MAIN_LOBE = 2.5  # cells from a peak to beyond its first null
_RESOLUTION = 2.0  # cells between two equal reflections that show as two
_MAX_CELLS = 8192
_PER_CELL = 16  # samples of the profile in a cell, and bins of frequency in a step
_WEAKEST = 0.003
_STRONGEST_GHOST = 0.04


@dataclass(frozen=True)
class Fault:
    distance_m: float
    magnitude: float  # |rho| as seen from the port, so after the line's loss both ways
    kind: str | None  # "high" or "low" impedance; None if the sweep cannot tell


@dataclass(frozen=True)
class Profile:
    velocity_factor: float
    distance_m: np.ndarray
    magnitude: np.ndarray
    resolution_m: float
    faults: list[Fault]  # the strongest first

    @property
    def range_m(self) -> float:
        """A reflection from farther away folds back into the range."""
        return float(self.distance_m[-1])


def distance_to_fault(points: np.ndarray, velocity_factor: float) -> Profile:
    """Transform valid points, in rising order of frequency at any spacing, to distance."""
    from scipy.ndimage import uniform_filter1d

    if not 0 < velocity_factor <= 1:
        raise ReflectometerError("a velocity factor lies between 0 and 1, such as 0.66")
    frequency = points["frequency_hz"]
    if len(points) < MIN_POINTS:
        raise ReflectometerError(f"it takes a sweep of at least {MIN_POINTS} points")
    span = frequency[-1] - frequency[0]
    # The widest steps set the range, averaged over rounded frequencies and missing points.
    step = uniform_filter1d(np.diff(frequency), 9, mode="nearest").max()
    steps = int(np.clip(round(span / step), 3, _MAX_CELLS))
    across = (frequency - frequency[0]) / span
    cells, response = _transform(across, points["rho"], steps)
    usable, ghosts = _clear_of_ghosts(across, steps)
    cells, response = cells[:usable], response[:usable]

    metres = SPEED_OF_LIGHT * velocity_factor / (2 * span)
    magnitude = np.abs(response)
    faults = []
    for peak, offset in _peaks(magnitude, 2.5 * ghosts):
        cell = cells[peak] + offset / _PER_CELL
        # The sign of a reflection is its phase at 0 Hz, which only a wide sweep comes near.
        turns = (cell * frequency[0] / span) + 0.5 * offset / _PER_CELL
        sign = np.cos(np.angle(response[peak]) + 2 * np.pi * turns)
        known = frequency[0] <= span / 2 and abs(sign) > 0.8
        kind = ("high" if sign > 0 else "low") if known else None
        faults.append(Fault(float(max(cell, 0) * metres), float(magnitude[peak]), kind))
    ahead = cells >= 0
    return Profile(
        velocity_factor, cells[ahead] * metres, magnitude[ahead], _RESOLUTION * metres, faults
    )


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
    samples = np.arange(-_PER_CELL, int(_PER_CELL * (steps - _MAIN_LOBE)))
    return samples / _PER_CELL, np.fft.ifft(grid, norm="forward")[samples]


def _clear_of_ghosts(across: np.ndarray, steps: int) -> tuple[int, float]:
    """Return how many delays are usable, and the strongest ghost of a reflection among them.

    Uneven steps give each reflection ghosts, which grow with distance.
    """
    cells, response = _transform(across, np.ones(len(across)), steps)
    ghosts = np.maximum.accumulate(np.where(cells > _MAIN_LOBE, np.abs(response), 0))
    usable = int(np.searchsorted(ghosts, _STRONGEST_GHOST))
    if cells[usable - 1] < 2 * _MAIN_LOBE:
        raise ReflectometerError("the frequencies are too unevenly spaced: sweep in equal steps")
    return usable, float(ghosts[usable - 1])


def _peaks(magnitude: np.ndarray, side_lobes: float) -> list[tuple[int, float]]:
    """Return the index of each real peak, strongest first, and how far off it the top lies."""
    from scipy.signal import find_peaks

    floor = max(side_lobes * magnitude.max(), 6 * np.percentile(magnitude, 25), _WEAKEST)
    # The zeros let a peak at either end of the range stand out like any other.
    peaks = find_peaks(np.pad(magnitude, 1), height=floor, prominence=floor / 2)[0] - 1
    peaks = peaks[(peaks > 0) & (peaks < len(magnitude) - 1)]
    peaks = peaks[np.argsort(-magnitude[peaks])]
    left, top, right = magnitude[peaks - 1], magnitude[peaks], magnitude[peaks + 1]
    offsets = (left - right) / (2 * np.minimum(left - 2 * top + right, -1e-300))
    return list(zip(peaks.tolist(), offsets.tolist(), strict=True))
