"""Recognises a tone that is keyed on and off. Frequencies are in cycles a sample."""

from typing import NamedTuple

import numpy as np

from reflectometer.estimation.tone.segments import phase_ramp

_FEWEST_BURSTS, _FEWEST_CYCLES = 2, 4  # Fewer bursts are dropouts, and fewer cycles are pulses.
_SHORTEST_MEAN = 8  # samples
_ALIKE = 0.1  # how far the lengths and the level may vary; two tones that beat vary by 0.15


class Bursts(NamedTuple):
    frequency: float  # inside them; the spectrum's lines lie at multiples of their rate instead
    length: int  # samples
    period: int


def find_bursts(samples: np.ndarray, near: float) -> Bursts | None:
    """Return the regular bursts in one channel, whose spectrum is highest at `near`."""
    # Whole cycles cancel DC and the image.
    span = round(np.ceil(_SHORTEST_MEAN * abs(near)) / abs(near))
    if len(samples) < _FEWEST_BURSTS * _FEWEST_CYCLES * span:
        return None
    mixed = (samples - samples.mean()) * phase_ramp(np.array([-near]), len(samples))[:, 0]
    sums = np.cumsum(mixed)
    phasor = sums[span:] - sums[:-span]
    level = np.abs(phasor)
    top = np.quantile(level, 0.99)

    # With hysteresis, so that ripple on an edge does not count as a burst.
    decided = np.flatnonzero((level > 0.7 * top) | (level < 0.3 * top))
    on = level[decided] > top / 2
    edges = decided[1:][np.diff(on)][int(on[:1].sum()) :]
    starts, ends = edges[: len(edges) // 2 * 2].reshape(-1, 2).T
    if len(starts) < _FEWEST_BURSTS:
        return None
    length = int(np.median(ends - starts))
    regular = np.abs(ends - starts - length) <= _ALIKE * length + span / 2
    if length < max(_FEWEST_CYCLES / abs(near), 3 * span) or regular.mean() < 0.75:
        return None
    inside = phasor[starts[regular, None] + np.arange(span // 2, length - span)]
    if np.abs(inside).std() > _ALIKE * np.abs(inside).mean():
        return None
    frequency = near
    for lag in (span, inside.shape[1] // 2):  # The first is unambiguous, and the second precise.
        turn = np.vdot(inside[:, :-lag], inside[:, lag:])
        expected = 2 * np.pi * (frequency - near) * lag
        frequency += float(np.angle(turn * np.exp(-1j * expected))) / (2 * np.pi * lag)
    return Bursts(frequency, length, int(np.median(np.diff(starts))))
