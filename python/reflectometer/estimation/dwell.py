"""Fits windows that each stand alone, as the points of a sweep do."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from reflectometer.errors import ReflectometerError
from reflectometer.estimation.acquisition import refine
from reflectometer.estimation.flags import Flag
from reflectometer.estimation.framing import checked_samples
from reflectometer.estimation.inspection import inspect
from reflectometer.estimation.phasors import Phasors, join
from reflectometer.estimation.points import blank_points
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.tone_model import ToneModel

_GUARDS = 12


def fit_dwells(samples: np.ndarray, if_hz: Sequence[float], settings: SignalSettings) -> Phasors:
    """Fit (W, N, K) samples, each window at its own IF and with its own noise estimate."""
    return join(
        [
            fit_dwell(x, replace(settings, if_hz=float(f)))
            for x, f in zip(samples, if_hz, strict=True)
        ]
    )


def fit_dwell(samples: np.ndarray, settings: SignalSettings) -> Phasors:
    if settings.if_hz is None:
        raise ReflectometerError("a sweep's point needs a known IF")
    windows = [channel[None] for channel in checked_samples(list(samples), settings)]
    model = _model(replace(settings, window=windows[0].size))
    if settings.track:
        model = refine(model, windows)
    seen = inspect(model, windows)
    labels = blank_points(1)
    labels["if_hz"], labels["flags"], labels["excluded"] = model.if_hz, seen.flags, seen.dead
    background = sum(model.background(channel)[0] for channel in windows)
    if seen.has_tone()[0] and seen.noise.loudest > max(
        25 * background, 1e-5 * seen.noise.tone_power
    ):
        labels["flags"] |= Flag.GLITCH.value
    return Phasors(labels, seen.tones(), seen.noise.cov(model.unit_cov)[None])


@lru_cache(maxsize=1024)
def _model(settings: SignalSettings) -> ToneModel:
    return ToneModel(settings, (settings.if_hz or 0) / settings.sample_rate, guards=_GUARDS)
