"""One receiver behind a switch, from first principles and independent of the simulator."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import signal

from reflectometer.core.gains import Gains
from reflectometer.core.phasors import join
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.solver import measure
from reflectometer.estimation.switching.decoder import Decoder
from reflectometer.estimation.switching.demodulator import SwitchedDemodulator
from reflectometer.estimation.switching.pattern import Pattern
from support.signals import RHO

RATIO = Gains(np.array([1, 0j]), np.array([0j, 1]))


@dataclass
class Switched:
    """An 8-bit receiver, an unlocked generator, and a timer that is 4% slow."""

    slots: str = "3ms,7ms"
    taps: tuple = (RHO, 1)  # what each slot that is not off reads; each may vary with the sample
    seconds: float = 2.0
    rate: float = 250e3
    if_hz: float = 41_300.0
    iq: bool = True
    level: float = 0.4
    noise: float = 0.01
    slow: float = 0.04
    jitter: float = 0.003  # of each slot's length
    transient_s: float = 10e-6  # time constant
    drift: float = 2.0  # Hz a second
    phase_noise: float = 0.03  # radians rms in a second
    bits: int = 8
    seed: int = 0

    def __post_init__(self):
        rng, self.pattern = np.random.default_rng(self.seed), Pattern.parse(self.slots)
        count, period = round(self.seconds * self.rate), self.pattern.period
        lengths = np.tile(self.pattern.durations, int(self.seconds / period * 1.3) + 3)
        lengths = lengths * (1 + self.slow) * (1 + self.jitter * rng.standard_normal(len(lengths)))
        self.edges = (np.cumsum([0, *lengths]) - period * rng.random()) * self.rate
        slot = (np.searchsorted(self.edges, np.arange(count)) - 1) % len(self.pattern.off)
        taps = iter(self.taps)
        reads = [np.zeros(count) + (0 if off else next(taps)) for off in self.pattern.off]
        pole = np.exp(-1 / (self.transient_s * self.rate))
        envelope = signal.lfilter([1 - pole], [1, -pole], np.choose(slot, reads))
        time = np.arange(count) / self.rate
        self.phase = 2 * np.pi * time * (self.if_hz + self.drift * time / 2)
        wander = np.cumsum(rng.standard_normal(count)) * self.phase_noise / self.rate**0.5
        samples = self.level * envelope * np.exp(1j * (self.phase + wander)) + 0.02 - 0.01j
        samples += self.noise * rng.standard_normal((count, 2)) @ [1, 1j]
        samples = np.round(samples * 2 ** (self.bits - 1)) / 2 ** (self.bits - 1)
        self.samples = samples.astype(np.complex64) if self.iq else samples.real.astype(np.float32)

    def phasors(self, samples=None, cycles=10, chunks=1, if_hz=None):
        window = round(cycles * self.pattern.period * self.rate)
        settings = SignalSettings(1, self.rate, if_hz, window, self.iq)
        demodulator = SwitchedDemodulator(Decoder(settings, self.pattern))
        parts = np.array_split(self.samples if samples is None else samples, chunks)
        return join(
            [b for part in parts for b in demodulator.process([part])] + demodulator.flush()
        )

    def measure(self, samples=None, **options):
        """Return the points, with rho as channel 0 over channel 1."""
        phasors = self.phasors(samples, **options)
        phasors.u, phasors.cov = phasors.u[:, :2], phasors.cov[:, :2]
        return measure(phasors, RATIO)

    def told_the_edges(self, cycles=10):
        """Return rho from a fit of two slots that knows the edges, the transient and the drift."""
        mixed = (self.samples - self.samples.mean()) * np.exp(-1j * self.phase)
        inside = np.flatnonzero((self.edges > 0) & (self.edges < len(mixed)))
        edges = self.edges[inside[1 - inside[0] % 2 :]].astype(int)  # from a slot of channel 1 on
        spans = [(a + round(8 * self.transient_s * self.rate), b) for a, b in pairwise(edges)]
        u, when = np.array([mixed[a:b].mean() for a, b in spans]), np.mean(spans, axis=1)
        share = (when[1:-1:2] - when[:-2:2]) / (when[2::2] - when[:-2:2])
        rho = u[1:-1:2] / (u[:-2:2] * (u[2::2] / u[:-2:2]) ** share)
        return rho[: len(rho) // cycles * cycles].reshape(-1, cycles).mean(axis=1)
