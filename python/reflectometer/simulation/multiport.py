"""The paper's instrument: a source, a load, and N taps between them that are sampled together."""

import bisect
import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.reflection import rereference
from reflectometer.models.loads import Z0, Load
from reflectometer.simulation.impairments import Converters, Impairments
from reflectometer.simulation.oscillator import oscillate
from reflectometer.simulation.ringing import Ringing
from reflectometer.simulation.stations import as_stations
from reflectometer.simulation.stimulus_input import StimulusInput

_MAX_DELAY = 2**26  # samples


@dataclass(frozen=True)
class Tone:
    """The instrument's own source: the load sees `frequency_hz`, and the taps put out `if_hz`."""

    if_hz: float
    level: float
    frequency_hz: float

    def __post_init__(self) -> None:
        for name in ("level", "frequency_hz"):
            value = getattr(self, name)
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise ReflectometerError(f"the simulator's {name} must be 0 or more, not {value!r}")


class _Tuning(NamedTuple):
    """What holds from one change of the tone, the oscillator or the load to the next."""

    lo_hz: float
    cycles: float  # of the tone, per sample
    lo_phasor: complex
    z0: float
    reflected: np.ndarray  # (N, 1): the taps' gains A
    response: np.ndarray  # A rho + B: what each tap reads for a steady incident wave of 1


