"""Finds the pole of a transient in one window, so that the fit can take the ringing out."""

import numpy as np

from reflectometer.estimation.statistics import power
from reflectometer.estimation.tone.model import ToneModel

_REACH = 12  # bins from the tone; the weighting deals with what lies further off
_DECAYS = np.array([0.3, 2, 6, 18])  # nepers a window, to start from
_FASTEST = 60  # Anything faster is only an edge.
_STEPS = 12
_CLEAR = 30  # times the residual's variance. The best of all starts in white noise gives about 17.
_AT_START = 0.6  # of that. The nearest start already explains more of any pole than this.


def find_ringing(model: ToneModel, window: np.ndarray) -> complex | None:
    """Return the complex frequency of the damped tone that best explains an (N, K) window.

    The amplitudes are linear, so they are projected out, and Gauss-Newton steps move the pole.
    """
    length, residual = model.settings.window, model.residual(window)
    if not (residual.any() and np.isfinite(residual).all()):
        return None
    noise = np.quantile(np.abs(residual), 0.25, axis=1)
    noise = np.maximum(noise, 1e-6 * noise.max()) + 1e-30
    residual /= noise[:, None]

    bins = np.arange(0.25 - _REACH, _REACH, 0.5)[:, None] + 1j * _DECAYS / (2 * np.pi)
    starts = model.frequency + bins.ravel() / length
    if not model.settings.complex_input:
        starts = starts[(starts.real > 0) & (starts.real < 0.5)]
    explained = _explained(model, starts, residual)
    pole, best, damping = complex(starts[explained.argmax()]), explained.max(), 1.0
    free = residual.size - len(residual) * model.span.shape[1]
    clear = (_CLEAR + 3 * (len(residual) - 2)) / free  # against the energy that is left
    energy = np.sum(residual**2)
    if best < _AT_START * clear * (energy - best):
        return None
    for _ in range(_STEPS):
        step = damping * _gauss_newton_step(model, pole, residual) / length
        if abs(step) * length < 1e-6:
            break
        decay = np.clip((pole + step).imag, 0, _FASTEST / (2 * np.pi * length))
        moved = complex((pole + step).real, decay)
        if (more := _explained(model, np.array([moved]), residual)[0]) > best:
            pole, best, damping = moved, more, min(2 * damping, 1)
        else:
            damping /= 4
    # What is in proportion to the tone in all channels, as a wandering source is, cancels in rho.
    tone, amplitudes = model.fit([window])[0].tone[0] / noise, _amplitudes(model, pole, residual)
    shared = power(np.vdot(tone, amplitudes)) / (
        power(tone).sum() * power(amplitudes).sum() + 1e-60
    )
    return pole if best * (1 - shared) > clear * (energy - best) else None


def _beyond(model: ToneModel, columns: np.ndarray) -> np.ndarray:
    return columns - model.span @ (model.span.T @ columns)


def _explained(model: ToneModel, poles: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """Return how much of the (N, D) residual's energy a damped tone at each pole takes away."""
    columns = _beyond(model, model.space.tones(poles))
    basis = np.linalg.qr(columns.reshape(len(columns), -1, 2).swapaxes(0, 1))[0]
    return np.sum((residual @ basis) ** 2, axis=(1, 2))


def _amplitudes(model: ToneModel, pole: complex, residual: np.ndarray) -> np.ndarray:
    inverse = np.linalg.pinv(_beyond(model, model.space.tones(np.array([pole]))))
    return np.ascontiguousarray(residual @ inverse.T).view(complex)[:, 0]


def _gauss_newton_step(model: ToneModel, pole: complex, residual: np.ndarray) -> complex:
    """Return the step in bins. A small one adds `2 pi i step` times the slope to the tone."""
    tone = _beyond(model, model.space.tones(np.array([pole])))
    slope = _beyond(model, model.space.slope(pole))
    slope -= tone @ np.linalg.lstsq(tone, slope, rcond=None)[0]
    # For a real step and for an imaginary one.
    changes = 2j * np.pi * np.outer(_amplitudes(model, pole, residual), [1, 1j])
    jacobian = np.concatenate([slope @ np.array([each.real, each.imag]) for each in changes])
    step = complex(*np.linalg.lstsq(jacobian, residual.ravel(), rcond=None)[0])
    return step / max(abs(step), 1)
