"""The generalised least-squares fit of one tone, beside whatever else the window resolves.

Only the wanted rows of the pseudo-inverse are applied to samples, so nuisance terms cost no time.
They cost variance, and each is kept only while that cost is small.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.phasors import GUARDS
from reflectometer.estimation.noise.faults import mark_clipped
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.tone.guards import guard_columns, whitener_of
from reflectometer.estimation.tone.terms import nuisance_terms
from reflectometer.estimation.tone.weighting import Band, Weighting

_SLOPE_CYCLES = 3  # With fewer the slope would crowd out the guards.
_SLOPE_COST, _SLOPE_COST_IF_DISTURBED = 1.02, 1.2
_NEW_TERM = 1e-7  # the share of its energy that a column must add to the rest
_MOST_SPURS = 10
_SHORT_SUM = 64  # samples that single precision adds up with errors 130 dB down
_PIECE_BYTES, _PIECE_WINDOWS = 2**20, 1024
_EDGE_DECAY = 40  # nepers a window: an edge then shows leakage 7 to 40 times as well as a guard
_QUARTILE_SQUARE = 0.1015  # the lower quartile of a unit Gaussian's square


@dataclass
class ToneFit:
    """Complex results for W windows, which run along the last axis."""

    values: np.ndarray  # (N, 2 + G, W)

    def __len__(self) -> int:
        return self.values.shape[-1]

    def __getitem__(self, windows: slice | np.ndarray) -> "ToneFit":
        return ToneFit(self.values[..., windows])

    def followed_by(self, later: "ToneFit") -> "ToneFit":
        """Join two fits. If a retune has added or dropped a guard, only the later one is kept."""
        alike = self.values.shape[1] == later.values.shape[1]
        return ToneFit(np.concatenate([self.values, later.values], axis=-1)) if alike else later

    @property
    def tone(self) -> np.ndarray:
        return self.values[:, 0]

    @property
    def slope(self) -> np.ndarray:
        """The tone's change over the window: `2 pi i tone` for each bin of IF error."""
        return self.values[:, 1]

    @property
    def guards(self) -> np.ndarray:
        """(N, G, W) noise beside the tone, scaled to the variance that it gives the tone."""
        return self.values[:, 2:]


