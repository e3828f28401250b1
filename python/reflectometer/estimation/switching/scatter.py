"""A window's phasors from its cycles, with the uncertainty that their scatter shows.

The source's noise does not cancel between taps that are read one after another, and no guard tone
tells how much of it is left. The cycles do.
"""

import numpy as np

from reflectometer.core.flags import Flag
from reflectometer.core.phasors import Phasors, real_matrix
from reflectometer.core.points import blank_points
from reflectometer.estimation.statistics import power, small_sample_factor
from reflectometer.estimation.switching.cycles import Cycles

_OUTLIER = 5**2  # times the variance, from the window's median
_LEAST = 0.7  # of the white noise: a few cycles can scatter less by chance
_UNTRIED = 4  # times the white noise, where there are too few cycles to scatter
_PUREST = 1e-5  # of the strongest slot: what its transient and its sidebands leave in the others


def combine(window: Cycles, pool: Cycles, sample_rate: float) -> Phasors:
    """Return one point. It is flagged unless half its cycles are valid."""
    metadata, total, channels = blank_points(1), len(window), window.u.shape[1]
    metadata["sample"] = max(round(window.start[0]), 0)
    valid = _with_values(window)
    flags = np.bitwise_or.reduce(window.flags) & Flag.CLIPPED.value
    if len(valid):
        variance, dof = _variance(_with_values(pool))
        centre = np.median(valid.u.real, axis=0) + 1j * np.median(valid.u.imag, axis=0)
        ratios = _over_reference(valid) - _over_reference(valid, centre[None])
        valid = valid[(power(ratios) <= _OUTLIER * variance.sum(axis=1) + 1e-30).all(axis=1)]
    if len(valid) < total / 2:
        faults, counts = np.unique(window.flags[window.flags != 0], return_counts=True)
        flags |= faults[counts.argmax()] if len(faults) else Flag.GLITCH.value
    metadata["flags"] = flags
    if not len(valid):
        u = np.zeros((1, channels), complex)
        return Phasors(metadata, u, np.full((1, channels, 2, 2), np.nan))
    metadata["if_hz"] = np.median(valid.frequency) * sample_rate
    level, count = np.abs(valid.u).max(axis=1).mean(), len(valid)
    u = _over_reference(valid).mean(axis=0) * _reference(valid).mean()
    shared = valid.shared.mean(axis=0)[:, None] * (count - 1) / count
    along = (variance * _reference(valid).mean() ** 2 * small_sample_factor(dof) + shared) / count
    along += valid.bias.mean(axis=0)[:, None] / 2
    turn = real_matrix(np.exp(1j * np.angle(u)))
    along = np.maximum(along, (1e-4 * np.sqrt(along.max()) + _PUREST * level) ** 2)
    return Phasors(metadata, u[None], (turn * along[:, None] @ turn.swapaxes(1, 2))[None])


def _with_values(cycles: Cycles) -> Cycles:
    clipped = (cycles.flags == Flag.CLIPPED) & np.isfinite(cycles.u).all(axis=1)
    return cycles[(cycles.flags == 0) | clipped]


def _reference(cycles: Cycles) -> np.ndarray:
    """Return (C, 1): the channel that the last cycle is referred to, which the load may change."""
    return np.abs(cycles.u[:, cycles.white[-1].argmin(), None])


def _over_reference(cycles: Cycles, u: np.ndarray | None = None) -> np.ndarray:
    u = cycles.u if u is None else u
    return u / u[:, cycles.white[-1].argmin(), None]


def _variance(cycles: Cycles) -> tuple[np.ndarray, float]:
    """Return (N, 2): one cycle's variance along each ratio and across it; and how well it is known.

    Cycles two apart share no reference slot, and their difference hardly sees a load that moves.
    """
    white = np.median(cycles.white / _reference(cycles) ** 2, axis=0)[:, None] / 2 * np.ones(2)
    if len(cycles) < 4:
        return _UNTRIED * white, 1e6
    ratios = _over_reference(cycles)
    steps = (ratios[2:] - ratios[:-2]) * np.exp(-1j * np.angle(ratios[2:] + ratios[:-2]))
    squares = np.stack([steps.real, steps.imag], axis=-1) ** 2 / 2
    # A step of the load, or a mishap, is no noise.
    usual = np.maximum(np.median(squares, axis=0) / 0.455, white)
    kept = (squares <= _OUTLIER * usual).all(axis=(1, 2))
    variance = squares[kept].mean(axis=0) if kept.any() else usual
    return np.maximum(variance, _LEAST * white), max(1.33 * kept.sum(), 2)
