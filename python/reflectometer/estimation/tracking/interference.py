"""Adapts a stream's fit to what else is in the signal."""

import numpy as np

from reflectometer.estimation.noise.inspection import inspect
from reflectometer.estimation.noise.spectrum import Spectrum
from reflectometer.estimation.tone.model import ToneModel
from reflectometer.estimation.tone.terms import harmonic_frequencies

_WORTHWHILE = 0.95  # of the noise without the spurs


def with_spurs(model: ToneModel, windows: list[np.ndarray], spectrum: Spectrum) -> ToneModel:
    """Return a model that also fits the lines that leak into this one; itself if none do."""
    settings = model.settings
    ruled_out = [] if settings.harmonics is None else harmonic_frequencies(model.frequency)
    spurs = spectrum.spurs(model.frequency, [*model.fitted, *model.spurs, *ruled_out])
    if settings.bare or not spurs:
        return model
    # A load that changes makes sidebands, which look like lines. Only real ones lower the noise.
    wider = ToneModel(settings, model.frequency, [*spurs, *model.spurs])
    gain = inspect(wider, windows).noise.variance / inspect(model, windows).noise.variance
    return wider if np.log(gain).mean() < np.log(_WORTHWHILE) else model
