"""Averages rho, leaving out flagged points and outliers."""

import numpy as np

from reflectometer.core.flags import FAULTS
from reflectometer.core.limits import MAX_AVERAGE, MAX_POINTS
from reflectometer.core.points import POINT
from reflectometer.core.quantities import whole_number
from reflectometer.core.uncertainty import mahalanobis2
from reflectometer.estimation.statistics import best_available, power, residual_limit

_OUTLIER = 5**2  # squared sigmas from the median
_MEDIAN_DISTANCE2 = 2 * np.log(2)  # of Gaussian points from their centre


class PointAverager:
    """Gives one point for every `count` at a fixed frequency, and one sweep for every `count`.

    A new frequency or another kind of sweep starts a new average, and drops an unfinished one.
    """

    def __init__(self, count: int) -> None:
        self._count = whole_number(count, "the number of points to average", 1, MAX_AVERAGE)
        self._waiting: list[np.ndarray] = []

    def process(self, points: np.ndarray) -> np.ndarray:
        if self._count == 1 or not len(points):
            return points
        starts = 1 + np.flatnonzero(~_belong_together(points[:-1], points[1:]))
        return np.concatenate([self._add(run) for run in np.split(points, starts)])

    def flush(self) -> np.ndarray:
        """Return the unfinished average: of the whole sweeps so far, or else the first's points."""
        points, self._waiting = np.concatenate([np.empty(0, POINT), *self._waiting]), []
        length = max(int(points["sweep_count"].max(initial=1)), 1)
        whole = points[: len(points) - len(points) % length]
        return average(whole.reshape(-1, length).T) if len(whole) else points

    def _add(self, run: np.ndarray) -> np.ndarray:
        if self._waiting and not _belong_together(self._waiting[-1][-1:], run[:1])[0]:
            self._waiting = []
        if not self._waiting and run["sweep_index"][0]:  # Wait for a sweep's first point.
            run = run[int(np.argmin(run["sweep_index"])) :] if 0 in run["sweep_index"] else run[:0]
        if not len(run):
            return run
        self._waiting.append(run)
        length = max(int(run["sweep_count"][0]), 1)
        count = min(self._count, max(4 * MAX_POINTS // length, 1))  # This bounds the memory.
        if sum(map(len, self._waiting)) < count * length:
            return run[:0]
        points = np.concatenate(self._waiting)
        whole = len(points) - len(points) % (count * length)
        self._waiting = [points[whole:]] if whole < len(points) else []
        return average(points[:whole].reshape(-1, count, length).swapaxes(1, 2).reshape(-1, count))


def _belong_together(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    length = after["sweep_count"]
    next_in_sweep = after["sweep_index"] == (before["sweep_index"] + 1) % np.maximum(length, 1)
    alike = np.where(
        length > 0, next_in_sweep, _same(before["frequency_hz"], after["frequency_hz"])
    )
    return alike & (before["sweep_count"] == length) & (before["z0"] == after["z0"])


def _same(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (one == other) | (np.isnan(one) & np.isnan(other))


def average(groups: np.ndarray) -> np.ndarray:
    """Return one point for each row of (G, count) points. A row with no sound one stays flagged."""
    with np.errstate(invalid="ignore", divide="ignore"):
        # If the range changed between sweeps, only the latest range counts.
        latest = _same(groups["frequency_hz"], groups["frequency_hz"][:, -1:])
        sound = (groups["flags"] & FAULTS) == 0
        candidates = best_available(latest, np.isfinite(groups["rho"]), sound)
        used = candidates & ~_outliers(groups, candidates)
        result = groups[np.arange(len(groups)), used.argmax(axis=1)]
        result["rho"], result["rho_cov"], result["rho_cov_total"] = _weighted_mean(groups, used)
    for field in ("flags", "excluded"):
        result[field] = np.bitwise_or.reduce(groups[field] * used, axis=1)
    result["sample"], result["time"] = groups["sample"][:, 0], groups["time"][:, 0]
    result["sweep_id"] = groups["sweep_id"][:, -1]
    result["averaged"] = np.sum(groups["averaged"] * used, axis=1)
    return result


def _outliers(groups: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    rho = groups["rho"]
    centre = _median(rho.real, candidates) + 1j * _median(rho.imag, candidates)
    distance2 = np.nan_to_num(mahalanobis2(rho - centre, groups["rho_cov"]))
    # Where the load itself moves, the points' own scatter is the yardstick.
    return distance2 > _OUTLIER * np.maximum(_median(distance2, candidates) / _MEDIAN_DISTANCE2, 1)


def _median(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    count = used.sum(axis=1, keepdims=True)
    ranked = np.sort(np.where(used, values, np.inf), axis=1)
    middle = np.take_along_axis(ranked, np.hstack([(count - 1) // 2, count // 2]), axis=1)
    return middle.mean(axis=1, keepdims=True)


def _weighted_mean(groups: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return rho, its covariance from noise, and that plus the calibration's, which stays."""
    rho = np.where(used, groups["rho"], 0)
    cov, total = (
        np.where(used[..., None], groups[name], 0) for name in ("rho_cov", "rho_cov_total")
    )
    variance = cov[..., 0] + cov[..., 2]
    # A sweep's variances are rough, so only a point that is clearly noisier counts for less.
    excess = np.nan_to_num(variance / (3 * _median(variance, used)), posinf=1)
    weight = used / np.maximum(excess, 1)
    weight /= weight.sum(axis=1, keepdims=True)

    mean = np.sum(weight * rho, axis=1)
    mean_cov = np.sum(weight[..., None] ** 2 * cov, axis=1)
    # Points that scatter more than they claim make a mean that is less certain, too.
    spare = np.maximum(used.sum(axis=1) - 1, 1)
    scatter = np.sum(weight * power(rho - mean[:, None]), axis=1)
    misfit = scatter / (mean_cov[:, 0] + mean_cov[:, 2])
    mean_cov *= np.where(misfit > residual_limit(spare), misfit / spare, 1)[:, None]
    return mean, mean_cov, mean_cov + np.sum(weight[..., None] * (total - cov), axis=1)
