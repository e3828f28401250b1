"""Fits windows that each stand alone, as the points of a sweep do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

import numpy as np

from reflectometer.core.flags import Flag
from reflectometer.core.phasors import GUARDS, Phasors, join
from reflectometer.core.points import blank_points
from reflectometer.estimation.noise import steadiness
from reflectometer.estimation.noise.bands import FINE, find_bands
from reflectometer.estimation.noise.faults import as_flags
from reflectometer.estimation.noise.inspection import Inspection, judge
from reflectometer.estimation.noise.leakage import leaking, uneven
from reflectometer.estimation.noise.ringing import find_ringing
from reflectometer.estimation.noise.spectrum import Spectrum
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.tone.model import ToneFit, ToneModel
from reflectometer.estimation.tone.weighting import Band
from reflectometer.estimation.tracking.offset import offset_noise

_CLOCK_ERROR = 0.002
_GRID = 0.01  # bins. Retuning on a grid lets windows share a model; what is left is harmless.
_OFFSET_SIGMAS, _RETUNES = 8, 4
# A disturbance that raises the variance by more than this is worth another try, unless the
# variance is still below this share of the tones' power: 83 dB down, which no calibration holds.
WORST_COST, NEGLIGIBLE = 10, 7e-5**2
_BACKGROUND = 0.55  # keeps the 95% ellipse of three guards at 96%, and cuts its long tail
_RINGING_COST = 4  # Less, since a single pole is only a model of how a load settles.


def fit_dwells(
    samples: np.ndarray,
    if_hz: Sequence[float],
    settings: SignalSettings,
    lines: Sequence[tuple[Band, ...]] | None = None,
    controls: np.ndarray | None = None,
) -> Phasors:
    """Fit (W, N, K) samples, each window near its own IF and with its own noise estimate.

    `lines` is what is known to be in each window besides the tone. `controls` are second windows
    of the same tones, in which a transient or a station is less well suppressed.
    """
    samples = np.ascontiguousarray(samples, settings.sample_type)
    settings = replace(settings, if_hz=None, channels=samples.shape[1], window=samples.shape[2])
    known = [()] * len(samples) if lines is None or settings.bare else lines
    models = [_model(settings, hz, bands) for hz, bands in zip(if_hz, known, strict=True)]
    retunes = np.full(len(samples), _RETUNES if settings.track else 0)
    adapted = np.full(len(samples), settings.bare)
    waiting, parts = np.arange(len(samples)), []
    while len(waiting):
        guards, again = np.array([models[row].guards for row in waiting]), []
        for count in np.unique(guards):
            rows = waiting[guards == count]
            dwells = _Dwells([models[row] for row in rows], samples[rows])
            offsets = dwells.offsets(search=retunes[rows] == _RETUNES) * (retunes[rows] > 0)
            done = (offsets == 0) & (adapted[rows] | ~dwells.leaking())
            for row, offset in zip(rows[~done], offsets[~done], strict=True):
                if offset:
                    models[row] = _moved(models[row], offset)
                    retunes[row] -= 1
                else:
                    models[row], adapted[row] = _adapted(models[row], samples[row]), True
                    retunes[row] = _RETUNES // 2 * settings.track
                again.append(row)
            if done.any():
                phasors = dwells.phasors(None if controls is None else controls[rows])
                parts.append((rows[done], phasors[done]))
        waiting = np.array(again, int)
    order, batches = zip(*parts, strict=True)
    return join(batches)[np.argsort(np.concatenate(order))]


def design(settings: SignalSettings, if_hz: float, window: int) -> None:
    """Design the usual fit for a window that is yet to come."""
    _model(replace(settings, if_hz=None, window=window), if_hz, ())


@lru_cache(maxsize=512)  # Sweeps repeat.
def _model(
    settings: SignalSettings, if_hz: float, bands: tuple[Band, ...], ringing: complex | None = None
) -> ToneModel:
    settings, frequency = replace(settings, if_hz=if_hz), if_hz / settings.sample_rate
    return ToneModel(settings, frequency, (), bands, ringing=ringing, guards=FINE)


def _moved(model: ToneModel, bins: float) -> ToneModel:
    settings = replace(model.settings, if_hz=None)
    if_hz = model.if_hz + bins * settings.sample_rate / settings.window
    return _model(settings, if_hz, model.bands, model.ringing)


def _adapted(model: ToneModel, window: np.ndarray) -> ToneModel:
    """Return the model with the (N, K) window's ringing fitted, and its noise weighted."""
    channels = list(window[:, None])
    if (ringing := find_ringing(model, window)) is not None:
        fitted = _with_ringing(model, window, ringing)
        if not leaking(fitted, channels)[0]:
            return fitted
    if bands := find_bands(model, channels):
        model = _model(model.settings, model.if_hz, (*model.bands, *bands))
        ringing = find_ringing(model, window)
    return _with_ringing(model, window, ringing) if ringing else model


