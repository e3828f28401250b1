"""Choosing points: those that make up a sweep or a log, and the best matched."""

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import is_valid

_DRIFT = 0.01  # fraction by which a tracked tone may move in a log, as for the IF in core.setup


def is_sweep(points: np.ndarray) -> bool:
    """Tell points across a band from a log of one frequency."""
    frequency = points["frequency_hz"][np.isfinite(points["frequency_hz"])]
    if len(frequency) == 0:
        return False
    if (points["sweep_count"] > 1).any():
        return True
    tolerance = _DRIFT * abs(frequency[0]) if (points["sample"] >= 0).all() else 0
    return len(frequency) == 1 or bool(np.ptp(frequency) > tolerance)


def since_retune(log: np.ndarray) -> np.ndarray:
    """Return the end of a log, as far back as it stays on its last frequency."""
    frequency = log["frequency_hz"]
    elsewhere = np.abs(frequency - frequency[-1:]) > np.abs(frequency[-1:]) * _DRIFT / 3
    return log[np.flatnonzero(elsewhere).max(initial=-1) + 1 :]


def newest_by(points: np.ndarray, field: str) -> np.ndarray:
    """Return the last point for each value of `field`, in rising order of it."""
    backwards = points[::-1]
    return backwards[np.unique(backwards[field], return_index=True)[1]]


def in_order(points: np.ndarray) -> np.ndarray:
    """Return a sweep by frequency, with the newest reading of each. A log stays as it is."""
    if not is_sweep(points):
        return points
    return newest_by(points[np.isfinite(points["frequency_hz"])], "frequency_hz")


def valid_sweep(points: np.ndarray, fewest: int) -> np.ndarray:
    """Return a sweep's valid points in order, or refuse if there are too few."""
    ordered = in_order(points) if is_sweep(points) else points[:0]
    good = ordered[is_valid(ordered)]
    if len(good) < fewest:
        raise ReflectometerError(f"it takes a sweep of at least {fewest} unflagged points")
    return good


def best_index(points: np.ndarray) -> int:
    """Return where |rho| is lowest, among the valid points if there are any."""
    magnitude = np.nan_to_num(np.abs(points["rho"]), nan=np.inf)
    good = is_valid(points)
    return int(np.argmin(np.where(good, magnitude, np.inf) if good.any() else magnitude))


def runs(chosen: np.ndarray) -> list[list[int]]:
    """Return the start and stop of each run of true values."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist()
