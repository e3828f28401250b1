"""Faults that show in the samples themselves, whatever the noise model says."""

from collections.abc import Sequence

import numpy as np

from reflectometer.estimation.flags import Flag
from reflectometer.estimation.settings import SignalSettings

# A little above the rounding noise of 16 bits, as a variance a sample. A quieter signal is taken to
# be simulated, and there a constant channel is a perfect match and two equal ones are an open.
REAL_NOISE = 2e-5**2


def clipped(channels: Sequence[np.ndarray], settings: SignalSettings) -> np.ndarray:
    """Return the windows in which any channel reaches the clip level."""
    found = np.zeros(len(channels[0]), bool)
    level = np.float32(settings.clip_level)
    if 0 < level < np.inf:
        for windows in channels:
            parts = windows.view(np.float32)  # I and Q have a converter each.
            # One pass over all the windows is several times faster than a pass over each.
            if not (parts.max() < level and parts.min() > -level):
                found |= (parts.max(axis=1) >= level) | (parts.min(axis=1) <= -level)
    return found


def dead_channels(channels: Sequence[np.ndarray]) -> np.ndarray:
    """Return a bit for each channel that is constant through a window."""
    bits = np.zeros(len(channels[0]), np.uint32)
    for index, windows in enumerate(channels):
        suspects = np.flatnonzero(windows[:, 0] == windows[:, -1])
        if len(suspects):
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
