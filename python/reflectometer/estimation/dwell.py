"""Fits windows that each stand alone, as the points of a sweep do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

import numpy as np

from reflectometer.core.flags import Flag
from reflectometer.core.phasors import Phasors, join
from reflectometer.core.points import blank_points
from reflectometer.estimation.noise.faults import as_flags
from reflectometer.estimation.noise.inspection import Inspection, judge
from reflectometer.estimation.noise.spectrum import Spectrum
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.statistics import mean_power, power
from reflectometer.estimation.tone.model import Fit, ToneModel
from reflectometer.estimation.tracking.offset import offset_noise

_GUARDS = 12  # Nothing is pooled here, so take more.
_CLOCK_ERROR = 0.002
_GRID = 0.01  # bins. Retuning on a grid lets windows share a model; what is left is harmless.
_OFFSET_SIGMAS, _RETUNES = 8, 4
_STANDS_OUT = 25  # times the background
# Below these shares of the tone's power, unsteadiness is left to the covariance.
_LEAST_OWN, _LEAST_COMMON = 1e-7, 2e-4


def fit_dwells(samples: np.ndarray, if_hz: Sequence[float], settings: SignalSettings) -> Phasors:
    """Fit (W, N, K) samples, each window near its own IF and with its own noise estimate."""
    samples = np.ascontiguousarray(samples, settings.sample_type)
    settings = replace(settings, if_hz=None, channels=samples.shape[1], window=samples.shape[2])
    hz, waiting, parts = np.array(if_hz, float), np.arange(len(samples)), []
    retunes = 0
    while len(waiting):
        models = [_model(settings, each) for each in hz[waiting].tolist()]
        guards, offsets = np.array([model.guards for model in models]), np.zeros(len(waiting))
        for count in np.unique(guards):
            alike = np.flatnonzero(guards == count)
            rows = waiting[alike]
            dwells = _Dwells([models[index] for index in alike], samples[rows])
            if settings.track and retunes < _RETUNES:
                offsets[alike] = dwells.offsets(search=not retunes)
            done = offsets[alike] == 0
            parts.append((rows[done], dwells.phasors()[done]))
        hz[waiting] += offsets * settings.sample_rate / settings.window
        waiting, retunes = waiting[offsets != 0], retunes + 1
    order, batches = zip(*parts, strict=True)
    return join(batches)[np.argsort(np.concatenate(order))]


@lru_cache(maxsize=512)  # Sweeps repeat.
def _model(settings: SignalSettings, if_hz: float) -> ToneModel:
    return ToneModel(replace(settings, if_hz=if_hz), if_hz / settings.sample_rate, guards=_GUARDS)


class _Dwells:
    """(W, N, K) samples, each window with its own model. They are judged all at once."""

    def __init__(self, models: list[ToneModel], samples: np.ndarray) -> None:
        self._models, self._samples, self._settings = models, samples, models[0].settings
        self._slope_noise = self._of_models("slope_noise")
        self._cycles = self._of_models("frequency") * self._settings.window
        self._seen = self._inspect()

    def phasors(self) -> Phasors:
        seen, labels = self._seen, blank_points(len(self._models))
        labels["if_hz"], labels["excluded"] = self._of_models("if_hz"), seen.dead
        labels["flags"] = seen.flags | as_flags((self._unsteady() & seen.has_tone(), Flag.GLITCH))
        return Phasors(labels, seen.tones(), seen.noise.cov(self._of_models("unit_cov")))

    def offsets(self, search: bool) -> np.ndarray:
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

    def _runs(self) -> Iterator[tuple[ToneModel, np.ndarray]]:
        """Yield each model with the windows that it fits, those of all channels in one array."""
        end = 0
        for model, run in groupby(self._models):
            start, end = end, end + len(list(run))
            yield model, self._samples[start:end].reshape(-1, self._settings.window)

    def _inspect(self) -> Inspection:
        channels, values, clipped = self._settings.channels, [], []
        for model, windows in self._runs():
            fit, reached = model.fit([windows])
            values.append(fit.values[0].reshape(-1, len(windows) // channels, channels))
            clipped.append(reached.reshape(-1, channels).any(axis=1))
        fit = Fit(np.ascontiguousarray(np.concatenate(values, axis=1).transpose(2, 0, 1)))
        unit_variance, fits_dc = self._of_models("unit_variance"), self._of_models("fits_dc")
        by_channel = list(self._samples.swapaxes(0, 1))
        return judge(by_channel, fit, np.concatenate(clipped), unit_variance, fits_dc, alone=True)

    def _unsteady(self) -> np.ndarray:
        """Return the windows in which the tone steps, or is still settling."""
        tone, rest = self._seen.fit.tone, self._seen.fit.values[:, 1:]
        tone_power = np.sum(power(tone), axis=0)
        shared = np.einsum("nw,nrw->rw", tone.conj(), rest) / np.maximum(tone_power, 1e-60)
        unshared = rest - tone[:, None] * shared
        slope_noise = np.maximum(self._slope_noise, 1)
        own = np.maximum(mean_power(unshared[:, 1:]), power(unshared[:, 0]) / slope_noise).sum(0)
        # A common slope of phase is only an error in the IF.
        common = np.maximum(mean_power(shared[1:]), shared[0].real ** 2 / slope_noise) * tone_power
        if not self._settings.complex_input:  # Source noise folds over from the negative side.
            own -= 10 * common / self._cycles**2

        own[own < _LEAST_OWN * tone_power] = common[common < _LEAST_COMMON * tone_power] = 0
        unrest = np.maximum(own, common)
        if not unrest.any():
            return unrest > 0
        background = np.concatenate([model.background(windows) for model, windows in self._runs()])
        return unrest > _STANDS_OUT * background.reshape(len(unrest), -1).sum(axis=1)