class ToneModel:
    """Frequencies are in cycles a sample.

    `spurs` are other steady lines, such as hum, and `bands` is where the noise is stronger than at
    the tone. `ringing` is the complex frequency of a transient.
    """

    def __init__(
        self,
        settings: SignalSettings,
        frequency: float,
        spurs: Sequence[float] = (),
        bands: Sequence[Band] = (),
        *,
        ringing: complex | None = None,
        guards: int = GUARDS,
        slope: bool = True,
    ) -> None:
        self.settings, self.frequency, self.spurs = settings, frequency, tuple(spurs[:_MOST_SPURS])
        self.bands, self.ringing = tuple(bands), ringing
        self.space = space = Weighting(settings, frequency, bands, guards + 2)
        cycles = abs(frequency) * settings.window
        # Real noise varies with frequency, so a low IF gets only the few guards that are near it.
        # Short windows come quickly, and need fewer each.
        useful = min(guards, 2 * int(cycles / 3), guards * settings.window // 96)
        guards = min(max(useful, 3), max(space.size // 6, 1))

        terms, costs = nuisance_terms(settings, frequency, self.spurs, space.size)
        columns = space.tones(np.append(frequency, terms))
        costs = np.append(np.inf, costs).repeat(2)
        first_term = 1
        if ringing is not None:  # Its slope stands for the error in its frequency and decay.
            transient = [space.tones(np.array([ringing])), space.slope(ringing)]
            columns = np.hstack([columns[:, :2], *transient, columns[:, 2:]])
            costs, first_term = np.append([np.inf] * 4, costs), 3
        slope_columns = [len(costs), len(costs) + 1]
        if slope and cycles >= _SLOPE_CYCLES and not settings.bare:
            columns = np.concatenate([columns, space.slope(frequency)], axis=1)
            disturbed = spurs or bands or ringing
            costs = np.append(costs, [_SLOPE_COST_IF_DISTURBED if disturbed else _SLOPE_COST] * 2)
        room = len(columns) - 2 * guards
        kept, whitener = _select_regressors(columns, costs, room)
        in_use = set(kept.tolist())
        pairs = enumerate(terms.tolist(), first_term)
        self.fitted = [term for pair, term in pairs if 2 * pair in in_use]
        self.fits_dc = 0 in self.fitted
        self.span = columns[:, kept] @ whitener.T  # orthonormal
        inverse = self.span @ whitener  # the pseudo-inverse, transposed

        self.tracks = list(kept[-2:]) == slope_columns  # whether a window tells its own IF error
        tone = inverse[:, :2]
        slope = inverse[:, -2:] if self.tracks else np.zeros_like(tone)
        self.unit_cov = tone.T @ tone  # (X'X)^-1: the tone's covariance in unit white noise
        self.unit_variance = float(np.trace(self.unit_cov))
        self.slope_noise = float(np.sum(slope**2)) / self.unit_variance  # against the tone's
        beside = guard_columns(space, frequency, self.span, guards, self.tracks)
        # If the bands are weaker than was thought, the guards must still not read low.
        in_white_noise = np.sum(space.on_segments(tone) ** 2) / np.sum(
            space.on_segments(beside) ** 2
        )
        beside *= np.sqrt(max(self.unit_variance, in_white_noise * beside.shape[1]) / 2)
        self.guards = beside.shape[1] // 2
        precision = np.float32 if settings.window <= _SHORT_SUM else float
        columns = space.on_segments(np.hstack([tone, slope, beside]))
        self._columns = np.ascontiguousarray(columns, precision)

    @property
    def if_hz(self) -> float:
        given, rate = self.settings.if_hz, self.settings.sample_rate
        return given if given and given / rate == self.frequency else self.frequency * rate

    def retuned(self, bins: float) -> "ToneModel":
        """Return the model moved by this many bins; itself if that is none or out of band."""
        frequency = self.frequency + bins / self.settings.window
        if not (bins and frequency * self.frequency > 0 and abs(frequency) < 0.5):
            return self
        orders = np.array(self.spurs) / self.frequency
        harmonic = np.abs(orders - orders.round()) < 1e-9  # Those move with the tone.
        spurs = np.where(harmonic, orders.round() * frequency, self.spurs)
        return ToneModel(self.settings, frequency, spurs.tolist(), self.bands)

    def fit(self, channels: Sequence[np.ndarray]) -> tuple[ToneFit, np.ndarray]:
        """Fit each channel's (W, K) windows. Also return which of them reach the clip level."""
        count = len(channels[0])
        values = np.empty((len(channels), self._columns.shape[1] // 2, count), complex)
        clipped = np.zeros(count, bool)
        # Every pass over a piece runs while it is in the cache.
        step = min(max(_PIECE_BYTES // channels[0][0].nbytes, 1), _PIECE_WINDOWS)
        with np.errstate(invalid="ignore", over="ignore"):
            for fitted, windows in zip(values, channels, strict=True):
                for start in range(0, count, step):
                    piece = slice(start, start + step)
                    mark_clipped(windows[piece], self.settings.clip_level, clipped[piece])
                    fitted[:, piece] = self._project(windows[piece]).T
        return ToneFit(values), clipped

    def _project(self, windows: np.ndarray) -> np.ndarray:
        shrunk = self.space.segments.shrink(windows).astype(self._columns.dtype, copy=False)
        # A single row would take another BLAS routine, which rounds differently.
        parts = (shrunk if len(shrunk) > 1 else shrunk.repeat(2, axis=0)) @ self._columns
        return parts[: len(shrunk)].view(np.result_type(parts, np.complex64))

    def residual(self, windows: np.ndarray) -> np.ndarray:
        """Return (W, D): what the fitted terms leave of (W, K) windows, shrunk and whitened."""
        with np.errstate(invalid="ignore", over="ignore"):
            shrunk = self.space.shrink(windows)
            return shrunk - shrunk @ self.span @ self.span.T

    def leftovers(self, windows: np.ndarray) -> np.ndarray:
        """Return (4, W): the residual at each end of a window, then its quietest and mean power.

        All are scaled as the guards are. Whatever leaks into the tone from afar does so through
        the ends. A slow change shows in the lowest polynomials of each segment, so the quietest
        quarter of the residual is noise alone.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            residual = self.residual(windows) * np.sqrt(self.unit_variance)
            ends, squares = (residual @ self._ends).view(complex).T, residual**2
            quartile = residual.shape[1] // 4
            background = np.partition(squares, quartile)[:, quartile] / _QUARTILE_SQUARE
            return np.array([*ends, background, squares.mean(axis=1)])

    @cached_property
    def _ends(self) -> np.ndarray:
        decay = min(_EDGE_DECAY / self.settings.window, 1) / (2 * np.pi)
        ends = self.space.tones(self.frequency + np.array([1j, -1j]) * decay)
        ends -= self.span @ (self.span.T @ ends)
        energy = np.sum(ends**2, axis=0).reshape(2, 2).sum(axis=1)
        return ends / np.sqrt(energy.repeat(2) + 1e-300)


def _select_regressors(
    columns: np.ndarray, costs: np.ndarray, room: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return which columns to fit, and the inverse Cholesky factor of their Gram matrix."""
    gram = columns.T @ columns
    energy = np.diag(gram)
    present = energy > 1e-18 * energy[:2].sum()  # Real DC, for one, has no sine column.
    if not present[:2].all():
        raise ReflectometerError("the window holds too little of a cycle: raise the IF or window")
    kept = np.flatnonzero(present)
    while True:
        fitted = kept[:room]
        whitener = whitener_of(gram[np.ix_(fitted, fitted)])
        # Row i of the whitener is what column i adds to the covariance of those before it.
        variance = np.cumsum(np.sum(whitener[:, :2] ** 2, axis=1))
        too_dear = variance[2:] > variance[1:-1] * costs[fitted[2:]]
        redundant = (np.diag(whitener) ** 2 * energy[fitted])[2:] > 1 / _NEW_TERM
        offenders = np.flatnonzero(redundant if redundant.any() else too_dear)
        if not len(offenders):
            return fitted, whitener
        kept = np.delete(kept, 2 + offenders)
