"""Matched bands and resonances. Each takes valid points in rising order of frequency."""

import math
from dataclasses import dataclass

import numpy as np

from reflectometer.analysis.selection import runs
from reflectometer.core.points import complex_rho
from reflectometer.core.reflection import impedance, rho_magnitude

SIGNIFICANT = 4.0  # sigmas: Gaussian noise goes beyond them at one point in 16,000
_ROUNDING = 1e-9  # in rho: the least noise assumed, so that exact data's rounding is no feature


@dataclass(frozen=True)
class MatchedBand:
    """Where the VSWR stays under a limit. An end is None if it lies outside the sweep."""

    low_hz: float | None
    high_hz: float | None
    inside: slice  # the points

    def as_json(self) -> dict[str, float | None]:
        low, high = self.low_hz, self.high_hz
        width = None if low is None or high is None else high - low
        return {"low_hz": low, "high_hz": high, "width_hz": width}


@dataclass(frozen=True)
class Resonance:
    """A frequency of zero reactance. The reactance rises through a series resonance."""

    frequency_hz: float
    kind: str  # "series" or "parallel"
    resistance: float
    index: int  # of the nearest point


def noise_of(points: np.ndarray) -> np.ndarray:
    """Return the sigma of each part of rho: as measured, or else from the trace's roughness."""
    rho = points["rho"]
    # A long feeder turns rho fast on a coarse grid, but leaves its size smooth. In noise alone,
    # the size is 0.57 times as rough.
    guess = np.minimum(_roughness(rho), 3 * _roughness(np.abs(rho)))
    cov = points["rho_cov"]
    stated = np.sqrt(np.abs(cov[:, 0] + cov[:, 2]) / 2)
    return np.where(np.isnan(stated), guess, stated) + _ROUNDING


def _roughness(values: np.ndarray) -> np.ndarray:
    """Return the sigma of complex noise as rough as the values: all of them, or those nearby."""
    from scipy.ndimage import median_filter

    order = 6  # Differences this high leave little of a smooth trace.
    if len(values) <= 2 * order:
        return np.zeros(len(values))
    rough = np.abs(np.diff(values, order))
    nearby = np.pad(median_filter(rough, min(31, len(rough))), order // 2, mode="edge")
    typical = math.sqrt(math.log(4) * math.comb(2 * order, order))  # their median in unit noise
    return np.maximum(nearby, np.median(rough)) / typical


def matched_bands(points: np.ndarray, vswr_limit: float) -> list[MatchedBand]:
    """Return the bands under `vswr_limit`, less those that only noise cuts from a larger one."""
    frequency = points["frequency_hz"]
    excess = np.abs(points["rho"]) - rho_magnitude(vswr_limit)
    clear = excess < -SIGNIFICANT * noise_of(points)
    clear[np.argmin(excess)] = True

    def edge(after: int) -> float | None:
        if after in (0, len(points)):
            return None
        pair = slice(after - 1, after + 1)
        return _where_zero(excess[pair], frequency[pair])

    return [
        MatchedBand(edge(a), edge(b), slice(a, b)) for a, b in runs(excess <= 0) if clear[a:b].any()
    ]


def resonances(points: np.ndarray) -> list[Resonance]:
    """Return where the reactance changes sign by more than its noise."""
    height = complex_rho(points).imag
    clear = np.flatnonzero(np.abs(height) > SIGNIFICANT * noise_of(points))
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
