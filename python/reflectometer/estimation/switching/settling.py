"""How much of a slot its edges spoil, from all its cycles together. Times are in bins."""

import numpy as np

from reflectometer.estimation.statistics import power
from reflectometer.estimation.switching.baseband import Baseband

MOST_LATE, MOST_EARLY = 0.6, 0.25  # of a slot, to leave out at its start and at its end
_SETTLED = 9  # A block's power off the slot's mean, over the noise's: chance passes once in 8000.
_TAIL = 1.25  # What is left of a decay beyond the last bin that shows it still adds up.


def unsettled(
    baseband: Baseband, starts: np.ndarray, stops: np.ndarray, offset: float
) -> tuple[float, float]:
    """Return what to leave out at the start and at the end. The tone is `offset` off the mixer."""
    least = (1 + baseband.overlap) / 2
    if not len(starts):
        return least, least
    length = np.median(stops - starts)
    head, tail = max(int(MOST_LATE * length), 1), max(int(MOST_EARLY * length), 1)
    body = max(int(length) - head - tail, 1)

    def take(first: np.ndarray, count: int) -> np.ndarray:
        at = np.clip(np.rint(first)[:, None] + np.arange(count), 0, len(baseband.bins) - 1)
        return baseband.bins[at.astype(int)] * np.exp(-2j * np.pi * offset * baseband.step * at)

    settled = take(stops - tail - body, body + tail // 2).mean(axis=1)
    late = _reach(baseband, take(starts, head), settled, length)
    early = _reach(baseband, take(stops - tail, tail)[:, ::-1], settled, length)
    return min(max(_TAIL * late, least), head), max(early, least)


def _reach(baseband: Baseband, bins: np.ndarray, settled: np.ndarray, length: float) -> int:
    """Return how many of the (C, n) bins, which run from the edge inwards, hold a transient."""
    cycles, count = bins.shape
    noise = baseband.variance / baseband.step
    # Each cycle has its own phase. A slot that holds nothing does not tell it, but its edge does.
    loud = power(settled).mean() > _SETTLED * noise / length
    phase = np.angle(settled if loud else bins[:, 0])
    rest = (bins - settled[:, None]) * np.exp(-1j * phase)[:, None]
    reach = 0
    for block in 2 ** np.arange(max(int(np.log2(count)) - 1, 1)):  # Longer ones show fainter tails.
        if not (blocks := (count - reach) // block):
            break
        means = rest[:, reach : reach + blocks * block].reshape(cycles, -1, block).mean(axis=2)
        white = 1.5 * noise / cycles / max(block, baseband.overlap)
        # Phase noise reaches further than white noise says.
        scatter = np.median(np.var(means, axis=0)) / (cycles - 1) if cycles > 3 else 0
        stray = power(means.mean(axis=0)) > _SETTLED * max(white, scatter)
        stray &= np.logical_and.accumulate(stray | np.append(stray[1:], False))
        reach += block * (1 + np.flatnonzero(stray).max(initial=-1))
    return reach
