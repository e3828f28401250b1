"""Complex values between the frequencies at which they are known.

A cable turns phase quickly but predictably. So each column's delay is taken out, a cubic is laid
through the nearest four points of the same band, and the delay is put back.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reflectometer.core.polynomials import lagrange_weights
from reflectometer.core.quantities import format_quantity

_CUBIC = 4  # points
# The cubic's weights add up to at most 1.63 in size on an even grid. Beyond this limit it spans
# a gap and would magnify noise, so a straight line is used.
_MOST_WEIGHT = 3.0
_CROWDED = 0.2  # of the usual step, as a band's last point may be from the one before


@dataclass(frozen=True)
class Stencil:
    """Which known points make up each of Q wanted ones."""

    frequency_hz: np.ndarray  # (Q,) where to evaluate: outside a band, at its nearest end
    outside: np.ndarray  # (Q,) bool
    nodes: np.ndarray  # (Q, P) indices
    weights: np.ndarray  # (Q, P)
    below: np.ndarray  # (Q,) the known points on either side
    above: np.ndarray
    fraction: np.ndarray  # (Q,) of the way from one to the other

    def linear(self, table: np.ndarray) -> np.ndarray:
        """Interpolate what changes slowly, such as a covariance, along straight lines."""
        fraction = self.fraction.reshape(-1, *[1] * (table.ndim - 1))
        return table[self.below] * (1 - fraction) + table[self.above] * fraction

    @property
    def error_shape(self) -> np.ndarray:
        """Return the shape of the interpolation error: 0 at a known point, and 1 midway."""
        return 4 * self.fraction * (1 - self.fraction)

    @property
    def noise_gain(self) -> np.ndarray:
        """Return the variance of each result, if every known point has a variance of 1."""
        return np.sum(self.weights**2, axis=1)


class Interpolator:
    """Interpolates (F, T) `values` over rising frequencies. A new band starts at each break."""

    def __init__(
        self, frequency_hz: np.ndarray, values: np.ndarray, breaks: Sequence[float] = ()
    ) -> None:
        self.frequency_hz, self.values = frequency_hz, values
        # Of the breaks between two neighbouring points, the first will do.
        breaks_hz = np.sort(np.asarray(breaks, float))
        starts, first = np.unique(np.searchsorted(frequency_hz, breaks_hz), return_index=True)
        inner = (starts > 0) & (starts < len(frequency_hz))
        self._breaks = breaks_hz[first[inner]]
        self._edges = np.concatenate([[0], starts[inner], [len(frequency_hz)]])

    def band(self, frequency_hz: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._breaks, frequency_hz, side="right")

    def locate(self, wanted: np.ndarray, points: int = _CUBIC, shift: int = 0) -> Stencil:
        """Choose so many `points` around each wanted one, or `shift` places further up."""
        known = self.frequency_hz
        # A frequency that was rounded to just below a break still belongs to the band above.
        band = self.band(np.nan_to_num(wanted) * (1 + 1e-12))
        first, last = self._edges[band], self._edges[band + 1] - 1
        low, high = known[first] - self._slack[first], known[last] + self._slack[last]
        outside = ~((wanted >= low) & (wanted <= high))
        at = np.where(outside, np.where(wanted > high, known[last], known[first]), wanted)

        below = np.clip(np.searchsorted(known, at) - 1, first, np.maximum(last - 1, first))
        above = np.minimum(below + 1, last)
        step = known[above] - known[below]
        fraction = np.clip((at - known[below]) / np.where(step > 0, step, np.inf), 0, 1)

        centred = below - (points - 1) // 2
        start = np.clip(centred + shift, first, np.maximum(last - points + 1, first))
        nodes = start[:, None] + np.arange(points)
        used = nodes <= last[:, None]
        nodes = np.minimum(nodes, last[:, None])
        offsets = known[nodes] - at[:, None]
        weights = lagrange_weights(offsets, used)
        if points == _CUBIC and (gap := np.abs(weights).sum(axis=1) > _MOST_WEIGHT).any():
            ends = used & (nodes >= below[:, None]) & (nodes <= above[:, None])
            weights[gap] = lagrange_weights(offsets[gap], ends[gap])
        return Stencil(at, outside, nodes, weights, below, above, fraction)

    def evaluate(self, stencil: Stencil) -> np.ndarray:
        offset = stencil.frequency_hz[:, None] - self.frequency_hz[stencil.nodes]
        slope = self.slopes[self.band(self.frequency_hz[stencil.below])]
        turned = self.values[stencil.nodes] * np.exp(1j * offset[:, :, None] * slope[:, None, :])
        return np.einsum("qp,qpt->qt", stencil.weights, turned)

    def midpoints(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the values midway between neighbours, and an estimate of their error."""
        middle = (self.frequency_hz[:-1] + self.frequency_hz[1:]) / 2
        stencil = self.locate(middle)
        values = self.evaluate(stencil)
        wider = (self.locate(middle, _CUBIC + 1, shift) for shift in (0, 1))
        lower, upper = (np.where(self._crowded(it), values, self.evaluate(it)) for it in wider)
        distances = (np.linalg.norm(one - values, axis=1, keepdims=True) for one in (lower, upper))
        other = np.where(np.greater(*distances), lower, upper)
        # A band with no point to spare can only be compared with a simpler curve.
        sizes = np.diff(self._edges)[self.band(middle)]
        for size in np.unique(sizes[(sizes > 1) & (sizes <= _CUBIC)]):
            other[sizes == size] = self.evaluate(self.locate(middle[sizes == size], size - 1))
        return values, np.where(stencil.outside[:, None], 0, other - values)

    def _crowded(self, stencil: Stencil) -> np.ndarray:
        """Return (Q, 1) whether two points nearly coincide, so that a curve shows only noise."""
        steps = np.diff(self.frequency_hz[stencil.nodes])
        close = (steps > 0) & (steps < _CROWDED * np.median(steps, axis=1, keepdims=True))
        return close.any(axis=1, keepdims=True)

    def error(self, wanted: np.ndarray) -> np.ndarray:
        """Return about how far off the values at these frequencies are, all columns together."""
        stencil = self.locate(wanted)
        if not stencil.error_shape.any():
            return stencil.error_shape
        return (
            stencil.error_shape
            * np.append(np.linalg.norm(self.midpoints()[1], axis=1), 0)[stencil.below]
        )

    @cached_property
    def slopes(self) -> np.ndarray:
        """Return each band's and column's phase slope, in radians per hertz."""
        bands = map(slice, self._edges[:-1], self._edges[1:])
        return np.array([_phase_slope(self.frequency_hz[b], self.values[b]) for b in bands])

    @cached_property
    def _slack(self) -> np.ndarray:
        """Return how far each frequency may be off for having been written with six digits."""
        steps = np.diff(self.frequency_hz, prepend=-np.inf, append=np.inf)
        return np.minimum(1e-5 * abs(self.frequency_hz), 0.01 * np.minimum(steps[:-1], steps[1:]))


