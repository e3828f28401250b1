"""Finds the tone in a stretch of signal, and the model that fits it best.

Frequencies are in cycles a sample.
"""

from dataclasses import replace

import numpy as np

from reflectometer.estimation.inspection import inspect
from reflectometer.estimation.offset import clear_offset, offset_noise
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.spectrum import LONGEST, Spectrum
from reflectometer.estimation.terms import harmonic_frequencies
from reflectometer.estimation.tone_model import ToneModel

_REACH = 0.01  # how far a given IF may be off, as a share of itself
_PEAK_CYCLES = 8  # With fewer, a peak leans towards DC and its own mirror image.
_FIT_CYCLES = 4  # enough for a fit to tell its own frequency error
_STEPS = 6
_FEW, _SURE = 3, 30  # windows, and sigmas


def acquire(
    settings: SignalSettings,
    windows: list[np.ndarray],
    last: float | None = None,
    weakest: float = 0,
) -> ToneModel | None:
    """Return a model for the tone in each channel's (W, K) windows; None if there is no IF.

    The `last` frequency, or else the given IF, stays unless the signal clearly says otherwise.
    A tone anywhere else must have more power than `weakest`.
    """
    spectrum = Spectrum(settings, windows)
    known = last or (settings.if_hz and settings.if_hz / settings.sample_rate)
    if known and not settings.track:
        return with_spurs(ToneModel(settings, known), spectrum)

    start = known
    if not known or settings.if_hz is None:
        start = spectrum.common_tone(weakest) or known
    elif abs(known) * spectrum.length > _PEAK_CYCLES:
        reach = _REACH * abs(known) + 0.5 / spectrum.length
        start = spectrum.tone_near(known, reach, weakest) or known
    if not start:
        return None
    if known and abs(start - known) * spectrum.length < 0.2:
        start = known  # A peak is only a starting value, and this one is no better.
    return refine(with_spurs(ToneModel(settings, start), spectrum), windows)


def with_spurs(model: ToneModel, spectrum: Spectrum) -> ToneModel:
    """Return a model that also fits the lines that leak into this one; itself if there are none."""
    settings = model.settings
    if settings.bare:
        return model
    ruled_out = [] if settings.harmonics is None else harmonic_frequencies(model.frequency)
    spurs = spectrum.spurs(model.frequency, [*model.fitted, *model.spurs, *ruled_out])
    return ToneModel(settings, model.frequency, [*spurs, *model.spurs]) if spurs else model


def refine(model: ToneModel, windows: list[np.ndarray]) -> ToneModel:
    """Return the model after Gauss-Newton steps of the four-parameter sine fit."""
    settings = model.settings
    longest = max(settings.window, int(_FIT_CYCLES / abs(model.frequency)) + 1)
    longest = min(longest, windows[0].size)
    # Each length must find the frequency to well within a bin of the next.
    lengths = [length for length in (LONGEST, 16 * LONGEST) if 4 * length <= longest] + [longest]
    trial = model
    for length in lengths:
        if (fitting := replace(settings, window=length, bare=False)) != trial.settings:
            trial = ToneModel(fitting, trial.frequency, trial.spurs)
        for _ in range(_STEPS):
            seen = inspect(trial, _recut(windows, length))
            if (moved := trial.retuned(clear_offset(trial, seen))) is trial:
                break
            trial = moved
    # In a window or two a glitch also passes for an offset, but it leaves the guards raised.
    doubt = (
        _SURE * offset_noise(trial.slope_noise, seen.noise).item() if len(seen.fit) < _FEW else 0
    )
    if abs(trial.frequency - model.frequency) * longest <= doubt:
        return model
    return (
        trial if trial.settings == settings else ToneModel(settings, trial.frequency, trial.spurs)
    )


def _recut(windows: list[np.ndarray], length: int) -> list[np.ndarray]:
    """Return each channel's last whole windows of another length."""
    return [channel.ravel()[channel.size % length :].reshape(-1, length) for channel in windows]
