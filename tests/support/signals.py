"""Test signals from first principles, independent of the product's simulator."""

from dataclasses import dataclass, replace

import numpy as np

from reflectometer.core.gains import Gains
from reflectometer.estimation.demodulator import Demodulator
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.solver import Solver
from reflectometer.estimation.solve.waves import divide

COUPLER = Gains(np.array([1, 0j]), np.array([0j, 1]))
# Unequal, and unlike a slotted line's, so that wrong weights show.
FOUR_TAPS = Gains(
    np.array([0.9, 0.2 + 0.5j, -0.4 + 0.3j, 0.1 - 0.8j]),
    np.array([0.1j, 0.8 - 0.2j, 0.5 + 0.6j, -0.6 + 0.2j]),
)
RHO = 0.3 - 0.4j


def random_taps(count, seed=0):
    rng = np.random.default_rng(seed)
    return Gains(*(rng.uniform(0.4, 1, (2, count)) * np.exp(2j * np.pi * rng.random((2, count)))))


@dataclass
class Bench:
    """An instrument, with the samples it would record and what the estimators make of them."""

    gains: Gains = COUPLER
    windows: int = 200
    window: int = 480
    if_hz: float = 1037.0
    rate: float = 48e3
    iq: bool = False
    level: float = 0.3
    snr_db: float = 60.0  # b^2 / sigma^2, with sigma^2 the noise in one real sample
    seed: int = 0

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self.channels = len(self.gains.incident)
        self.time = np.arange(self.windows * self.window) / self.rate
        self.sigma = self.level * 10 ** (-self.snr_db / 20)

    def carrier(self, hz=None):
        return np.exp(2j * np.pi * (self.if_hz if hz is None else hz) * self.time)

    def tone(self, rho=RHO, carrier=None):
        """Return the complex signal at each tap. `rho` may change from sample to sample."""
        taps = self.gains.reflected[:, None] * rho + self.gains.incident[:, None]
        return self.level * taps * (self.carrier() if carrier is None else carrier)

    def noise(self):
        shape = (self.channels, len(self.time))
        parts = self.sigma * self.rng.standard_normal((*shape, 1 + self.iq), np.float32)
        return parts.view(np.complex64 if self.iq else np.float32)[..., 0]

    def record(self, signal=None, noise=None):
        signal = (self.tone() if signal is None else signal) + (
            self.noise() if noise is None else noise
        )
        return signal.astype(np.complex64) if self.iq else signal.real.astype(np.float32)

    def settings(self, **changes):
        return replace(
            SignalSettings(self.channels, self.rate, self.if_hz, self.window, self.iq), **changes
        )

    def demodulate(self, samples, look_ahead=False, chunks=1, **changes):
        demodulator = Demodulator(self.settings(**changes), look_ahead=look_ahead)
        parts = np.array_split(samples, chunks, axis=1)
        return [
            batch for part in parts for batch in demodulator.process(part)
        ] + demodulator.flush()

    def measure(self, samples, **options):
        solver = Solver()
        batches = self.demodulate(samples, **options)
        return np.concatenate([divide(solver.solve(batch, self.gains)) for batch in batches])

    def bound(self, rho=RHO, sigma=None):
        """The Cramer-Rao bound on E|error|^2 from the samples' derivatives, over all phases."""
        sigma = np.broadcast_to(self.sigma if sigma is None else sigma, self.channels)[:, None]
        taps = (self.gains.reflected * rho + self.gains.incident)[:, None]
        bounds = []
        for phase in np.exp(2j * np.pi * self.if_hz * self.window / self.rate * np.arange(64)):
            wave = phase * self.carrier()[: self.window] / sigma
            by_rho = self.level * self.gains.reflected[:, None] * wave
            slopes = np.array([by_rho, 1j * by_rho, taps * wave, 1j * taps * wave]).reshape(4, -1)
            fisher = (slopes.conj() @ slopes.T).real if self.iq else slopes.real @ slopes.real.T
            bounds.append(np.trace(np.linalg.inv(fisher)[:2, :2]))
        return np.mean(bounds)


def distance2(points, rho, field="rho_cov"):
    """Each point's squared distance from the truth in sigmas, by plain linear algebra."""
    error = points["rho"] - rho
    vector = np.stack([error.real, error.imag], axis=-1)
    cov = points[field][:, [[0, 1], [1, 2]]]
    return np.sum(vector * np.linalg.solve(cov, vector[..., None])[..., 0], axis=-1)


def coverage(points, rho):
    return np.mean(distance2(points, rho) <= 5.991)


def mean_square(points, rho):
    return np.mean(np.abs(points["rho"] - rho) ** 2)


def flagged(points):
    return list(np.flatnonzero(points["flags"]))
