"""Finds the tone in a stretch of signal, and the model that fits it best.

Frequencies are in cycles a sample.
"""

from dataclasses import replace

import numpy as np

from reflectometer.estimation.noise.inspection import inspect
from reflectometer.estimation.noise.spectrum import LONGEST, Spectrum
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.tone.model import ToneModel
from reflectometer.estimation.tracking.interference import adapted
from reflectometer.estimation.tracking.offset import clear_offset, offset_noise
from reflectometer.estimation.tracking.period import corrected
from reflectometer.estimation.tracking.search import PEAK_CYCLES, find_line

_REACH = 0.01  # how far a given IF may be off, as a share of itself
FIT_CYCLES = 4  # enough for a fit to tell its own frequency error
_STEPS = 6
_FEW, _MANY = 3, 8  # windows
_SURE = 30  # sigmas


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
        return adapted(ToneModel(settings, known), windows, spectrum)

    model = None if known else _hopping(settings, windows, spectrum)
    if model is None and (start := _start(settings, windows, spectrum, known, weakest)):
        model = refine(ToneModel(settings, start), windows)
    if model is None or (cleaner := adapted(model, windows, spectrum)) is model:
        return model
    return refine(cleaner, windows)


def rival(model: ToneModel, windows: list[np.ndarray]) -> float | None:
    """Return another line that `acquire` might as well have taken."""
    settings = model.settings
    given = settings.if_hz and settings.if_hz / settings.sample_rate
    if given and abs(model.frequency - given) * min(windows[0].size, LONGEST) < 1:
        return None
    lines = Spectrum(settings, windows).rivals(model.frequency).tolist()
    return next((at for at in lines if not given or abs(at / given - 1) < _REACH), None)


def _start(
    settings: SignalSettings,
    windows: list[np.ndarray],
    spectrum: Spectrum,
    known: float | None,
    weakest: float,
) -> float | None:
    peak = None
    if not known or settings.if_hz is None:
        line = find_line(settings, windows, spectrum, weakest)
        peak = line.frequency if line else None
    elif abs(known) * spectrum.length > PEAK_CYCLES:
        peak = spectrum.tone_near(known, _REACH * abs(known) + 0.5 / spectrum.length, weakest)
    # A peak is only a starting value, and no better than a known frequency close to it.
    return known if not peak or (known and abs(peak - known) * spectrum.length < 0.2) else peak


def _hopping(
    settings: SignalSettings, windows: list[np.ndarray], spectrum: Spectrum
) -> ToneModel | None:
    """Find a tone whose phase jumps between windows, and so makes a hump rather than a line."""
    hump = spectrum.hump
    if hump is None or len(windows[0]) < _MANY or abs(hump) * settings.window < FIT_CYCLES:
        return None
    model = refine(ToneModel(settings, hump), windows)
    return model if inspect(model, windows).has_tone().all() else None


def refine(model: ToneModel, windows: list[np.ndarray]) -> ToneModel:
    """Return the model after Gauss-Newton steps of the four-parameter sine fit."""
    settings = model.settings
    if abs(model.frequency) * windows[0].size < FIT_CYCLES:
        better = corrected(windows, model.frequency, 2 * _REACH, _SURE)
        return model.retuned((better - model.frequency) * settings.window)
    longest = max(settings.window, int(FIT_CYCLES / abs(model.frequency)) + 1)
    longest = min(longest, windows[0].size)
    # Each length must find the frequency to well within a bin of the next.
    lengths = [length for length in (LONGEST, 16 * LONGEST) if 4 * length <= longest] + [longest]
    trial = model
    for length in lengths:
        if (fitting := replace(settings, window=length, bare=False)) != trial.settings:
            trial = ToneModel(fitting, trial.frequency, trial.spurs, trial.bands)
        for _ in range(_STEPS):
            seen = inspect(trial, _recut(windows, length))
            if (moved := trial.retuned(clear_offset(trial, seen))) is trial:
                break
            trial = moved
    # In a window or two a glitch also passes for an offset, but it leaves the guards raised.
    doubt = _SURE * offset_noise(trial.slope_noise, seen.noise).item() * (len(seen.fit) < _FEW)
    if abs(trial.frequency - model.frequency) * longest <= doubt:
        return model
    if trial.settings == settings:
        return trial
    return ToneModel(settings, trial.frequency, trial.spurs, trial.bands)


def _recut(windows: list[np.ndarray], length: int) -> list[np.ndarray]:
    """Return each channel's last whole windows of another length."""
    return [channel.ravel()[channel.size % length :].reshape(-1, length) for channel in windows]
