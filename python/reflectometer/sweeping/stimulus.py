"""The stimulus: a train of frames, each a marker, one or more steps of the tone, and a marker."""

import cmath
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from reflectometer.simulation.oscillator import oscillate
from reflectometer.sweeping.agenda import Agenda, Dwell
from reflectometer.sweeping.marker import Code, MarkerShape, new_code

CLOCK_ERROR = 1e-3  # between the output's clock and the input's
_MARKERS_A_FRAME = 16  # A frame is at least as long as this many markers, if it has the points.
_MOST_IN_FLIGHT = 1024  # frames; only reached if nobody receives
_PIECE = 2**16
_RINGING = 32  # samples by which a resampler's filter spreads a step, also backwards

Retune = float
Piece = np.ndarray | Retune | None  # None: silence, for as long as there is nothing to send


@dataclass
class Frame:
    """Positions count from the start of the opening marker."""

    opening: Code
    closing: Code
    length: int  # up to the closing marker
    dwells: list[Dwell] = field(default_factory=list)
    windows: list[int] = field(default_factory=list)  # where each dwell's window starts
    ends: list[int] = field(default_factory=list)  # where each dwell's tone ends
    sent_at: int = 0  # the later of the two streams' sample counts, at the time


class Stimulus:
    """`retune_gap` is the silence after a retune; None means that retunes act on the exact sample.

    An untimed retune would act on whatever is still queued, so it waits until nothing is in flight.
    Frames fill the output's `buffer`: shorter ones would cost more work and come back no sooner.
    """

    def __init__(
        self, agenda: Agenda, retune_gap: int | None, buffer: int, random: np.random.Generator
    ) -> None:
        self._agenda, self._plan, self._random = agenda, agenda.plan, random
        tuning = self._plan.tuning
        self._has_lo = tuning.if_hz is not None
        self._gap = retune_gap if self._has_lo else None
        dwell = self._plan.settling_samples + int(self._plan.windows.min())
        self.shape = MarkerShape(dwell // _MARKERS_A_FRAME, tuning.sample_rate, not self._has_lo)
        self._guard = max(self.shape.chip, min(_RINGING, dwell // 25))
        self._frame_length = max(_MARKERS_A_FRAME * self.shape.length, buffer)
        self.in_flight: deque[Frame] = deque()
        self._lo_hz: float | None = None
        self._clock = 0
        self._pieces = self._all_pieces()
        self._rest: Piece = None

    def fill(self, output: np.ndarray, clock: int) -> list[tuple[int, float]]:
        """Write the next samples into the zeroed `output`. Return each retune's index and LO."""
        retunes: list[tuple[int, float]] = []
        at = 0
        while at < len(output):
            self._clock = clock + at
            piece = next(self._pieces) if self._rest is None else self._rest
            if piece is None:
                break
            if isinstance(piece, float):
                retunes.append((at, piece))
                continue
            room = len(output) - at
            piece, self._rest = piece[:room], piece[room:] if len(piece) > room else None
            output[at : at + len(piece)] = piece if output.dtype.kind == "c" else piece.real
            at += len(piece)
        return retunes

    def _all_pieces(self) -> Iterator[Piece]:
        shared = None  # A frame that follows at once opens with the last one's closing marker.
        while True:
            dwell = self._agenda.peek()
            blocked = dwell is not None and self._needs_gap(dwell)
            if dwell is None or len(self.in_flight) >= (1 if blocked else _MOST_IN_FLIGHT):
                shared = None
                yield None
            elif blocked:
                shared = None
                yield from self._retune(dwell)
                yield from _tone(0, self._gap or 0, 0)
            else:
                # With none in flight, the receiver may have passed the shared marker by.
                shared = shared if self.in_flight else None
                frame = self._next_frame(new_code(self._random) if shared is None else shared)
                if shared is None:
                    yield self.shape.wave(frame.opening, self._plan.level)
                yield from self._body(frame)
                shared = frame.closing

    def _needs_gap(self, dwell: Dwell) -> bool:
        return self._gap is not None and self._plan.lo_hz[dwell.index] != self._lo_hz

    def _retune(self, dwell: Dwell) -> Iterator[Piece]:
        lo_hz = float(self._plan.lo_hz[dwell.index])
        if self._has_lo and lo_hz != self._lo_hz:
            self._lo_hz = lo_hz
            yield lo_hz

    def _next_frame(self, opening: Code) -> Frame:
        frame = Frame(opening, new_code(self._random), self.shape.length, sent_at=self._clock)
        while not frame.dwells or self._has_room(frame):
            dwell = self._agenda.take()
            start = frame.length + max(self._agenda.settling(dwell), self._guard)
            window = int(self._plan.windows[dwell.index])
            frame.length = start + window + max(self._guard, int(CLOCK_ERROR * window))
            frame.dwells.append(dwell)
            frame.windows.append(start)
            frame.ends.append(frame.length)
        self.in_flight.append(frame)
        return frame

    def _has_room(self, frame: Frame) -> bool:
        """A point that has failed once gets a frame to itself, which is the hardest to spoil."""
        dwell = self._agenda.peek()
        if dwell is None or frame.length >= self._frame_length or self._needs_gap(dwell):
            return False
        return dwell.fresh and frame.dwells[0].fresh

    def _body(self, frame: Frame) -> Iterator[Piece]:
        start, phasor = self.shape.length, self._plan.level + 0j
        for dwell, end in zip(frame.dwells, frame.ends, strict=True):
            cycles = float(self._plan.if_hz[dwell.index]) / self._plan.tuning.sample_rate
            yield from self._retune(dwell)
            yield from _tone(cycles, end - start, phasor)
            # A quarter turn makes every step visible, even between tones too close to resolve.
            phasor *= cmath.exp(2j * cmath.pi * (cycles * (end - start) + 0.25))
            start = end
        yield self.shape.wave(frame.closing, self._plan.level)


def _tone(cycles: float, count: int, phasor: complex) -> Iterator[np.ndarray]:
    for first in range(0, count, _PIECE):
        yield _unit_tone(cycles, first, min(_PIECE, count - first)) * phasor


@lru_cache(maxsize=4)  # With an LO, every point has the same tone.
def _unit_tone(cycles: float, first: int, count: int) -> np.ndarray:
    return oscillate(cycles, first, count).astype(np.complex64)
