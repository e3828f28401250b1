"""Sweeps of loads that listen and ring, in plain NumPy and SciPy: no simulator, no GNU Radio."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from reflectometer.core.phasors import join
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.solver import measure
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.sweeper import Sweeper
from reflectometer.sweeping.tuning import Tuning
from support import disturbances
from support.signals import COUPLER, RHO

RADIO_RATE, SOUND_RATE = 250e3, 12e3


@dataclass
class Swept:
    points: np.ndarray
    truth: np.ndarray
    seconds: float  # of signal
    status: dict

    @property
    def valid(self):
        return self.points["flags"] == 0

    @property
    def error(self):
        return np.sqrt(np.mean(np.abs(self.points["rho"] - self.truth)[self.valid] ** 2))


def _run(plan, respond, truth, iq, noise, seed, gains=COUPLER):
    """`respond(stimulus, lo_hz, samples)` gives the reflected wave at those sample numbers."""
    rate, rng, chunk = plan.tuning.sample_rate, np.random.default_rng(seed), 2048
    sweeper = Sweeper(plan, retune_gap=chunk, buffer=4 * chunk, seed=seed)
    sweeper.command({"run": "once"})
    settings = SignalSettings(len(gains.incident), rate, None, 4, iq)
    done, lo_hz, batches = 0, 0.0, []
    while not sweeper.drained:
        stimulus = np.empty(chunk, settings.sample_type)
        lo_hz = dict(enumerate(lo for _, lo in sweeper.transmit(stimulus))).get(0, lo_hz)
        reflected = respond(stimulus, lo_hz, done + np.arange(chunk))
        taps = np.outer(gains.reflected, reflected) + np.outer(gains.incident, stimulus)
        taps += noise * (rng.standard_normal((*taps.shape, 2)) @ [1, 1j])
        samples = (taps if iq else taps.real).astype(settings.sample_type)
        batches += sweeper.receive(samples, settings)
        done += chunk
    points = measure(join(batches), gains)
    return Swept(points, np.broadcast_to(truth, len(points)), done / rate, sweeper.status())


def antenna(stations=(), step=10e3, points=21, lo_step=0.0, seed=0, gains=COUPLER):
    """From 7 MHz up, at 1 kHz bandwidth. A station is its size, its kind and its frequency."""
    tuning = Tuning(RADIO_RATE, 25e3, lo_step)
    plan = Plan(tuning, 7e6, 7e6 + step * (points - 1), points, window=250, settling=1e-3)
    time, rng = np.arange(2**19) / RADIO_RATE, np.random.default_rng(seed)
    envelopes = [(size * kind(rng, time, 0), hz) for size, kind, hz in stations]

    def respond(stimulus, lo_hz, samples):
        return RHO * stimulus + sum(
            envelope[samples % len(time)] * np.exp(2j * np.pi * (hz - lo_hz) / RADIO_RATE * samples)
            for envelope, hz in envelopes
            if abs(hz - lo_hz) < 0.45 * RADIO_RATE
        )

    return _run(plan, respond, RHO, True, 1e-4, seed, gains)


def resonator(hz=43.0, q=3.5, size=0.25, mains=0, hum=5e-3, noise=1e-5, seed=0, **band):
    """A second-order resonance on a sound card, with the default window and settling."""
    band = {"start_hz": 20, "stop_hz": 320, "points": 41, "log": True, "settling": 0.02} | band
    plan = Plan(Tuning(SOUND_RATE), window=1200, **band)
    numerator, denominator = signal.iirpeak(hz, q, SOUND_RATE)
    circuit, state = (size * numerator + 0.06 * denominator, denominator), np.zeros(2)

    def respond(stimulus, lo_hz, samples):
        reflected, state[:] = signal.lfilter(*circuit, stimulus, zi=state)
        if not mains:
            return reflected
        phases = np.random.default_rng(seed)
        return reflected + hum * disturbances.hum(phases, samples / SOUND_RATE, mains, 0.01)

    truth = signal.freqz(*circuit, plan.frequency_hz, fs=SOUND_RATE)[1]
    return _run(plan, respond, truth, False, noise, seed)


def crystal(decay_s, size=0.8, points=15, settling=1e-3, seed=0):
    """A resonance at 7 MHz that rings for `decay_s`, swept across three times its width."""
    width = 1 / (np.pi * decay_s)
    tuning = Tuning(RADIO_RATE, 25e3, lo_step=75e3)
    plan = Plan(tuning, 7e6 - 1.5 * width, 7e6 + 1.5 * width, points, 250, settling)
    radius, state = np.exp(-1 / (decay_s * RADIO_RATE)), np.zeros(1, complex)

    def pole(offset_hz):
        return radius * np.exp(2j * np.pi * offset_hz / RADIO_RATE)

    def respond(stimulus, lo_hz, samples):
        rings, state[:] = signal.lfilter([1 - radius], [1, -pole(7e6 - lo_hz)], stimulus, zi=state)
        return 0.9 * stimulus - size * rings

    truth = 0.9 - size * (1 - radius) / (1 - pole(7e6 - plan.frequency_hz))
    return _run(plan, respond, truth, True, 1e-4, seed)