def _with_ringing(model: ToneModel, window: np.ndarray, ringing: complex) -> ToneModel:
    """A pole near the tone crowds the slope out, and is then found more exactly without it."""
    fitted = _model(model.settings, model.if_hz, model.bands, ringing)
    if model.tracks and not fitted.tracks:
        plain = ToneModel(
            model.settings, model.frequency, (), model.bands, guards=FINE, slope=False
        )
        if (exact := find_ringing(plain, window)) is not None:
            return _model(model.settings, model.if_hz, model.bands, exact)
    return fitted


class _Dwells:
    """(W, N, K) samples, each window with its own model. They are judged all at once."""

    def __init__(self, models: list[ToneModel], samples: np.ndarray) -> None:
        self._models, self._samples, self._settings = models, samples, models[0].settings
        self._slope_noise = self._of_models("slope_noise")
        self._cycles = self._of_models("frequency") * self._settings.window
        self._seen = self._inspect(samples)
        leftovers = np.hstack([model.leftovers(rows) for model, rows in self._runs(samples)])
        self._leftovers = leftovers.reshape(4, len(models), -1).swapaxes(1, 2)
        self._background = self._leftovers[2].real

    def phasors(self, controls: np.ndarray | None) -> Phasors:
        seen, metadata = self._seen, blank_points(len(self._models))
        control = None if controls is None else self._inspect(controls.astype(self._samples.dtype))
        widening, disagrees = steadiness.drift(seen, self._slope_noise, control)
        # A few guards can all be low by chance, but the noise is hardly below the background.
        floor = np.mean(self._background / seen.noise.variance, axis=0) / seen.noise.widening
        widening *= np.fmax(_BACKGROUND * floor * (self._models[0].guards < GUARDS), 1)
        cov = seen.noise.cov(self._of_models("unit_cov")) * widening[:, None, None, None]
        rings = np.array([model.ringing is not None for model in self._models])
        cost = self._of_models("unit_variance") * self._models[0].space.tone_energy / 2
        matters = np.einsum("wnii->w", cov) > NEGLIGIBLE * seen.noise.tone_power
        unsettled = (disagrees | (rings & (cost > _RINGING_COST))) & matters
        glitched = (unsettled | self._stepping()) & seen.has_tone()
        metadata["if_hz"], metadata["excluded"] = self._of_models("if_hz"), seen.dead
        metadata["flags"] = seen.flags | as_flags((glitched, Flag.GLITCH))
        return Phasors(metadata, seen.tones(), cov)

    def leaking(self) -> np.ndarray:
        return uneven(self._seen.fit, self._leftovers)

    def offsets(self, search: np.ndarray) -> np.ndarray:
        """Return how many bins to move for each window: 0 if it is close enough or has no tone."""
        seen, window = self._seen, self._settings.window
        limit = np.maximum(_OFFSET_SIGMAS * offset_noise(self._slope_noise, seen.noise), _GRID)
        offsets = np.clip(seen.levels.offset, -0.5, 0.5)
        offsets[(np.abs(offsets) < limit) | ~seen.has_tone()] = 0
        reach = _CLOCK_ERROR * np.abs(self._cycles)
        # The slope cannot tell an error of over a quarter of a bin.
        far = search & (reach > 0.25) & (seen.levels.beside > 1e-3 * seen.levels.signal)
        for index in np.flatnonzero(far):
            spectrum = Spectrum(self._settings, self._samples[index])
            found = spectrum.tone_near(self._cycles[index] / window, (reach[index] + 0.5) / window)
            if found is not None and abs(found * window - self._cycles[index]) > 0.2:
                offsets[index] = found * window - self._cycles[index]
        offsets = np.round(offsets / _GRID) * _GRID
        return offsets * (np.abs(self._cycles + offsets) < window / 2)

    def _of_models(self, name: str) -> np.ndarray:
        return np.array([getattr(model, name) for model in self._models])

    def _runs(self, samples: np.ndarray) -> Iterator[tuple[ToneModel, np.ndarray]]:
        """Yield each model with the windows that it fits, those of all channels in one array."""
        end = 0
        for model, run in groupby(self._models):
            start, end = end, end + len(list(run))
            yield model, samples[start:end].reshape(-1, self._settings.window)

    def _inspect(self, samples: np.ndarray) -> Inspection:
        channels, values, clipped = self._settings.channels, [], []
        for model, windows in self._runs(samples):
            fit, reached = model.fit([windows])
            values.append(fit.values[0].reshape(-1, len(windows) // channels, channels))
            clipped.append(reached.reshape(-1, channels).any(axis=1))
        fit = ToneFit(np.ascontiguousarray(np.concatenate(values, axis=1).transpose(2, 0, 1)))
        unit_variance, fits_dc = self._of_models("unit_variance"), self._of_models("fits_dc")
        by_channel = list(samples.swapaxes(0, 1))
        return judge(by_channel, fit, np.concatenate(clipped), unit_variance, fits_dc, alone=True)

    def _stepping(self) -> np.ndarray:
        """Return the windows in which the tone steps."""
        cycles = np.inf if self._settings.complex_input else self._cycles
        statistic = steadiness.step_power(self._seen.fit, self._slope_noise, cycles)
        return statistic > steadiness.STANDS_OUT * self._background.sum(axis=0)