def describe_frequencies(
    frequency_hz: np.ndarray | None, chosen: np.ndarray | slice = np.s_[:]
) -> str:
    """Return words such as ` at 7 MHz` or ` at 12 frequencies from 7 MHz to 8 MHz`."""
    if frequency_hz is None or np.isnan(frequency_hz[chosen]).all():
        return ""
    found = np.unique(frequency_hz[chosen])
    low, high = format_quantity(np.nanmin(found), "Hz"), format_quantity(np.nanmax(found), "Hz")
    return f" at {low}" if len(found) == 1 else f" at {len(found)} frequencies from {low} to {high}"


def _phase_slope(frequency_hz: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Estimate from steps of the usual size, then refine on ever longer ones, which may wrap."""
    slope = np.zeros(values.shape[1])
    if len(frequency_hz) < 2:
        return slope
    steps, turns = np.diff(frequency_hz), values[1:] * values[:-1].conj()
    octaves = np.round(np.log2(steps / np.sort(steps)[len(steps) // 2]))
    for octave in np.unique(octaves[octaves >= 0]):
        step, turn = steps[octaves == octave], turns[octaves == octave]
        slope += np.angle(np.sum(turn * np.exp(-1j * np.outer(step, slope)), axis=0)) / step.mean()
    return slope
