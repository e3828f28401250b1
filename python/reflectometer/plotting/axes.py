"""Plot axes. Positions are already scaled, so Qt and matplotlib both draw on linear axes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from reflectometer.analysis.selection import is_sweep
from reflectometer.core.quantities import format_quantity
from reflectometer.core.reflection import rho_magnitude, vswr

Ticks = list[tuple[float, str]]
TickRule = Callable[[float, float, int], Ticks]  # (low, high, how many) to positions and texts

# VSWR ticks, taken in this order as far as there is room.
_DIAL = (1, math.inf, 2, 3, 1.5, 5, 10, 1.2, 20, 2.5, 4, 7, 1.1, 1.7, 1.3)


@dataclass(frozen=True)
class Abscissa:
    label: str
    positions: np.ndarray  # one for each point
    place: Callable[[np.ndarray], np.ndarray] | None = None  # Hz to position, if this is frequency
    ticks: TickRule = field(default_factory=lambda: even_ticks)


def abscissa(points: np.ndarray) -> Abscissa:
    """Return frequency for a sweep; otherwise time, or failing that the point's number."""
    if is_sweep(points):
        return _frequency_axis(points["frequency_hz"])
    time = points["time"]
    if len(time) == 0:
        return Abscissa("No points yet", time, ticks=lambda *view: [])
    if np.isfinite(time).all():
        return Abscissa("Time before the last point (s)", time - time[-1])
    return Abscissa("Point", np.arange(len(points), dtype=float), ticks=_whole_ticks)


def _frequency_axis(frequency: np.ndarray) -> Abscissa:
    steps = np.diff(frequency)
    if len(steps) > 2 and frequency[0] > 0 and (steps > 0).all():
        ratios = np.diff(np.log(frequency))
        even = np.median(ratios[len(ratios) // 2 :]) > 0.9 * np.median(ratios[: len(ratios) // 2])
        if even and frequency[-1] >= 4 * frequency[0]:
            return Abscissa("Frequency (Hz)", np.log10(frequency), _log, log_ticks)
    top = np.nanmax(np.abs(frequency))
    unit = 1e3 ** np.clip(np.floor(np.log10(max(top / 2, 1)) / 3), 0, 4)
    name = format_quantity(unit, "Hz").split()[1]
    return Abscissa(f"Frequency ({name})", frequency / unit, lambda hz: hz / unit)


def _log(frequency: np.ndarray) -> np.ndarray:
    return np.log10(np.where(frequency > 0, frequency, np.nan))


def even_ticks(low: float, high: float, count: int) -> Ticks:
    """Return at most `count` ticks, at multiples of 1, 2 or 5 times a power of ten."""
    least = (high - low) / count
    if not 0 < least < math.inf:
        return []
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(part * decade for part in (1, 2, 5, 10) if part * decade >= least)
    values = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
    texts = (_prefixed(value) if step >= 1000 else f"{value:.11g}" for value in values)
    return [(v, text.replace("-", "\N{MINUS SIGN}")) for v, text in zip(values, texts, strict=True)]


def _whole_ticks(low: float, high: float, count: int) -> Ticks:
    return [(value, text) for value, text in even_ticks(low, high, count) if value == round(value)]


def _prefixed(value: float) -> str:
    return format_quantity(value, "").replace(" ", "")


def log_ticks(low: float, high: float, count: int) -> Ticks:
    low, high = np.clip([low, high], -30, 30)
    if high - low < 1:
        values = [value for value, _ in even_ticks(10**low, 10**high, count)]
    else:
        parts = (1, 2, 5) if 3 * (high - low) <= count + 1 else (1,)
        values = [part * 10.0**n for n in range(int(low) - 1, int(high) + 1) for part in parts]
    return [(math.log10(v), _prefixed(v)) for v in values if low <= math.log10(v) <= high]


def vswr_ticks(low: float, high: float, count: int) -> Ticks:
    """Label an axis of |rho| with VSWR, like the dial of a meter: infinity has its place."""
    gap = (high - low) / count
    ratios: list[float] = []
    edges = vswr(np.linspace(max(low, 0), min(high, 1), count + 1))
    candidates = [ratio for ratio in _DIAL if low <= rho_magnitude(ratio) <= high]
    if len(candidates) < 4:
        candidates += _round_values(edges)
    if edges[-1] < 1.7 * edges[0]:  # So short a stretch is as good as linear.
        candidates, gap = [ratio for ratio, _ in even_ticks(edges[0], edges[-1], count)], gap / 2
    for ratio in candidates:
        crowded = np.abs(rho_magnitude(ratios) - rho_magnitude(ratio)) < 0.85 * gap
        if low <= rho_magnitude(ratio) <= high and not crowded.any():
            ratios.append(ratio)
    ticks = [(float(rho_magnitude(ratio)), f"{ratio:.10g}") for ratio in ratios]
    ticks = [(place, text.replace("inf", "\N{INFINITY}")) for place, text in ticks]
    beyond = [tick for tick in even_ticks(low, high, count) if tick[0] > 1 + gap / 2]
    return sorted(ticks) + [(place, f"|rho| {text}") for place, text in beyond]


def _round_values(edges: np.ndarray) -> list[float]:
    """Return the roundest number between each pair of edges, keeping clear of its neighbours."""
    values = []
    for low, high in pairwise(edges):
        if not 0 < low < high < math.inf:
            continue
        low, high = low * (high / low) ** 0.15, high / (high / low) ** 0.15
        decade = 10.0 ** math.floor(math.log10(high))
        steps = (decade * part / 10**digit for digit in range(12) for part in (5, 1))
        multiples = (math.floor(high / step) * step for step in steps)
        values.append(next((value for value in multiples if value >= low), high))
    return values
