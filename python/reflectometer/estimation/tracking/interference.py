"""Adapts a stream's fit to what else is in the signal."""

import numpy as np

from reflectometer.estimation.noise.bands import FINE, NEAR, find_bands
from reflectometer.estimation.noise.inspection import inspect
from reflectometer.estimation.noise.leakage import leaking
from reflectometer.estimation.noise.spectrum import NEAREST, Spectrum
from reflectometer.estimation.tone.model import ToneModel
from reflectometer.estimation.tone.terms import harmonic_frequencies
from reflectometer.estimation.tone.weighting import Band

_MOST_WINDOWS = 64  # More tell the bands' levels no better.
_WORTHWHILE = 0.95  # of the noise without the spurs
_LINE_WIDTH = 0.9  # bins. Narrower bands stand for lines, and wider ones come from the residual.
_HARMFUL = 4  # times the noise without the weights; more than any taper costs


def adapted(model: ToneModel, windows: list[np.ndarray], spectrum: Spectrum) -> ToneModel:
    """Return a model that rejects what else is in each channel's windows; itself if it does."""
    if model.settings.bare:
        return model
    ruled_out = [] if model.settings.harmonics is None else harmonic_frequencies(model.frequency)
    spurs = spectrum.spurs(model.frequency, [*model.fitted, *model.spurs, *ruled_out])
    (hum, power), window = spectrum.hum(model.frequency), model.settings.window
    if (np.abs(hum - model.frequency) * window <= NEAREST).any():
        # No guard can see so near a line, so the hum must enter the variance as known noise.
        bands = [band for band in model.bands if band not in _lines(model)]
        bands += spectrum.bands(hum, power, mains=True)
        spurs = [spur for spur in [*spurs, *model.spurs] if np.abs(hum - spur).min() * window > 0.1]
        model = ToneModel(model.settings, model.frequency, (), bands)
    else:
        for line in set(hum) - set(spectrum.frequency):  # hidden under the tone's peak
            if all(abs(line - spur) * window > 0.1 for spur in model.spurs):
                spurs = [line, *(spur for spur in spurs if abs(line - spur) * window > 0.5)]
    return with_bands(_with_spurs(model, windows, spurs), windows)


def with_bands(model: ToneModel, windows: list[np.ndarray], suspect: bool = False) -> ToneModel:
    """Return a model that is weighted against what leaks into this one; itself if nothing does.

    Only `suspect` windows are searched without a quick test first.
    """
    settings, lines = model.settings, _lines(model)
    windows = [channel[-_MOST_WINDOWS:] for channel in windows]
    learnt = [band for band in model.bands if band not in lines]
    far = [band for band in learnt if abs(band.middle - model.frequency) * settings.window > NEAR]
    if settings.bare or not (suspect or far != learnt or leaking(model, windows, pooled=True)):
        return model
    plain = ToneModel(settings, model.frequency, model.spurs, lines, guards=FINE)
    # A keyed station comes back, so a far band keeps the highest level that it has had. A near one
    # costs too much for that.
    bands: list[Band] = []
    for band in sorted([*far, *find_bands(plain, windows)], key=lambda band: -band.level):
        if not any(kept.low < band.middle < kept.high for kept in bands):
            bands.append(band)
    if set(bands) == set(learnt):
        return model
    # Whole cycles are blind to all the harmonics of a square wave, and weights would let them in.
    weighted = ToneModel(settings, model.frequency, model.spurs, [*lines, *bands])
    after, before = (inspect(one, windows).noise.variance.sum() for one in (weighted, plain))
    return weighted if after < _HARMFUL * before else model


def _lines(model: ToneModel) -> list[Band]:
    return [band for band in model.bands if band.width * model.settings.window < _LINE_WIDTH]


def without_bands(model: ToneModel, windows: list[np.ndarray]) -> ToneModel:
    """Return the model without its weights, if these windows have no need of them."""
    plain = ToneModel(model.settings, model.frequency, model.spurs)
    return model if leaking(plain, windows, pooled=True) else plain


def _with_spurs(model: ToneModel, windows: list[np.ndarray], spurs: list[float]) -> ToneModel:
    """Return a model that also fits these lines; itself if that does not help."""
    if not spurs:
        return model
    # A load that changes makes sidebands, which look like lines. Only real ones lower the noise.
    wider = ToneModel(model.settings, model.frequency, [*spurs, *model.spurs], model.bands)
    gain = inspect(wider, windows).noise.variance / inspect(model, windows).noise.variance
    return wider if np.log(gain).mean() < np.log(_WORTHWHILE) else model
