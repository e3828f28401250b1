"""Finds a tone of few cycles, whose peak in a spectrum merges with DC and with its own image.

DC, the tone and its harmonics are fitted to the samples, and the period that leaves least wins.
Frequencies are in cycles a sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize_scalar

from reflectometer.estimation.noise.spectrum import Line
from reflectometer.estimation.statistics import power

FEWEST_CYCLES, MOST_CYCLES = 1.35, 12  # Near one cycle, harmonics can follow any drift.
_POINTS = 256  # block means; 1.5 cycles then keep far more harmonics than are fitted
_STEP = 0.05  # cycles between trials of a sine
_LEAST_SHARE = 0.1  # of a channel's variance; white noise gives under 0.01
_CLEAR = 200  # times the power left in each bin near the tone; a random walk seldom reaches it
_BIAS = 0.2  # cycles by which a square wave's harmonics can pull the best sine
# A sine, a distorted one, a square or triangle wave, and a pulse train or sawtooth.
_SHAPES = (range(1, 2), range(1, 4), range(1, 32, 2), range(1, 16))
_ROUNDING = 1e-14  # of a channel's variance, in single precision


def block_means(samples: np.ndarray, size: int) -> np.ndarray:
    """Average each `size` samples along the last axis, with zero for those that are not finite."""
    blocks = samples[..., : samples.shape[-1] // size * size].reshape(*samples.shape[:-1], -1, size)
    with np.errstate(invalid="ignore"):
        means = blocks.mean(axis=-1, dtype=np.result_type(samples, float))
    return np.nan_to_num(means, posinf=0, neginf=0)


def slow_line(channels: Sequence[np.ndarray]) -> Line | None:
    """Return the tone, if the channels hold a few cycles of one that is clearly no drift."""
    stretch = _Stretch(channels)
    start = stretch.best_sine()
    if start is None or start < FEWEST_CYCLES - _BIAS:
        return None
    fit = stretch.best_fit(max(start - _BIAS, FEWEST_CYCLES - _STEP), start + _BIAS)
    forward, backward = power(fit.phasors(1)), power(fit.phasors(-1))
    near = np.fft.fft(fit.residual, axis=0, norm="forward")[1 : int(fit.cycles) + 5]
    clear = forward + backward > _CLEAR * 2 * power(near).mean(axis=0)
    if fit.cycles < FEWEST_CYCLES or not clear.any():
        return None
    frequency = fit.cycles / stretch.length
    if not np.iscomplexobj(stretch.means):
        return Line(frequency, 4 * forward.sum(), fit.distortion)
    sign = -1 if backward.sum() > 1.1 * forward.sum() else 1
    return Line(sign * frequency, max(forward.sum(), backward.sum()), fit.distortion)


def corrected(channels: Sequence[np.ndarray], frequency: float, reach: float, sure: float) -> float:
    """Return the frequency within a share `reach` that fits better by `sure` sigmas, or this."""
    stretch = _Stretch(channels)
    cycles = abs(frequency) * stretch.length
    if cycles < FEWEST_CYCLES or 4 * cycles > len(stretch.means) or not stretch.means.size:
        return frequency
    fit = stretch.best_fit(cycles * (1 - reach), cycles * (1 + reach))
    gain = np.expm1(stretch.fit(cycles, fit.orders).misfit - fit.misfit) * len(stretch.means)
    inside = abs(fit.cycles / cycles - 1) < 0.99 * reach
    return frequency * fit.cycles / cycles if gain > sure**2 and inside else frequency


@dataclass
class _Fit:
    cycles: float
    orders: Sequence[int]
    terms: np.ndarray  # (2 orders + 1, N): the cosines, the sines and DC
    residual: np.ndarray  # (points, N)
    misfit: float  # the sum over channels of the residual's log power, so that no scale matters

    def phasors(self, sign: int) -> np.ndarray:
        return (self.terms[0] - sign * 1j * self.terms[len(self.orders)]) / 2

    @property
    def distortion(self) -> float:
        cosines, sines = power(self.terms[:-1]).sum(axis=1).reshape(2, -1)
        return float((cosines + sines)[1:].sum() / (cosines + sines)[0])


class _Stretch:
    """The block means of those channels that are not constant, without their DC."""

    def __init__(self, channels: Sequence[np.ndarray]) -> None:
        size = -(-channels[0].size // _POINTS)
        means = np.array([block_means(channel.ravel(), size) for channel in channels]).T
        means = means[:, (means != means[0]).any(axis=0)]
        self.means, self.length = means - means.mean(axis=0), len(means) * size
        self._energy = power(self.means).sum(axis=0)

    def best_sine(self) -> float | None:
        """Return the cycles of the sine that explains most, unless that is little or at an end."""
        if len(self.means) < 8 or not self.means.size:
            return None
        cycles, bases = _sines(len(self.means))
        share = power(bases @ self.means).sum(axis=1) / self._energy
        best = int(share.sum(axis=1).argmax())
        found = 0 < best < len(cycles) - 1 and share[best].max() > _LEAST_SHARE
        return float(cycles[best]) if found else None

    def best_fit(self, low: float, high: float) -> _Fit:
        """Return the fit between these cycles, in the shape that Schwarz's criterion prefers."""
        points, channels = self.means.shape
        highest = max(min(points / 2 / high, points / 8), 1)
        shapes = dict.fromkeys(tuple(n for n in shape if n <= highest) for shape in _SHAPES)
        price = 2 * channels * np.log(points) / points  # of each order
        fits = [self._search(low, high, orders) for orders in shapes]
        return min(fits, key=lambda fit: fit.misfit + price * len(fit.orders))

    def fit(self, cycles: float, orders: Sequence[int]) -> _Fit:
        columns = _columns(len(self.means), cycles, orders)
        terms = np.linalg.solve(columns.T @ columns, columns.T @ self.means)
        residual = self.means - columns @ terms
        misfit = np.log(power(residual).sum(axis=0) / self._energy + _ROUNDING).sum()
        return _Fit(cycles, orders, terms, residual, float(misfit))

    def _search(self, low: float, high: float, orders: Sequence[int]) -> _Fit:
        trials, step = np.linspace(low, high, 3 + int(2 * orders[-1] * (high - low)), retstep=True)
        start = min(trials, key=lambda cycles: self.fit(cycles, orders).misfit)
        found = minimize_scalar(
            lambda shift: np.exp(self.fit(start + shift, orders).misfit / self.means.shape[1]),
            bounds=(max(-step, low - start), min(step, high - start)),
            method="bounded",
            options={"xatol": 1e-9},
        )
        return self.fit(float(start + found.x), orders)


def _columns(points: int, cycles: float, orders: Sequence[int]) -> np.ndarray:
    phase = np.outer(2 * np.pi * cycles * np.arange(points) / points, orders)
    return np.hstack([np.cos(phase), np.sin(phase), np.ones((points, 1))])


@lru_cache(maxsize=4)
def _sines(points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the trial cycles, and for each (2, points) orthonormal rows that are blind to DC."""
    cycles = np.arange(1, min(MOST_CYCLES, points / 2 - 1), _STEP)
    pairs = np.array([_columns(points, each, [1])[:, :2] for each in cycles])
    return cycles, np.linalg.qr(pairs - pairs.mean(axis=1, keepdims=True))[0].swapaxes(1, 2)
