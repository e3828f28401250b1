"""Faults that show in the samples themselves, whatever the noise model says."""

from collections.abc import Sequence

import numpy as np

from reflectometer.core.flags import Flag
from reflectometer.estimation.statistics import power

# A little above the rounding noise of 16 bits, as a variance a sample. A quieter signal is taken to
# be simulated, and there a constant channel is a perfect match and two equal ones are an open.
REAL_NOISE = 2e-5**2
_COARSE = range(8, 1024)  # levels in use. A square wave has fewer, and more hardly bias a tone.
_DITHERED = 1.7  # times the rounding's variance: noise of a quarter of a step
_PIECES, _SHORTEST_PIECE = 8, 16
_MOSTLY = 0.7  # of a piece's power; a ramp has 0.61 in one cycle, and a square wave 0.81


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


def tone_in_pieces(channels: Sequence[np.ndarray], frequency: float) -> np.ndarray:
    """Return which (W, K) windows are mostly the tone, piece by piece, whatever its phase does."""
    count, window = channels[0].shape
    pieces = min(int(abs(frequency) * window + 0.01), window // _SHORTEST_PIECE, _PIECES)
    found = np.zeros(count, bool)
    if pieces < 2:
        return found
    length = window // pieces
    carrier = np.exp(-2j * np.pi * frequency * np.arange(length))
    for windows in channels:
        cut = windows[:, : pieces * length].reshape(count, pieces, length)
        cut = cut - cut.mean(axis=2, keepdims=True)
        tone = power(cut @ carrier) / length * (1 if np.iscomplexobj(cut) else 2)
        found |= np.mean(tone > _MOSTLY * power(cut).sum(axis=2), axis=1) >= 0.5
    return found


def undithered_step(samples: np.ndarray, noise: float) -> float | None:
    """Return a coarse converter's step, if `noise`, a variance, is hardly more than its rounding.

    Rounding then follows the tone, and biases it by an amount that no guard sees.
    """
    levels = np.unique(samples.real)
    if len(levels) not in _COARSE:
        return None
    step = float(np.diff(levels).min())
    return step if noise < _DITHERED * step**2 / 12 else None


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
