"""The paper's experiment: the error of |rho| and of its phase against the signal-to-noise ratio."""

from dataclasses import dataclass, replace

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.core.gains import Gains
from reflectometer.core.reflection import rho_magnitude
from reflectometer.core.uncertainty import ELLIPSE_95, mahalanobis2, polar_sigmas
from reflectometer.estimation.demodulator import Demodulator
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.bound import rho_bound
from reflectometer.estimation.solve.solver import Solver
from reflectometer.estimation.solve.waves import divide
from reflectometer.estimation.tone.model import ToneModel
from reflectometer.models.loads import Fixed
from reflectometer.simulation.impairments import Impairments
from reflectometer.simulation.multiport import Multiport, Tone

LOAD_PHASE = np.pi / 4
_CHUNK = 2**17  # samples a channel


@dataclass(frozen=True)
class Errors:
    """Of one quantity, over all trials."""

    mean_square: float
    bound: float
    bias: float
    bias_sigma: float  # the standard error of the bias


@dataclass(frozen=True)
class Outcome:
    vswr: float
    snr_db: float  # b^2 / sigma^2, with sigma^2 the noise in one real sample
    magnitude: Errors
    phase: Errors  # in radians; NaN for a perfect match, which has none
    coverage: float  # of the 95% ellipses
    flagged: float


def load_with(vswr: float) -> complex:
    return complex(rho_magnitude(vswr) * np.exp(1j * LOAD_PHASE))


def bound_at(gains: Gains, signal: SignalSettings, vswr: float, snr_db: float) -> np.ndarray:
    """Return the least covariance that any estimator of rho could have."""
    bare = ToneModel(replace(signal, bare=True), (signal.if_hz or 0) / signal.sample_rate)
    return rho_bound(gains, load_with(vswr), bare.unit_cov * 10 ** (-snr_db / 10))


def run_trials(
    gains: Gains, signal: SignalSettings, vswr: float, snr_db: float, trials: int, seed: int
) -> Outcome:
    """Simulate one window for each trial. Flagged points count like all others."""
    rho = load_with(vswr)
    taps = Calibration.from_gains(gains.reflected, gains.incident)
    noise = Impairments(noise=10 ** (-snr_db / 20), clip=0, seed=seed)
    simulator = Multiport(
        taps, Fixed(rho), signal.sample_rate, complex_output=signal.complex_input, impairments=noise
    )
    tone = Tone(signal.if_hz or 0, level=1, frequency_hz=0)
    demodulator, solver = Demodulator(replace(signal, clip_level=0)), Solver()
    total, exact, parts = trials * signal.window, taps.gains_at(), []
    for start in range(0, total, _CHUNK):
        batches = demodulator.process(list(simulator.play(tone, min(_CHUNK, total - start))))
        batches += demodulator.flush() if start + _CHUNK >= total else []
        parts += [divide(solver.solve(batch, exact)) for batch in batches]
    points = np.concatenate(parts)

    least_magnitude, least_phase = polar_sigmas(rho, bound_at(exact, signal, vswr, snr_db))
    phase_error = np.angle(points["rho"] * np.conj(rho)) if rho else np.full(trials, np.nan)
    return Outcome(
        vswr,
        snr_db,
        _errors(np.abs(points["rho"]) - abs(rho), float(least_magnitude)),
        _errors(phase_error, float(least_phase) if rho else np.nan),
        float(np.mean(mahalanobis2(points["rho"] - rho, points["rho_cov"]) <= ELLIPSE_95)),
        float(np.mean(points["flags"] != 0)),
    )


def _errors(errors: np.ndarray, least_sigma: float) -> Errors:
    bias_sigma = float(errors.std() / np.sqrt(len(errors)))
    return Errors(float(np.mean(errors**2)), least_sigma**2, float(errors.mean()), bias_sigma)
