"""Zeros that other programs write where they have no reading."""

import numpy as np

from reflectometer.calibration.interpolation import describe_frequencies

_NEAR = 0.01  # in rho. Closer to its neighbour than this, a zero may come from rounding.


def blank_failed_readings(points: np.ndarray, zero: np.ndarray) -> list[str]:
    """Take the value from rows of zeros that lie off the curve, and return a remark on them.

    `zero` marks the rows whose numbers are all exactly 0. A true match lies between its neighbours.
    """
    order = np.argsort(points["frequency_hz"], kind="stable")
    rho, zero = points["rho"][order], zero[order]
    rows, others = np.flatnonzero(zero), np.flatnonzero(~zero & np.isfinite(rho))
    if not len(rows) or len(others) < 2:
        return []
    place = np.searchsorted(others, rows)
    upper = np.clip(place, 1, len(others) - 1)
    below, above = rho[others[upper - 1]] - rho[rows], rho[others[upper]] - rho[rows]
    gap = np.minimum(np.abs(below), np.abs(above))
    # At an end of the sweep, the curve may go on by a few of its last steps.
    off_curve = np.where(
        place == upper, (below * above.conj()).real > 0, gap > 3 * np.abs(above - below)
    )
    repeated = np.convolve(zero, [1, 0, 1])[1:-1][rows] > 0
    failed = order[rows[(off_curve | repeated) & (gap > _NEAR)]]
    points["rho"][failed] = np.nan
    where = describe_frequencies(points["frequency_hz"], failed) if len(failed) else ""
    return [f"the zeros{where} stand for a failed reading, and were left out"] if where else []


def is_filler(first: float, second: float, form: str) -> bool:
    """Return whether a Touchstone pair stands for nothing: zeros, or a level no analyser sees."""
    return (first == 0 and second == 0) or (form == "db" and not first > -180)
