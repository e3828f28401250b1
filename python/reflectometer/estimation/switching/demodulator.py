"""From one switched stream to a phasor a slot for each window of whole cycles."""

from collections.abc import Sequence

import numpy as np

from reflectometer.core.phasors import Phasors, join
from reflectometer.estimation.framing import checked_samples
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
        self._fresh = 0  # samples that no block has held yet
        self._cycles: Cycles | None = None  # the pool, then those that wait for their window
        self._used = 0

    def process(self, samples: Sequence[np.ndarray]) -> list[Phasors]:
        self._held.append(checked_samples(samples, self.settings)[0].copy())
        self._fresh += len(self._held[-1])
        batches = []
        while sum(map(len, self._held)) >= self._block:
            held, step = np.concatenate(self._held), round(_BLOCK_CYCLES * self._period)
            batches += self._decode(held[: self._block], last=False)
            self._tail = held[:step]
            self._held, self._start, self._fresh = (
                [held[step:]],
                self._start + step,
                len(held) - self._block,
            )
        return batches

    def flush(self) -> list[Phasors]:
        """Return the windows that the end of the stream completes; or else one short one."""
        held, self._held = self._held, []
        if not self._fresh:
            return []
        self._fresh = 0
        if self._cycles is not None:  # A block of the usual length finds the rhythm more surely.
            held, self._start = [self._tail, *held], self._start - len(self._tail)
        return self._decode(np.concatenate(held), last=True)

    def _decode(self, samples: np.ndarray, last: bool) -> list[Phasors]:
        cycles = self._decoder.decode(samples, self._start)
        ends = self._start + len(samples) - (0 if last else 2.3 * self._period)
        cycles = cycles[(cycles.start > self._done + self._period / 2) & (cycles.start < ends)]
        first = self._cycles is None
        # At the stream's two ends a cycle lacks a reference on one side, which is no fault.
        if first and len(cycles) > 1 and cycles.flags[0] and not cycles.flags[1:3].all():
            cycles = cycles[1 + bool(cycles.flags[1]) :]
        while last and len(cycles) > 1 and cycles.flags[-1] and not cycles.flags[-3:].all():
            cycles = cycles[:-1]
        self._done = cycles.start[-1] if len(cycles) else self._done
        self._cycles = cycles = cycles if self._cycles is None else self._cycles + cycles
        count = min(self._count, len(cycles)) if last and not self._used else self._count
        windows = []
        while count and self._used + count <= len(cycles):
            pool = cycles[
                max(min(self._used, len(cycles) - _POOL), 0) : self._used + max(count, _POOL)
            ]
            window = cycles[self._used : self._used + count]
            windows.append(combine(window, pool, self.settings.sample_rate))
            self._used += count
        old = max(self._used - _POOL, 0)
        self._cycles, self._used = cycles[old:], self._used - old
        return [join(windows)] if windows else []


def fit_switched(decoder: Decoder, samples: np.ndarray, if_hz: float) -> Phasors:
    """Return one point from all the cycles in (1, K) samples that stand alone, as a sweep's do."""
    decoder.begin_again(if_hz)
    demodulator = SwitchedDemodulator(decoder, count=samples.size)
    return (demodulator.process(list(samples)) + demodulator.flush())[0]
