"""Invented instruments and their readings, written without the product's own models."""

import numpy as np
import soundfile

from reflectometer.core.phasors import Phasors
from reflectometer.core.points import blank_points
from reflectometer.core.uncertainty import ELLIPSE_95, mahalanobis2

IDEAL = {"short": -1, "open": 1, "load": 0}


def gaussian(rng, *shape):
    """Circular noise of unit power."""
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def analyser(rho, frequency_hz, delay=1e-9):
    """The raw ratio of a three-term analyser behind a cable of this one-way delay."""
    seen = rho * np.exp(-4j * np.pi * np.asarray(frequency_hz) * delay)
    return 0.05 + 0.02j + (0.8 - 0.3j) * seen / (1 - (0.1 + 0.05j) * seen)


def analyser_standards(frequency_hz, delay=1e-9):
    return {name: analyser(rho, frequency_hz, delay) for name, rho in IDEAL.items()}


class Taps:
    """N taps with random gains and unequal noise. Each row has a new source level and phase."""

    def __init__(self, channels, sigma, seed=0):
        self.rng = np.random.default_rng(seed)
        self.reflected, self.incident = 0.2 * np.exp(2j * np.pi * self.rng.random((2, channels)))
        self.reflected[0], self.incident[0] = 0.3, 0.02
        self.sigma = sigma * np.geomspace(1, 4, channels)

    def read(self, rho, frequency_hz):
        count = len(frequency_hz)
        level = self.rng.uniform(0.7, 1.3, count) * np.exp(2j * np.pi * self.rng.random(count))
        u = level[:, None] * (np.multiply.outer(rho, self.reflected) + self.incident)
        labels = blank_points(count)
        labels["frequency_hz"] = frequency_hz
        cov = self.sigma[:, None, None] ** 2 * np.eye(2) / 2
        return Phasors(labels, u + self.sigma * gaussian(self.rng, *u.shape), cov)

    def samples(self, rho, count=24000, level=1.0, cycles=1000.4 / 48000):
        turns = cycles * np.arange(count) + self.rng.random()
        tone = level * self.rng.uniform(0.7, 1.3) * np.exp(2j * np.pi * turns)
        clean = np.outer(tone, self.reflected * rho + self.incident).real
        return clean + self.sigma * self.rng.normal(size=clean.shape)

    def record(self, path, rho, **options):
        return write_wav(path, self.samples(rho, **options))


def write_wav(path, samples, rate=48000):
    soundfile.write(path, np.clip(samples, -1, 1), rate, "PCM_24")
    return path


def write_s1p(path, frequency_hz, rho, z0=50):
    rows = np.column_stack([frequency_hz, np.real(rho), np.imag(rho)])
    np.savetxt(path, rows, header=f"Hz S RI R {z0}")
    return path


def inside(points, truth, field="rho_cov_total"):
    """Which points hold the truth in their 95% ellipse."""
    return mahalanobis2(points["rho"] - truth, points[field]) <= ELLIPSE_95
