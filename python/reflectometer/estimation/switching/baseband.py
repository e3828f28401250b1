"""A switched tone, mixed down to 0 Hz. Frequencies are in cycles a sample."""

import numpy as np

from reflectometer.estimation.statistics import power
from reflectometer.estimation.tone.segments import phase_ramp

_BINS_A_SLOT = 24  # Each edge then costs about 4% of the shortest slot.


class Baseband:
    """`bins` holds the tone's phasor in blocks of `step` samples, with its noise in `variance`."""

    def __init__(self, samples: np.ndarray, frequency: float, shortest_slot: float) -> None:
        self.frequency, self.real = frequency, not np.iscomplexobj(samples)
        self.step = max(int(shortest_slot / _BINS_A_SLOT), 1)
        # Whole cycles are blind to DC, the image and harmonics, which a short block is not.
        self._cycle = cycle = 1 / abs(frequency)
        self._span = max(round(max(round(self.step / cycle), 1) * cycle), self.step // 2, 1)
        self._span = min(self._span, max(int(shortest_slot / 3), 4))
        mixer = phase_ramp(np.array([-frequency]), len(samples))[:, 0]
        taper = np.sin(np.linspace(0, np.pi, len(samples))) ** 2
        mixed = (samples - np.dot(taper, samples) / taper.sum()) * mixer
        self._sums = np.concatenate([[0], np.cumsum(mixed, dtype=complex)])
        middles = np.arange(len(samples) // self.step) * self.step + self.step // 2
        starts = np.clip(middles - self._span // 2, 0, len(samples) - self._span)
        self.bins = self._means(starts, starts + self._span)
        self.overlap = max(self._span / self.step, 1)  # bins that share their samples
        lag = int(np.ceil(self.overlap))
        self._turns = self.bins[lag:] * self.bins[:-lag].conj()
        self._lag = lag * self.step
        steps = power(
            self.bins[lag:] - self.bins[:-lag] * np.exp(2j * np.pi * self.offset * self._lag)
        )
        # Edges are few, so they hardly move a low quantile. This is for one sample.
        self.variance = np.quantile(steps, 0.3) / -np.log(0.7) / 2 * self._span + 1e-30

    @property
    def offset(self) -> float:
        """How far the tone is from the mixer's frequency, from its turn between bins."""
        turn = np.angle(self._turns.sum())
        apart = np.angle(self._turns * np.exp(-1j * turn))
        weight = np.abs(self._turns)
        order = np.argsort(apart)  # A weighted median passes over the edges.
        middle = apart[order][np.searchsorted(np.cumsum(weight[order]), weight.sum() / 2)]
        return float(turn + middle) / (2 * np.pi * self._lag)

    def phasors(self, starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the tone between these bins, with each stretch's middle and length in samples."""
        starts, stops = np.rint(starts * self.step), np.rint(stops * self.step)
        cycles = np.floor((stops - starts) / self._cycle + 0.02)
        starts = np.where(cycles >= 2, np.rint(stops - cycles * self._cycle), starts)
        starts = np.clip(starts, 0, len(self._sums) - 5).astype(int)
        stops = np.clip(stops, starts + 4, len(self._sums) - 1).astype(int)
        return self._means(starts, stops), (starts + stops - 1) / 2, stops - starts

    def _means(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        count = stops - starts
        mean = (self._sums[stops] - self._sums[starts]) / count
        if not self.real:
            return mean
        # Least squares for a real tone: its image's mean over the stretch is known.
        turn = 2 * np.pi * self.frequency
        image = (
            np.exp(-1j * turn * (starts + stops - 1)) * np.sin(turn * count) / np.sin(turn) / count
        )
        return 2 * (mean - image * mean.conj()) / np.maximum(1 - power(image), 1e-6)