class Multiport:
    """The load sees the local oscillator's frequency plus the tone's. The taps put out the tone.

    Call either `play` or `follow`. The result does not depend on how the stream is cut.
    """

    def __init__(
        self,
        taps: Calibration,
        load: Load,
        sample_rate: float,
        *,
        complex_output: bool = False,
        lo_hz: float = 0.0,
        impairments: Impairments | None = None,
    ) -> None:
        self.taps, self.load, self.sample_rate = taps, load, sample_rate
        self.impairments = impairments = impairments or Impairments()
        if impairments.delay * sample_rate > _MAX_DELAY:
            raise ReflectometerError(
                f"at this rate the simulator's delay is limited to {_MAX_DELAY / sample_rate:.3g} s"
            )
        self.sample = 0  # index of the next output sample
        self._input = StimulusInput(round(impairments.delay * sample_rate))
        self._converters = Converters(taps.channels, sample_rate, complex_output, impairments)
        self._ringing, self._seed = Ringing(sample_rate), impairments.seed
        self._phase_random, self._lo_random = (
            np.random.default_rng([impairments.seed, n]) for n in (1, 2)
        )
        self._source_phase, self._lo_phasor = 0.0, 1 + 0j
        self._lo_hz, self._cycles = lo_hz, 0.0
        self._retunes: deque[tuple[int, float]] = deque()
        self._stale = True  # The response has yet to follow a change.
        self._response = self._old_response = np.zeros(taps.channels, complex)
        self._changed_at = -math.inf

    def connect(self, load: Load) -> None:
        self.load, self._stale = load, True

    def impair(self, impairments: Impairments) -> None:
        """Change the impairments. The delay and the seed stay as they were."""
        self._converters.impair(impairments)
        self.impairments = impairments

    def retune(self, lo_hz: float, *, offset: int = 0) -> None:
        """Move the oscillator, to a random phase, `offset` stimulus samples from now."""
        delay = self.impairments.retune_delay
        lag = self._input.delay if delay is None else round(delay * self.sample_rate)
        bisect.insort(self._retunes, (self.sample + offset + lag, lo_hz), key=lambda r: r[0])

    def play(self, tone: Tone, count: int) -> np.ndarray:
        """Return the next (N, count) samples, with the instrument's own steady source."""
        cycles, lo_hz = tone.if_hz / self.sample_rate, tone.frequency_hz - tone.if_hz
        self._stale |= (cycles, lo_hz) != (self._cycles, self._lo_hz)
        self._cycles, self._lo_hz = cycles, lo_hz
        return self._respond(oscillate(cycles, self.sample, count, tone.level), [], steady=True)

    def follow(self, stimulus: np.ndarray) -> np.ndarray:
        """Return the next (N, n) samples, with a complex stimulus as the source."""
        return self._respond(*self._input.process(stimulus))

    def _respond(
        self, source: np.ndarray, tones: list[tuple[int, float]], *, steady: bool = False
    ) -> np.ndarray:
        count, first = len(source), self.sample
        signal = np.empty((self.taps.channels, count), np.complex64)
        stations = np.empty_like(signal) if self.impairments.stations else None
        source = source.astype(np.complex64, copy=False)
        tunings = self._tunings(count, tones) if count else {}
        for start, stop in pairwise(sorted({0, *tunings, count})):
            if start in tunings:
                self._tune(tunings[start])
            self._fill(signal[:, start:stop], source[start:stop], steady)
            if stations is not None:
                stations[:, start:stop] = self._tuning.reflected * self._receive(stop - start)
            self.sample += stop - start
        if count:
            self._disturb(signal, first)
        return self._converters.convert(signal, stations, first)

    def _disturb(self, signal: np.ndarray, first: int) -> None:
        if_error, phase_noise = self.impairments.if_error, self.impairments.phase_noise
        count = signal.shape[1]
        if if_error:
            signal *= oscillate(if_error / self.sample_rate, first, count).astype(np.complex64)
        if phase_noise:
            steps = self._phase_random.normal(0, phase_noise / math.sqrt(self.sample_rate), count)
            phase = np.cumsum(np.append(self._source_phase, steps))[1:]
            signal *= np.exp(1j * phase).astype(np.complex64)
            self._source_phase = phase[-1]

    def _tunings(self, count: int, tones: list[tuple[int, float]]) -> dict[int, _Tuning]:
        """Return each index in this chunk at which something changes, with what holds from then."""
        new_tones, new_los = dict(tones), {}
        while self._retunes and self._retunes[0][0] < self.sample + count:
            sample, lo_hz = self._retunes.popleft()
            new_los[sample - self.sample] = lo_hz
        indexes = sorted({*new_tones, *new_los, *([0] if self._stale else [])})
        self._stale = False
        if not indexes:
            return {}
        sources = []
        for index in indexes:
            self._cycles = new_tones.get(index, self._cycles)
            if index in new_los:
                self._lo_hz = new_los[index]
                self._lo_phasor = complex(np.exp(2j * np.pi * self._lo_random.random()))
            sources.append((self._lo_hz, self._cycles, self._lo_phasor))
        frequency_hz = np.abs([lo_hz + cycles * self.sample_rate for lo_hz, cycles, _ in sources])
        taps = self.taps.gains_at(frequency_hz)
        rho, _ = rereference(self.load(frequency_hz), Z0, taps.z0)
        response = taps.reflected * rho[:, None] + taps.incident
        reflected = np.broadcast_to(taps.reflected, response.shape)
        return {
            index: _Tuning(*source, taps.z0, reflected[k, :, None], response[k])
            for k, (index, source) in enumerate(zip(indexes, sources, strict=True))
        }

    def _tune(self, tuning: _Tuning) -> None:
        self._tuning = tuning
        self._old_response, self._response = self._response, tuning.response * tuning.lo_phasor
        self._changed_at = self.sample if self._old_response.any() else -math.inf
        self._ringing.tune(self.load, tuning.z0, tuning.lo_hz, tuning.cycles)

    def _receive(self, count: int) -> np.ndarray:
        """Return the stations' share of the reflected wave."""
        where = self._tuning.lo_hz, self.sample_rate, self.sample, count
        stations = enumerate(as_stations(self.impairments.stations))
        return np.sum([one.receive(*where, [self._seed, 6, k]) for k, one in stations], axis=0)

    def _fill(self, signal: np.ndarray, source: np.ndarray, steady: bool) -> None:
        np.multiply(self._response.astype(np.complex64)[:, None], source, out=signal)
        transient = self._ringing.process(source, self._tuning.lo_phasor, steady=steady)
        if transient is not None:
            signal += self._tuning.reflected * transient
        settling = self.impairments.settling * self.sample_rate
        age = self.sample - self._changed_at
        if age < settling:
            stop = min(len(source), math.ceil(settling - age))
            left = (1 - (age + np.arange(stop)) / settling) ** 4
            swing = (self._old_response - self._response)[:, None]
            signal[:, :stop] += swing * (left * source[:stop])
