"""Matched bands and resonances. Each takes valid points in rising order of frequency."""

import math
from dataclasses import dataclass

import numpy as np

from reflectometer.analysis.selection import runs
from reflectometer.core.reflection import impedance, rho_magnitude
from reflectometer.models.resonator import ROUNDING, SIGNIFICANT


@dataclass(frozen=True)
class Band:
    """Where the VSWR stays under a limit. An end is None if it lies outside the sweep."""

    low_hz: float | None
    high_hz: float | None
    inside: slice  # the points


@dataclass(frozen=True)
class Resonance:
    """A frequency of zero reactance. The reactance rises through a series resonance."""

    frequency_hz: float
    kind: str  # "series" or "parallel"
    resistance: float
    index: int  # of the nearest point


def _noise_of(points: np.ndarray) -> np.ndarray:
    """Return the sigma of each part of rho: as measured, or else from the trace's roughness."""
    order = 6  # Differences this high leave little of a smooth trace.
    rough = np.abs(np.diff(points["rho"], order))
    typical = math.sqrt(math.log(4) * math.comb(2 * order, order))  # their median in unit noise
    guess = np.median(rough) / typical if len(rough) > order else 0.0
    cov = points["rho_cov"]
    return np.nan_to_num(np.sqrt(np.abs(cov[:, 0] + cov[:, 2]) / 2), nan=guess) + ROUNDING


def matched_bands(points: np.ndarray, vswr_limit: float) -> list[Band]:
    """Return the bands under `vswr_limit`, less those that only noise cuts from a larger one."""
    frequency = points["frequency_hz"]
    excess = np.abs(points["rho"]) - rho_magnitude(vswr_limit)
    clear = excess < -SIGNIFICANT * _noise_of(points)
    clear[np.argmin(excess)] = True

    def edge(after: int) -> float | None:
        if after in (0, len(points)):
            return None
        pair = slice(after - 1, after + 1)
        return _where_zero(excess[pair], frequency[pair])

    return [Band(edge(a), edge(b), slice(a, b)) for a, b in runs(excess <= 0) if clear[a:b].any()]


def resonances(points: np.ndarray) -> list[Resonance]:
    """Return where the reactance changes sign by more than its noise."""
    height = points["rho"].imag
    clear = np.flatnonzero(np.abs(height) > SIGNIFICANT * _noise_of(points))
    found = []
    for turn in np.flatnonzero(np.diff(height[clear] > 0)):
        first, last = clear[turn], clear[turn + 1]
        crossings = first + np.flatnonzero(np.diff(height[first : last + 1] > 0))
        found.append(_resonance(points, int(crossings[len(crossings) // 2]), height[last] > 0))
    return found


def _resonance(points: np.ndarray, before: int, rising: bool) -> Resonance:
    # Z is nearly linear in frequency at a series resonance, and Y at a parallel one.
    pair = points[before : before + 2]
    z0, frequency = pair["z0"][0], pair["frequency_hz"]
    straight = impedance(pair["rho"] if rising else -pair["rho"], 1)
    if not np.isfinite(straight).all():
        straight = np.nan + 1j * pair["rho"].imag
    at, real = _where_zero(straight.imag, frequency), _where_zero(straight.imag, straight.real)
    resistance = z0 * (real if rising else 1 / real if real else math.inf)
    nearest = before + int(at > frequency.mean())
    return Resonance(at, "series" if rising else "parallel", float(resistance), nearest)


def _where_zero(y: np.ndarray, x: np.ndarray) -> float:
    return float(x[0] + (x[1] - x[0]) * y[0] / (y[0] - y[1]))
