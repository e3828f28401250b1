"""The paper's instrument: a source, a load, and N taps between them that are sampled together."""

import bisect
import math
from collections import deque
from dataclasses import dataclass
from numbers import Real

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.core.reflection import rereference
from reflectometer.errors import ReflectometerError
from reflectometer.simulation.impairments import Converters, Impairments
from reflectometer.simulation.loads import Z0, Load
from reflectometer.simulation.oscillator import oscillate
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
        self._converters = Converters(taps.channels, complex_output, impairments)
        self._walk, self._jumps = (np.random.default_rng([impairments.seed, n]) for n in (1, 2))
        self._wander, self._lo_turn = 0.0, 1 + 0j
        self._lo_hz, self._cycles = lo_hz, 0.0
        self._retunes: deque[tuple[int, float]] = deque()
        self._stale = True  # The gains have yet to follow a change.
        self._gains = self._old_gains = np.zeros(taps.channels, complex)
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
        return self._respond(oscillate(cycles, self.sample, count, tone.level), [])

    def follow(self, stimulus: np.ndarray) -> np.ndarray:
        """Return the next (N, n) samples, with a complex stimulus as the source."""
        return self._respond(*self._input.process(stimulus))

    def _respond(self, source: np.ndarray, tones: list[tuple[int, float]]) -> np.ndarray:
        count = len(source)
        signal = np.empty((self.taps.channels, count), np.complex64)
        if count:
            source = self._disturb(source).astype(np.complex64, copy=False)
            changes = self._changes(count, tones)
            edges = [*(index for index, _ in changes), count]
            self._fill(signal, source, 0, edges[0])
            for (start, gains), stop in zip(changes, edges[1:], strict=True):
                self._old_gains, self._gains = self._gains, gains
                self._changed_at = self.sample + start if self._old_gains.any() else -math.inf
                self._fill(signal, source, start, stop)
        self.sample += count
        return self._converters.convert(signal)

    def _disturb(self, source: np.ndarray) -> np.ndarray:
        if_error, phase_noise = self.impairments.if_error, self.impairments.phase_noise
        if if_error:
            source = source * oscillate(if_error / self.sample_rate, self.sample, len(source))
        if phase_noise:
            steps = self._walk.normal(0, phase_noise / math.sqrt(self.sample_rate), len(source))
            phase = np.cumsum(np.append(self._wander, steps))[1:]
            source, self._wander = source * np.exp(1j * phase), phase[-1]
        return source

    def _changes(self, count: int, tones: list[tuple[int, float]]) -> list[tuple[int, np.ndarray]]:
        """Return each index in this chunk at which the taps' gains change, with the new gains."""
        new_tones, new_los = dict(tones), {}
        while self._retunes and self._retunes[0][0] < self.sample + count:
            sample, lo_hz = self._retunes.popleft()
            new_los[sample - self.sample] = lo_hz
        indexes = sorted({*new_tones, *new_los, *([0] if self._stale else [])})
        self._stale = False
        if not indexes:
            return []
        frequencies, turns = [], []
        for index in indexes:
            self._cycles = new_tones.get(index, self._cycles)
            if index in new_los:
                self._lo_hz = new_los[index]
                self._lo_turn = np.exp(2j * np.pi * self._jumps.random())
            frequencies.append(self._lo_hz + self._cycles * self.sample_rate)
            turns.append(self._lo_turn)
        gains = self._tap_gains(np.abs(frequencies)) * np.array(turns)[:, None]
        return list(zip(indexes, gains, strict=True))

    def _tap_gains(self, frequency_hz: np.ndarray) -> np.ndarray:
        """Return `A rho + B`: what each tap reads for an incident wave of 1."""
        gains = self.taps.gains_at(frequency_hz)
        rho, _ = rereference(self.load(frequency_hz), Z0, gains.z0)
        return gains.reflected * rho[:, None] + gains.incident

    def _fill(self, signal: np.ndarray, source: np.ndarray, start: int, stop: int) -> None:
        gains = self._gains.astype(np.complex64)[:, None]
        np.multiply(gains, source[start:stop], out=signal[:, start:stop])
        settling = self.impairments.settling * self.sample_rate
        age = self.sample + start - self._changed_at
        if age < settling:
            stop = min(stop, start + math.ceil(settling - age))
            left = (1 - (age + np.arange(stop - start)) / settling) ** 4
            swing = (self._old_gains - self._gains)[:, None]
            signal[:, start:stop] += swing * (left * source[start:stop])
