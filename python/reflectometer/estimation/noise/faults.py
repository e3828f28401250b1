"""Faults that show in the samples themselves, whatever the noise model says."""

from collections.abc import Sequence

import numpy as np

from reflectometer.core.flags import Flag

# A little above the rounding noise of 16 bits, as a variance a sample. A quieter signal is taken to
# be simulated, and there a constant channel is a perfect match and two equal ones are an open.
REAL_NOISE = 2e-5**2


def mark_clipped(windows: np.ndarray, clip_level: float, clipped: np.ndarray) -> None:
    """Set `clipped` for each of the (W, K) windows that reaches the level."""
    if 0 < clip_level < np.inf:
        parts, level = windows.view(np.float32), np.float32(clip_level)  # I and Q clip separately.
        # One pass over all the windows is several times faster than a pass over each.
        if not (parts.max() < level and parts.min() > -level):
            clipped |= (parts.max(axis=1) >= level) | (parts.min(axis=1) <= -level)


def dead_channels(channels: Sequence[np.ndarray], quiet: np.ndarray) -> np.ndarray:
    """Return a bit for each channel that is constant, looking only at the (N, W) quiet windows."""
    bits = np.zeros(len(channels[0]), np.uint32)
    for index in np.flatnonzero(quiet.any(axis=1)):
        windows, suspects = channels[index], np.flatnonzero(quiet[index])
        suspects = suspects[windows[suspects, 0] == windows[suspects, -1]]
        constant = (windows[suspects] == windows[suspects, :1]).all(axis=1)
        bits[suspects[constant]] |= np.uint32(1 << index)
    return bits


def identical_channels(guard_power: np.ndarray) -> np.ndarray:
    """Return the windows in which two channels have the very same noise."""
    ranked = np.sort(guard_power, axis=0) if len(guard_power) > 2 else guard_power
    return (np.abs(ranked[1:] - ranked[:-1]) < 1e-8 * ranked[1:]).any(axis=0)


def as_flags(*cases: tuple[np.ndarray, Flag]) -> np.ndarray:
    flags = np.zeros(len(cases[0][0]), np.uint32)
    for where, flag in cases:
        if where.any():
            flags[where] |= np.uint32(flag)
    return flags
