"""Finds a switch's edges in the tone, and tells which slot is which. Times are in bins."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from reflectometer.estimation.statistics import power
from reflectometer.estimation.switching.baseband import Baseband
from reflectometer.estimation.switching.pattern import Pattern

PERIOD_ERROR = 0.12  # either way from the nominal
_CLEAR = 14  # An edge's power over the noise's: chance gets there once in 10^6 tries.
_FAINT = 6  # Below about this an edge adds little to the evidence, and above it the logarithm.
_LEAD = 4.0  # in evidence, of the best naming over any other: about two clear edges
_LEAK = 0.01  # of the loudest slot's power, which an off slot may hold
_STRAY = 0.3  # of the largest edge, which a step inside a slot may reach


@dataclass(frozen=True)
class Rhythm:
    start: float  # of some cycle
    period: float

    def edges(self, pattern: Pattern, length: int) -> np.ndarray:
        """Return (C, slots + 1) edges, for every cycle that reaches into so many bins."""
        first = self.start - np.ceil(self.start / self.period) * self.period
        starts = np.arange(first, length, self.period)
        return starts[:, None] + pattern.edges * self.period


class Edges:
    """The evidence of an edge before each bin: the step between the means on its two sides."""

    def __init__(self, baseband: Baseband, pattern: Pattern, nominal_period: float) -> None:
        self._pattern, self._nominal, bins = pattern, nominal_period, baseband.bins
        shortest = nominal_period * np.diff(pattern.edges).min()
        self.width = width = max(round(shortest / 6), int(np.ceil(baseband.overlap)))
        self.slack = max(min(0.3 * shortest, 0.4 * pattern.distinctness * nominal_period), 1)
        if pattern.symmetric:
            self.slack = 0.3 * shortest
        sums = np.concatenate([[0], np.cumsum(bins)])
        steps = power(sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / width**2
        # The source's phase noise counts here too, so the noise is taken from the steps themselves.
        white = 2 * baseband.variance / (width * baseband.step)
        self.noise = max(
            white, np.quantile(steps, 0.2) / -np.log(0.8) / 1.5, 1e-12 * power(bins).max()
        )
        self.strength = np.pad(steps / self.noise, (width, width - 1))
        self._loudness = np.concatenate([[0], np.cumsum(power(bins))])
        self._silence = 3 * baseband.variance / baseband.step + _LEAK * np.quantile(
            power(bins), 0.9
        )
        evidence = np.log1p(self.strength / _FAINT)
        # Jitter moves the peaks, but the exact place must still score best.
        nearby = ndimage.maximum_filter1d(evidence, 2 * int(self.slack / 2) + 1)
        self._evidence = (evidence + 3 * nearby) / 4

    def candidates(self) -> list[Rhythm]:
        """Return the rhythms that explain the edges about equally well, the best first.

        There are none if no edges show.
        """
        length, pattern = len(self.strength), self._pattern
        cycles = np.arange(-1, length / self._nominal / (1 - PERIOD_ERROR))
        count = int(2 * PERIOD_ERROR * length / max(self.slack / 2, 1)) + 3
        periods = self._nominal * (1 + PERIOD_ERROR * np.linspace(-1, 1, count | 1))
        phases = np.arange(0, 1, max(self.slack / 4, 1) / self._nominal)
        turns = phases[:, None, None] + cycles[:, None] + pattern.edges
        scores = np.array([self._score(period * turns) for period in periods])
        top, chance = scores.max(), np.median(scores)
        if top - chance < 2 * _LEAD + 0.3 * np.sqrt(len(cycles) * len(pattern.off)):
            return []
        found, middle = [], length / 2 / periods[:, None] - phases  # each one's phase, halfway
        while scores.max() > top - max(_LEAD, 0.05 * (top - chance)):
            at = np.unravel_index(scores.argmax(), scores.shape)
            found.append(Rhythm(phases[at[1]] * periods[at[0]], periods[at[0]]))
            apart = np.abs((middle - middle[at] + 0.5) % 1 - 0.5)
            scores[apart < 0.6 * np.diff(pattern.edges).min()] = -np.inf
        return found

    def _score(self, edges: np.ndarray) -> np.ndarray:
        """Add up the evidence at (..., C, slots + 1) edges, less that of sound in off slots."""
        at = np.clip(np.rint(edges), 0, len(self.strength) - 1).astype(int)
        inside = (edges >= 0) & (edges < len(self.strength))
        score = (self._evidence[at] * inside)[..., :-1].sum(axis=(-1, -2))
        for slot in np.flatnonzero(self._pattern.off):
            score -= 2 * np.log(np.maximum(self._loud(at[..., slot], at[..., slot + 1]), 1)).sum(
                axis=-1
            )
        return score

    def _loud(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Return the power in the later part of stretches, over what counts as silence."""
        starts, stops = (starts + stops) // 2, (starts + 3 * stops) // 4
        mean = (self._loudness[stops] - self._loudness[starts]) / np.maximum(stops - starts, 1)
        return mean / self._silence

    def follow(self, rhythm: Rhythm) -> tuple[np.ndarray, np.ndarray]:
        """Return each cycle's (C, slots + 1) edges, and which of its (C, slots) slots are clean.

        An edge that shows is taken where it is, and the others follow their neighbours.
        """
        length, reach = len(self.strength), int(self.slack) + 1
        expected = rhythm.edges(self._pattern, length)
        flat = np.append(expected[:, :-1], expected[-1, -1])
        around = np.clip(
            np.rint(flat)[:, None] + np.arange(-reach, reach + 1), 0, length - 1
        ).astype(int)
        peaks = around[np.arange(len(flat)), self.strength[around].argmax(axis=1)]
        shows = self.strength[peaks] > 2 * _CLEAR
        if shows.any():
            flat = flat + np.interp(flat, flat[shows], (peaks - flat)[shows])
        edges = np.lib.stride_tricks.sliding_window_view(flat, expected.shape[1])[
            :: expected.shape[1] - 1
        ]

        at = np.clip(np.rint(flat), 0, length - 1).astype(int)
        limit = max(2 * _CLEAR, _STRAY**2 * np.quantile(self.strength[at], 0.9))
        # A transient may follow an edge, so only the later part of a slot must be steady.
        starts = at[:-1] + np.maximum(self.width + 1, np.diff(at) // 4)
        strays = np.concatenate([[0], np.cumsum(self.strength > limit)])
        clean = strays[np.maximum(at[1:] - self.width, 0)] <= strays[np.minimum(starts, length)]
        clean &= (flat[:-1] >= -0.3 * np.diff(flat)) & (flat[1:] <= length + 0.1 * np.diff(flat))
        off = np.resize(self._pattern.off, len(clean))
        return edges, np.where(off, self._loud(at[:-1], at[1:]) < 3, clean).reshape(len(edges), -1)
