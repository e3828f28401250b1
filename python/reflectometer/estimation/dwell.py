"""Fits windows that each stand alone, as the points of a sweep do."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from reflectometer.estimation.faults import as_flags
from reflectometer.estimation.flags import Flag
from reflectometer.estimation.inspection import Inspection, inspect
from reflectometer.estimation.offset import offset_noise
from reflectometer.estimation.phasors import Phasors, join
from reflectometer.estimation.points import blank_points
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.spectrum import Spectrum
from reflectometer.estimation.statistics import mean_power, power
from reflectometer.estimation.tone_model import ToneModel

_GUARDS = 12  # Nothing is pooled here, so take more.
_CLOCK_ERROR = 0.002
_GRID = 0.01  # bins. Retuning on a grid lets windows share a model; what is left is harmless.
_OFFSET_SIGMAS, _STEPS = 8, 4
_STANDS_OUT = 25  # times the background
# Below these shares of the tone's power, unsteadiness is left to the covariance.
_LEAST_OWN, _LEAST_COMMON = 1e-7, 2e-4


def fit_dwells(samples: np.ndarray, if_hz: Sequence[float], settings: SignalSettings) -> Phasors:
    """Fit (W, N, K) samples, each window near its own IF and with its own noise estimate."""
    samples = np.ascontiguousarray(samples, settings.sample_type)
    frequencies, group = np.unique(if_hz, return_inverse=True)
    parts = []
    for index, frequency in enumerate(frequencies.tolist()):
        model = _model(replace(settings, if_hz=frequency, window=samples.shape[-1]))
        parts += _fit(model, samples, np.flatnonzero(group == index), _STEPS * settings.track)
    rows, batches = zip(*parts, strict=True)
    return join(batches)[np.argsort(np.concatenate(rows))]


@lru_cache(maxsize=512)  # Sweeps repeat.
def _model(settings: SignalSettings) -> ToneModel:
    return ToneModel(settings, (settings.if_hz or 0) / settings.sample_rate, guards=_GUARDS)


def _fit(
    model: ToneModel, samples: np.ndarray, rows: np.ndarray, steps: int
) -> list[tuple[np.ndarray, Phasors]]:
    """Fit these rows; those whose tone is clearly elsewhere are fitted again there."""
    channels = list((samples if len(rows) == len(samples) else samples[rows]).swapaxes(0, 1))
    seen = inspect(model, channels, alone=True)
    labels = blank_points(len(rows))
    unsteady = as_flags((_unsteady(model, channels, seen) & seen.has_tone(), Flag.GLITCH))
    labels["if_hz"], labels["flags"], labels["excluded"] = (
        model.if_hz,
        seen.flags | unsteady,
        seen.dead,
    )
    phasors = Phasors(labels, seen.tones(), seen.noise.cov(model.unit_cov))

    offsets = (
        _offsets(model, channels, seen, first=steps == _STEPS) if steps else np.zeros(len(rows))
    )
    parts = [(rows[offsets == 0], phasors[offsets == 0])]
    for offset in np.unique(offsets[offsets != 0]).tolist():
        parts += _fit(model.retuned(offset), samples, rows[offsets == offset], steps - 1)
    return parts


def _offsets(
    model: ToneModel, channels: list[np.ndarray], seen: Inspection, first: bool
) -> np.ndarray:
    """Return how many bins to move for each window: 0 if it is close enough, or has no tone."""
    limit = np.maximum(_OFFSET_SIGMAS * offset_noise(model, seen.noise), _GRID)
    offsets = np.clip(seen.levels.offset, -0.5, 0.5)
    offsets[(np.abs(offsets) < limit) | ~seen.has_tone()] = 0
    window = model.settings.window
    reach = _CLOCK_ERROR * abs(model.frequency) * window
    if first and reach > 0.25:  # The slope cannot tell so large an error.
        for index in np.flatnonzero(seen.levels.beside > 1e-3 * seen.levels.signal):
            spectrum = Spectrum(model.settings, [channel[index] for channel in channels])
            found = spectrum.tone_near(model.frequency, (reach + 0.5) / window, 0)
            bins = 0 if found is None else (found - model.frequency) * window
            offsets[index] = bins if abs(bins) > 0.2 else offsets[index]
    return np.round(offsets / _GRID) * _GRID


def _unsteady(model: ToneModel, channels: list[np.ndarray], seen: Inspection) -> np.ndarray:
    """Return the windows in which the tone steps, or is still settling."""
    tone, rest = seen.fit.tone, seen.fit.values[:, 1:]
    tone_power = np.sum(power(tone), axis=0)
    change = np.einsum("nw,nrw->rw", tone.conj(), rest) / np.maximum(tone_power, 1e-60)
    own_parts = rest - tone[:, None] * change
    slope_weight = 1 / model.slope_noise if model.tracks else 0
    own = np.maximum(mean_power(own_parts[:, 1:]), power(own_parts[:, 0]) * slope_weight).sum(
        axis=0
    )
    # A common slope of phase is only an error in the IF.
    common = np.maximum(mean_power(change[1:]), change[0].real ** 2 * slope_weight) * tone_power

    if not model.settings.complex_input:  # Source noise folds over from the negative frequency.
        own -= 10 * common / (model.frequency * model.settings.window) ** 2
    matters = np.maximum(
        own * (own > _LEAST_OWN * tone_power), common * (common > _LEAST_COMMON * tone_power)
    )
    if not matters.any():
        return matters > 0
    with np.errstate(invalid="ignore"):
        return matters > _STANDS_OUT * sum(model.background(windows) for windows in channels)
