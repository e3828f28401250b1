"""How long to measure each point, for its noise to be as small as was asked.

To stop as soon as the noise looks small enough would keep the points whose estimate is low by
chance. So the length is set beforehand, from the points around, and with room to spare. A window
that was too short is thrown away, not added to.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from reflectometer.calibration.interpolation import describe_frequencies
from reflectometer.core.limits import MAX_WINDOW
from reflectometer.core.phasors import Phasors
from reflectometer.core.uncertainty import ELLIPSE_95
from reflectometer.estimation.statistics import power
from reflectometer.sweeping.plan import Plan

Radii = Callable[[Phasors], np.ndarray]  # gives the 95% radius of each point's noise

_AIM = 0.7  # of the radius. An estimate from six guard tones is 1/0.7 too high once in 50 times.
_TOO_SHORT = 1.5  # The points around need so many times as long.
_POOL = 16
_LIMITS = (1e-3, 5e-5), (0.5, 10.0)  # seconds a point at these uncertainties, and beyond them


def relative_radii(phasors: Phasors) -> np.ndarray:
    """Without gains, the noise counts against the strongest channel, as if it were the incident."""
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = np.einsum("wnii->w", phasors.cov) / power(phasors.u).max(axis=1)
    return np.sqrt(ELLIPSE_95 / 2 * variance)


class Precision:
    """Remembers the noise from run to run, so that only a first sweep has to try."""

    def __init__(self) -> None:
        self.radii: Radii = relative_radii
        self._densities: deque[float] = deque(maxlen=_POOL)  # squared radii for one sample
        self._missed: dict[float, float] = {}  # radii, by frequency
        self._level = 0.0
        self.window = 0  # for a point that has not been tried

    def begin(self, plan: Plan) -> None:
        if plan.level != self._level:
            self._densities.clear()
        self._level, self._target, self._missed = plan.level, plan.uncertainty, {}
        self._shortest = plan.window
        seconds = float(
            np.interp(1 / (plan.uncertainty or 1), np.reciprocal(_LIMITS[0]), _LIMITS[1])
        )
        self._longest = min(round(seconds * plan.tuning.sample_rate), MAX_WINDOW)
        self._predict()

    def judge(self, phasors: Phasors, windows: list[int], limits: list[int]) -> list[int]:
        """Return for each point the longer window that it needs, up to its limit, or else 0."""
        if not self._target:
            return [0] * len(windows)
        radii = np.where(phasors.metadata["flags"] == 0, self.radii(phasors), np.nan)
        densities = radii**2 * windows
        self._densities.extend(densities[np.isfinite(densities)].tolist())
        self._predict()
        longer, frequencies = [], phasors.metadata["frequency_hz"].tolist()
        for frequency_hz, radius, density, window, limit in zip(
            frequencies, radii, densities, windows, limits, strict=True
        ):
            short = radius > self._target or self.window > _TOO_SHORT * window
            needed = max(self._length(density), self.window) if short and radius < math.inf else 0
            allowed = min(needed, limit)
            longer.append(allowed if allowed > window else 0)
            if radius > self._target and not longer[-1]:
                self._missed[frequency_hz] = radius
        return longer

    def shortfall(self) -> str | None:
        """Return, once, where the time ran out."""
        if not (missed := self._missed):
            return None
        self._missed = {}
        return (
            f"an uncertainty of {self._target:.2g} was not reached in time"
            f"{describe_frequencies(np.array(list(missed)))}, where it is up to "
            f"{max(missed.values()):.2g}: raise the level or the gain"
        )

    def _predict(self) -> None:
        known = self._target and self._densities
        self.window = (
            self._length(float(np.quantile(np.array(self._densities), 0.6))) if known else 0
        )

    def _length(self, density: float) -> int:
        """Lengths go in half octaves, so that points can share the design of their fit."""
        times = max(density / (_AIM * self._target) ** 2 / self._shortest, 1)
        return min(
            round(self._shortest * 2 ** (math.ceil(2 * math.log2(times)) / 2)), self._longest
        )
