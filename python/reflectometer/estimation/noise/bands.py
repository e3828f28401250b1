"""Estimates in which bands the noise is stronger than at the tone, for the weighting.

The residual's covariance is modelled as white noise plus a level for each band. The levels are
those of restricted maximum likelihood. Unlike a periodogram, that needs no taper of its own, so it
resolves what lies two bins from the tone and sees what happens at a window's ends.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from reflectometer.estimation.statistics import power, ratio_limit
from reflectometer.estimation.tone.model import Fit, ToneModel
from reflectometer.estimation.tone.weighting import PIECES, Band

FINE = PIECES - 2  # guards, which give a model as many segments as the weights have pieces
_EDGES = np.array([1.5, 2.5, 4, 6, 9, 13, 19, 28, 48, 96, 256, np.inf])  # bins from the tone
_STEEPEST = 100  # A larger ratio across the tone is a station on one side, not coloured noise.
_ITERATIONS = 12
_RANGE = 1e12  # of levels, which double precision can still invert
_ROUNDING = 1e-12  # A residual this far below the tone's power is only rounding.
_LEAST_EXCESS = 3  # Weights hardly depend on a smaller ratio of levels.
_WORTH_WEIGHTING = 2  # Edges this far above the guards mean leakage of 3% of the variance.
_BACKGROUND_DOF = 8  # as rough as the lower quartile of some 64 squares
_FALSE_ALARM = 3e-3  # costs only time


def leaking(model: ToneModel, channels: Sequence[np.ndarray], pooled: bool = False) -> np.ndarray:
    """Return the windows in which other frequencies may reach the tone; or one verdict on all."""
    powers = np.stack([model.residual_power(windows) for windows in channels], axis=1)
    return uneven(model.fit(channels)[0], powers, pooled)


def uneven(fit: Fit, residual_power: np.ndarray, pooled: bool = False) -> np.ndarray:
    """Do the same for windows that are fitted already, given their (2, N, W) residual power."""
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        powers = np.concatenate([residual_power.swapaxes(0, 1), power(fit.guards)], axis=1)
        total = powers.sum(axis=1, keepdims=True)
        audible = total > _ROUNDING * power(fit.tone).max(axis=0)
        shares = np.where(audible, powers / total, 1 / powers.shape[1])
        shares = shares.mean(axis=2, keepdims=True) if pooled else shares
        edges, background, guards = shares[:, 0], shares[:, 1], shares[:, 2:]
        count = len(fit) if pooled else 1
        dof = 2 * guards.shape[1] * count
        # What lies far off shows at the edges, and what lies near in one guard or in all.
        tests = [
            (edges / guards.mean(axis=1), 4 * count, dof),
            (guards.max(axis=1) / np.median(guards, axis=1) / 1.5, 2 * count, dof / 2),
            (guards.mean(axis=1) / background, dof, _BACKGROUND_DOF * count),
        ]
    limits = [max(ratio_limit(a, b, _FALSE_ALARM), _WORTH_WEIGHTING) for _, a, b in tests]
    return np.any([test[0] > limit for test, limit in zip(tests, limits, strict=True)], (0, 1))


def find_bands(model: ToneModel, channels: Sequence[np.ndarray]) -> list[Band]:
    """Return the bands that stand out in what the model leaves of each channel's windows.

    The model must have `guards=FINE`.
    """
    basis, bands, shapes = _candidates(model)
    with np.errstate(invalid="ignore", over="ignore"):
        residuals = np.array([model.space.shrink(windows) @ basis for windows in channels])
    residuals = residuals[:, np.isfinite(residuals).all(axis=(0, 2))]
    if not residuals.any():
        return []
    levels = _levels(shapes, residuals) + 1.0
    low, high = np.array(bands)[:, :2].T - model.frequency
    centre = (low < 0) & (high > 0)
    levels /= _level_at_tone([*levels[high < 0][-1:], *levels[low > 0][:1]])
    chance = 1 + 6 / np.sqrt(residuals.shape[1])  # for a band of two or three bins
    chosen = (levels > max(chance, _LEAST_EXCESS)) & ~centre
    # Too high a level costs little, and a strong station's loud moments must be covered too.
    levels *= np.maximum(levels / _STEEPEST, 1) ** 0.3
    return [band._replace(level=levels[at]) for at, band in enumerate(bands) if chosen[at]]


def _level_at_tone(neighbours: list[float]) -> float:
    """The source's own noise, and a step in the tone, lie on both sides: weights cannot help."""
    if not neighbours:
        return 1.0
    quiet, loud = min(neighbours), max(neighbours)
    return np.sqrt(quiet * loud) if loud < _STEEPEST * quiet else quiet


@lru_cache(maxsize=2)  # An SDR's points share a model.
def _candidates(model: ToneModel) -> tuple[np.ndarray, list[Band], np.ndarray]:
    """Return a basis for the residual, the bands to try, and the covariance of each in it."""
    settings, basis = model.settings, model.space.coarse_basis()
    basis, size, _ = np.linalg.svd(basis - model.span @ (model.span.T @ basis), False)
    basis = basis[:, size > 0.3]  # Without the directions that the fitted terms take up.
    edges = model.frequency + np.concatenate([-_EDGES[::-1], _EDGES]) / settings.window
    limits = model.frequency + np.array([-0.5, 0.5]) if settings.complex_input else (0, 0.5)
    bands = [Band(low, high, 1) for low, high in pairwise(np.unique(np.clip(edges, *limits)))]
    columns = (basis.T @ model.space.noise_columns(band) for band in bands)
    return basis, bands, np.array([each @ each.T for each in columns])


def _levels(shapes: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Return each (M, M) covariance's share in (N, W, M) residuals, over that of white noise."""
    size = residuals.shape[-1]
    shapes = np.concatenate([shapes, np.eye(size)[None]]).reshape(-1, size**2)
    levels = np.ones(len(shapes))
    for _ in range(_ITERATIONS):
        precision = np.linalg.inv((levels @ shapes).reshape(size, size))
        scores = residuals @ precision
        # Each channel counts by its own white noise, and a window with a glitch by the glitch's.
        white = np.sum(scores**2, axis=-1)
        white = np.maximum(white, np.median(white, axis=1, keepdims=True)) + 1e-300
        scores = (scores / np.sqrt(white)[..., None]).reshape(-1, size)
        levels *= (shapes @ (scores.T @ scores).ravel()) / (shapes @ precision.ravel())
        levels = np.clip(levels / levels[-1], 1e-2, _RANGE)
    return levels[:-1]
