"""Estimates in which bands the noise is stronger than at the tone, for the weighting.

The residual's covariance is modelled as white noise plus a level for each band. The levels are
those of restricted maximum likelihood. Unlike a periodogram, that needs no taper of its own, so it
resolves what lies two bins from the tone and sees what happens at a window's ends.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from reflectometer.estimation.noise.inspection import inspect
from reflectometer.estimation.tone.model import ToneModel
from reflectometer.estimation.tone.weighting import PIECES, Band

FINE = PIECES - 2  # guards, which give a model as many segments as the weights have pieces
_EDGES = np.array([1.5, 2.5, 4, 6, 9, 13, 19, 28, 48, 96, 256, np.inf])  # bins from the tone
NEAR = 9  # bins, within which the guards lie
_STEEPEST = 100  # A larger ratio across the tone is a station on one side, not coloured noise.
_ITERATIONS = 12
_RANGE = 1e12  # of levels, which double precision can still invert
_LEAST_EXCESS = 3  # Weights hardly depend on a smaller ratio of levels.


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
    middle = (np.array(bands)[:, :2].mean(axis=1) - model.frequency) * model.settings.window
    centre = np.abs(middle).argmin()
    at_tone = _level_at_tone(levels[(np.abs(middle) > 1.5) & (np.abs(middle) < 2.5)].tolist())
    # The source's noise cancels in rho, and must not hide a station. It falls off with distance,
    # and lies on both sides alike.
    far, opposite = np.abs(middle) > NEAR, levels[np.abs(middle[:, None] + middle).argmin(axis=1)]
    skirt = np.maximum(at_tone * (2 / np.maximum(np.abs(middle), 1)) ** 2, 1)
    usual = np.where(far, np.minimum(opposite, skirt), at_tone)
    chance = 1 + 6 / np.sqrt(residuals.shape[1])  # for a band of two or three bins
    chosen = levels > max(chance, _LEAST_EXCESS) * usual
    chosen[centre] = False
    below, above = (levels[(side > 1.5) & (side < 6)] for side in (-middle, middle))
    tilt = abs(np.log(below).mean() - np.log(above).mean()) if len(below) and len(above) else 0
    if tilt > np.log(chance * _LEAST_EXCESS) and at_tone > chance and not _shared(model, channels):
        # The tone is on the skirt of rumble or of a station, and all that is noise.
        # Neighbouring bands trade their levels by chance, so the near ones are smoothed.
        near = np.abs(middle) < NEAR
        skirt = np.polyfit(middle[near], np.log(levels[near]), 2)
        levels[near] = np.exp(np.polyval(skirt, middle[near]))
        levels[centre] *= 1.3  # The guards read low by that, on simulated rumble.
        return [
            band._replace(level=level - 1)
            for band, level in zip(bands, levels, strict=True)
            if level > 2
        ]
    levels /= np.where(far, 1, at_tone)
    # Too high a level costs little, and a strong station's loud moments must be covered too.
    levels *= np.maximum(levels / _STEEPEST, 1) ** 0.3
    return [band._replace(level=levels[at]) for at, band in enumerate(bands) if chosen[at]]


def _shared(model: ToneModel, channels: Sequence[np.ndarray]) -> bool:
    """Return whether the source's noise outweighs the channels' own near the tone."""
    noise = inspect(model, channels).noise
    return bool(noise.source * noise.signal > 1)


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
    basis -= model.span @ (model.span.T @ basis)
    energy, axes = np.linalg.eigh(basis.T @ basis)
    free = energy > 0.1  # The fitted terms take up the other directions.
    basis = basis @ axes[:, free] / np.sqrt(energy[free])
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
