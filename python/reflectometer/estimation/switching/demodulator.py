"""From one switched stream to a phasor a slot for each window of whole cycles."""

from collections.abc import Sequence

import numpy as np

from reflectometer.core.phasors import Phasors, join
from reflectometer.estimation.demodulator import Demodulator
from reflectometer.estimation.framing import checked_samples
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.switching.cycles import Cycles
from reflectometer.estimation.switching.decoder import Decoder
from reflectometer.estimation.switching.pattern import Pattern
from reflectometer.estimation.switching.scatter import combine

_BLOCK_CYCLES = 10  # decoded at a time: enough to find the rhythm, too few for a timer to wander
_OVERLAP_CYCLES = 3.5  # so that each cycle lies in some block with a reference on either side
_POOL = 100  # cycles whose scatter gives the uncertainty


def cycles_in(window: int, pattern: Pattern, sample_rate: float) -> int:
    return max(round(window / (pattern.period * sample_rate)), 1)


class SwitchedDemodulator:
    """Has the interface of `Demodulator`. Points come out some ten cycles late."""

    def __init__(self, decoder: Decoder, first_sample: int = 0, count: int | None = None) -> None:
        """`count` is the cycles in a window, by default those that the settings' window spans."""
        settings, pattern = decoder.settings, decoder.pattern
        self.settings, self._decoder = settings, decoder
        self._count = count or cycles_in(settings.window, pattern, settings.sample_rate)
        self._period = pattern.period * settings.sample_rate
        self._block = round((_BLOCK_CYCLES + _OVERLAP_CYCLES) * self._period)
        self._tail: np.ndarray = np.empty(0, settings.sample_type)  # from before those held
        self._held: list[np.ndarray] = []
        self._start, self._done = first_sample, -np.inf  # of what is held; of the latest cycle
        self.holding = False  # whether `flush` has anything to do
        self._cycles: Cycles | None = None  # the pool, then those that wait for their window
        self._used = self._windows = 0  # of those cycles; and windows made so far

    @property
    def received(self) -> int:
        """The number of the next sample."""
        return self._start + sum(map(len, self._held))

    @property
    def missing(self) -> int:
        """The samples to the end of the next block."""
        return self._start + self._block - self.received

    def process(self, samples: Sequence[np.ndarray]) -> list[Phasors]:
        self._held.append(checked_samples(samples, self.settings)[0].copy())
        if self.missing > 0:
            self.holding = self.holding or len(self._held[-1]) > 0
            return []
        held, step, batches = np.concatenate(self._held), round(_BLOCK_CYCLES * self._period), []
        while len(held) >= self._block:
            batches += self._decode(held[: self._block], self._start, last=False)
            self._tail, held, self._start = held[:step], held[step:], self._start + step
        self._held, self.holding = [held], True
        return batches

    def flush(self) -> list[Phasors]:
        """Return the windows that the end of the stream completes, or else one short one."""
        if not self.holding:
            return []
        self.holding = False
        samples = np.concatenate([self._tail, *self._held])  # More cycles show the rhythm better.
        return self._decode(samples, self._start - len(self._tail), last=True)

    def _decode(self, samples: np.ndarray, start: int, last: bool) -> list[Phasors]:
        cycles = self._decoder.decode(samples, start)
        ends = start + len(samples) - (0 if last else 2.3 * self._period)
        cycles = cycles[(cycles.start > self._done + self._period / 2) & (cycles.start < ends)]
        first = self._cycles is None
        # At the stream's two ends a cycle lacks a reference on one side, which is no fault.
        if first and len(cycles) > 1 and cycles.flags[0] and not cycles.flags[1:3].all():
            cycles = cycles[1 + bool(cycles.flags[1]) :]
        while last and len(cycles) > 1 and cycles.flags[-1] and not cycles.flags[-3:].all():
            cycles = cycles[:-1]
        self._done = cycles.start[-1] if len(cycles) else self._done
        self._cycles = cycles = cycles if self._cycles is None else self._cycles + cycles
        count = min(self._count, len(cycles)) if last and not self._windows else self._count
        windows = []
        while count and self._used + count <= len(cycles):
            pool = cycles[
                max(min(self._used, len(cycles) - _POOL), 0) : self._used + max(count, _POOL)
            ]
            window = cycles[self._used : self._used + count]
            windows.append(combine(window, pool, self.settings.sample_rate))
            self._used, self._windows = self._used + count, self._windows + 1
        old = max(self._used - _POOL, 0)
        self._cycles, self._used = cycles[old:], self._used - old
        return [join(windows)] if windows else []


def new_demodulator(
    settings: SignalSettings, pattern: Pattern | None, look_ahead: bool, first_sample: int
) -> Demodulator | SwitchedDemodulator:
    if pattern:
        return SwitchedDemodulator(Decoder(settings, pattern), first_sample)
    return Demodulator(settings, look_ahead=look_ahead, first_sample=first_sample)


def fit_switched(decoder: Decoder, samples: np.ndarray, if_hz: float) -> Phasors:
    """Return one point from all the cycles in (1, K) samples that stand alone, as a sweep's do."""
    decoder.begin_again(if_hz)
    demodulator = SwitchedDemodulator(decoder, count=samples.size)
    return (demodulator.process(list(samples)) + demodulator.flush())[0]
