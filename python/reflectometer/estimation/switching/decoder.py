"""From a block of switched samples to its cycles, with what earlier blocks have taught."""

import numpy as np

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.flags import Flag
from reflectometer.estimation.noise.faults import mark_clipped
from reflectometer.estimation.noise.peak import find_peak
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.statistics import power
from reflectometer.estimation.switching.baseband import Baseband
from reflectometer.estimation.switching.cycles import Cycles, read_slots
from reflectometer.estimation.switching.pattern import Pattern
from reflectometer.estimation.switching.rhythm import Edges, Rhythm

_REACH = 0.01  # how far a given IF may be off, as a share of itself
_AUDIBLE = 25  # times its noise, for a cycle's strongest slot
_UNSEEN = 1.0  # An edge may be this strong, over the noise of a step, and not show in a block.


class Decoder:
    def __init__(self, settings: SignalSettings, pattern: Pattern) -> None:
        if settings.channels != 1:
            raise ReflectometerError(
                f"a switch feeds one receiver, but the source has {settings.channels} channels: "
                "choose one"
            )
        if pattern.symmetric and pattern.start is None:
            warn(
                "the switch's slots are alike, so the first in the recording is taken for channel 0"
            )
        self.settings, self.pattern = settings, pattern
        self._period = pattern.period * settings.sample_rate
        self._shortest = min(pattern.durations) * settings.sample_rate
        self._seen_switching = False
        self._rhythm: Rhythm | None  # in samples, from the last block that showed it
        self.begin_again(settings.if_hz)
        if pattern.start is not None:
            self._rhythm = Rhythm(pattern.start * settings.sample_rate, self._period)

    def begin_again(self, if_hz: float | None) -> None:
        """The next block does not follow on the last."""
        self._given = None if if_hz is None else if_hz / self.settings.sample_rate
        self._latest: float | None = None  # the tone's frequency
        self._rhythm = None

    def decode(self, samples: np.ndarray, first_sample: int) -> Cycles:
        """Return every cycle that begins in the block. Those that are not certain are flagged."""
        finite = np.isfinite(samples)
        baseband = self._mixed_down(samples if finite.all() else np.where(finite, samples, 0))
        if baseband is None:
            self._latest = None
            return self._nothing(len(samples), first_sample, Flag.NO_SIGNAL)
        step = baseband.step
        edges = Edges(baseband, self.pattern, self._period / step)
        candidates = edges.candidates()
        if (rhythm := self._choose(candidates, edges, step, first_sample)) is None:
            return self._nothing(len(samples), first_sample, Flag.UNSYNCHRONISED)
        places, clean = edges.follow(rhythm)
        taps = np.flatnonzero(~np.array(self.pattern.off))
        stated = self._given == baseband.frequency
        cycles, valid = read_slots(
            baseband, places[:, taps], places[:, taps + 1], clean[:, taps], stated
        )
        if not candidates:  # Slots that read alike may differ by what noise hides.
            cycles.bias += (cycles.white > 0) * _UNSEEN * edges.noise / (8 * len(cycles))
        self._latest = float(cycles.frequency[0])
        bounds = np.clip(places[:, 0] * step, 0, len(samples) - 1).astype(int)
        cycles.start = places[:, 0] * step + first_sample
        faint = power(cycles.u).max(axis=1) < _AUDIBLE * baseband.variance / self._shortest
        clipped = np.zeros(len(cycles), bool)
        for row, cycle in enumerate(np.split(samples, bounds[1:])):
            if len(cycle):
                mark_clipped(
                    np.nan_to_num(cycle)[None], self.settings.clip_level, clipped[row : row + 1]
                )
        cycles.flags = np.select(
            [
                ~np.logical_and.reduceat(finite, bounds),
                clipped,
                faint,
                ~(valid & clean.all(axis=1)),
            ],
            [Flag.NON_FINITE, Flag.CLIPPED, Flag.NO_SIGNAL, Flag.GLITCH],
        ).astype(np.uint32)
        if self.pattern.symmetric and (cycles.flags[2:-2] == Flag.GLITCH).any():
            self._rhythm = None  # Samples may be lost, and nothing else tells equal slots apart.
            cycles.flags[:] = Flag.UNSYNCHRONISED
        return cycles[places[:, 0] > -0.3 * np.diff(places[:, :2])[:, 0]]

    def _mixed_down(self, samples: np.ndarray) -> Baseband | None:
        if len(samples) < self._shortest * 2:
            return None
        spread, given = self.pattern.spread_hz / self.settings.sample_rate, self._given
        if given is not None and not self.settings.track:
            return Baseband(samples, given, self._shortest)
        frequency = self._latest
        if frequency is None:
            peak = find_peak(
                [samples], given, 0.5 if given is None else _REACH * abs(given), spread
            )
            if peak is None:
                return None
            frequency = given if given and abs(peak[0] - given) < spread else peak[0]
        baseband = Baseband(samples, frequency, self._shortest)
        for _ in range(3):  # Until the tone turns by less than a degree in the shortest slot.
            frequency = baseband.frequency + baseband.offset
            if abs(baseband.offset) * self._shortest < 0.01 or not 0 < abs(frequency) < 0.5:
                break
            baseband = Baseband(samples, frequency, self._shortest)
        loudest = np.quantile(power(baseband.bins), 0.9) * baseband.step * baseband.overlap
        if self._latest is not None and loudest < 3.5 * baseband.variance:  # It has moved, or gone.
            self._latest = None
            return self._mixed_down(samples)
        return baseband

    def _choose(
        self, candidates: list[Rhythm], edges: Edges, step: int, first: int
    ) -> Rhythm | None:
        """Where the edges do not name the slots, only the rhythm from before can."""
        before = self._rhythm and Rhythm(
            (self._rhythm.start - first) / step, self._rhythm.period / step
        )
        if not candidates:
            return before or (Rhythm(0, self._period / step) if self._seen_switching else None)
        if len(candidates) > 1 and before is not None:
            candidates = [
                rhythm
                for rhythm in candidates
                if np.abs(
                    rhythm.edges(self.pattern, len(edges.strength))[:, 0] - before.start
                ).min()
                < 2 * edges.slack
            ]
        elif len(candidates) > 1 and self.pattern.symmetric and not self._seen_switching:
            candidates = [
                min(candidates, key=lambda rhythm: (rhythm.start + edges.slack) % rhythm.period)
            ]
        if len(candidates) != 1:
            self._rhythm = None
            return None
        (rhythm,) = candidates
        # The next block begins three or four cycles before this one's end.
        cycles = max((len(edges.strength) - rhythm.start) // rhythm.period - 2, 0)
        self._rhythm = Rhythm(
            (rhythm.start + cycles * rhythm.period) * step + first, rhythm.period * step
        )
        self._seen_switching = True
        return rhythm

    def _nothing(self, length: int, first_sample: int, flag: Flag) -> Cycles:
        start = first_sample + np.arange(0, max(length - self._period, 1), self._period)
        blank = np.full((len(start), self.pattern.channels), np.nan)
        return Cycles(
            start,
            blank + 0j,
            blank,
            blank,
            blank,
            np.full(len(start), flag, np.uint32),
            blank[:, 0],
        )
