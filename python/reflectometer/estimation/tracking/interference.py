"""Adapts a stream's fit to what else is in the signal."""

import numpy as np

from reflectometer.estimation.noise.bands import FINE, find_bands, leaking
from reflectometer.estimation.noise.inspection import inspect
from reflectometer.estimation.noise.spectrum import Spectrum
from reflectometer.estimation.tone.model import ToneModel
from reflectometer.estimation.tone.terms import harmonic_frequencies
from reflectometer.estimation.tone.weighting import Band

_MOST_WINDOWS = 64  # More tell the bands' levels no better.
_WORTHWHILE = 0.95  # of the noise without the spurs
_HARMFUL = 4  # times the noise without the weights; more than any taper costs


def adapted(model: ToneModel, windows: list[np.ndarray], spectrum: Spectrum) -> ToneModel:
    """Return a model that rejects what else is in each channel's windows; itself if it does."""
    return with_bands(_with_spurs(model, windows, spectrum), windows)


def with_bands(model: ToneModel, windows: list[np.ndarray]) -> ToneModel:
    """Return a model that is weighted against what leaks into this one; itself if nothing does."""
    windows = [channel[-_MOST_WINDOWS:] for channel in windows]
    if model.settings.bare or not leaking(model, windows, pooled=True):
        return model
    plain = ToneModel(model.settings, model.frequency, model.spurs, guards=FINE)
    # A keyed station comes back, so each band keeps the highest level that it has had.
    bands: list[Band] = []
    for band in sorted([*model.bands, *find_bands(plain, windows)], key=lambda band: -band.level):
        if not any(kept.low < (band.low + band.high) / 2 < kept.high for kept in bands):
            bands.append(band)
    if set(bands) == set(model.bands):
        return model
    # Whole cycles are blind to all the harmonics of a square wave, and weights would let them in.
    weighted = ToneModel(model.settings, model.frequency, model.spurs, bands)
    return weighted if _noise_ratio(weighted, model, windows) < _HARMFUL else model


def without_bands(model: ToneModel, windows: list[np.ndarray]) -> ToneModel:
    """Return the model without its weights, if these windows have no need of them."""
    plain = ToneModel(model.settings, model.frequency, model.spurs)
    return model if leaking(plain, windows, pooled=True) else plain


def _with_spurs(model: ToneModel, windows: list[np.ndarray], spectrum: Spectrum) -> ToneModel:
    """Return a model that also fits the lines that leak into this one; itself if none do."""
    settings = model.settings
    ruled_out = [] if settings.harmonics is None else harmonic_frequencies(model.frequency)
    spurs = spectrum.spurs(model.frequency, [*model.fitted, *model.spurs, *ruled_out])
    if settings.bare or not spurs:
        return model
    # A load that changes makes sidebands, which look like lines. Only real ones lower the noise.
    wider = ToneModel(settings, model.frequency, [*spurs, *model.spurs], model.bands)
    return wider if _noise_ratio(wider, model, windows) < _WORTHWHILE else model


def _noise_ratio(model: ToneModel, other: ToneModel, windows: list[np.ndarray]) -> float:
    ratios = inspect(model, windows).noise.variance / inspect(other, windows).noise.variance
    return float(np.exp(np.log(ratios).mean()))
