"""Distance to fault: a sweep's reflections, spread out by their delay."""

from dataclasses import dataclass

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import require_phase
from reflectometer.models.line import RESOLUTION, SPEED_OF_LIGHT, find_reflections

MIN_POINTS = 12  # The window's main lobe alone takes up five.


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
    beyond_range: float | None  # |rho| of a reflection out of range that is stronger than them all

    @property
    def range_m(self) -> float:
        """A reflection from farther away folds back into the range."""
        return float(self.distance_m[-1])


def distance_to_fault(points: np.ndarray, velocity_factor: float) -> Profile:
    """Transform valid points, in rising order of frequency at any spacing, to distance."""
    if not 0 < velocity_factor <= 1:
        raise ReflectometerError("a velocity factor lies between 0 and 1, such as 0.66")
    require_phase(points, "it")
    frequency = points["frequency_hz"]
    if len(points) < MIN_POINTS:
        raise ReflectometerError(f"it takes a sweep of at least {MIN_POINTS} points")
    span = frequency[-1] - frequency[0]
    metres = SPEED_OF_LIGHT * velocity_factor / (2 * span)
    cells, magnitude, reflections, beyond = find_reflections(frequency, points["rho"])
    faults = []
    for cell, rho in reflections:
        # A step in impedance is real at 0 Hz (here: within 37 degrees), which only a wide sweep
        # comes near.
        known = frequency[0] <= span / 2 and abs(rho.real) > 0.8 * abs(rho)
        kind = ("high" if rho.real > 0 else "low") if known else None
        faults.append(Fault(float(cell * metres), abs(rho), kind))
    return Profile(velocity_factor, cells * metres, magnitude, RESOLUTION * metres, faults, beyond)
