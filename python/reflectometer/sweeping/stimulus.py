"""The stimulus: a train of frames, each a marker, one or more steps of the tone, and a marker.

Silences let the receiver listen. With an LO one comes before every marker, since stations come and
go. Sound gets a long one now and then, in a frame of its own, which tells the lines of hum apart.
"""

import cmath
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from reflectometer.estimation.noise.spectrum import LONGEST
from reflectometer.simulation.oscillator import oscillate
from reflectometer.sweeping.marker import Code, MarkerShape, new_code
from reflectometer.sweeping.scheduler import Dwell, PointScheduler
from reflectometer.sweeping.windows import REVERSALS, Window

CLOCK_ERROR = 1e-3  # between the output's clock and the input's
_MARKERS_A_FRAME = 16  # A frame is at least as long as this many markers, if it has the points.
_MOST_IN_FLIGHT = 1024  # frames; only reached if nobody receives
_QUEUE_S = 0.016
_BUFFERS_AN_LO = 4  # in a frame. If it holds an LO's points, they are fitted during the retune.
_PIECE = 2**16
_RINGING = 32  # samples by which a resampler's filter spreads a step, also backwards
_LISTEN_RADIO_S, _LISTEN_AUDIO_S, _SHORTEST_LISTEN = 0.01, 0.8, 256  # the last in samples
_LISTEN_AGAIN_S = 10

Retune = float
Piece = np.ndarray | Retune | None  # None: silence, for as long as there is nothing to send


def usual_buffer(sample_rate: float) -> int:
    """Return the samples of stimulus to queue. Every retune and repeat waits for them."""
    return max(2 ** math.ceil(math.log2(_QUEUE_S * sample_rate)), 4096)


@dataclass
class Frame:
    """Positions count from the start of the opening marker."""

    opening: Code
    closing: Code
    length: int  # up to the closing marker
    dwells: list[Dwell] = field(default_factory=list)
    windows: list[Window] = field(default_factory=list)
    tones: list[tuple[int, int]] = field(default_factory=list)  # each dwell's start and end
    silences: list[int] = field(default_factory=list)  # where each starts
    silence: int = 0  # how long each is
    sent_at: int = 0  # the later of the two streams' sample counts, at the time
    ahead: int = 0  # how much earlier, by the input's count, its opening was made


class Stimulus:
    """`retune_gap` is the silence after a retune; None means that retunes act on the exact sample.

    An untimed retune would act on whatever is still queued, so it waits until nothing is in flight.
    Frames fill the output's `buffer`: shorter ones would cost more work and come back no sooner.
    """

    def __init__(
        self,
        scheduler: PointScheduler,
        retune_gap: int | None,
        buffer: int,
        random: np.random.Generator,
    ) -> None:
        self._scheduler, self._plan, self._random = scheduler, scheduler.plan, random
        tuning = self._plan.tuning
        self._has_lo = tuning.if_hz is not None
        self._gap = retune_gap if self._has_lo else None
        dwell = self._plan.settling_samples + int(self._plan.windows.min())
        self.shape = MarkerShape(dwell // _MARKERS_A_FRAME, tuning.sample_rate, not self._has_lo)
        self._guard = max(self.shape.chip, min(_RINGING, dwell // 25))
        buffers = _BUFFERS_AN_LO if self._gap is not None else 1 + self._has_lo
        self._frame_length = max(_MARKERS_A_FRAME * self.shape.length, buffers * buffer)
        self.in_flight: deque[Frame] = deque()
        self._lo_hz: float | None = None
        self._clock = self._ahead = self._queued = 0
        window = int(self._plan.windows.min())
        radio = min(window, max(window / 4, _LISTEN_RADIO_S * tuning.sample_rate))
        length = round(radio if self._has_lo else _LISTEN_AUDIO_S * tuning.sample_rate)
        self._silence = max(length, _SHORTEST_LISTEN)
        self._listen_at: float | None = None  # for sound: when it is due at a sweep's start
        self._pieces = self._all_pieces()
        self._rest: Piece = None

    def fill(
        self, output: np.ndarray, clock: int, ahead: int = 0, queued: int = 0
    ) -> list[tuple[int, float]]:
        """Write the next samples into the zeroed `output`. Return each retune's index and LO."""
        retunes: list[tuple[int, float]] = []
        at, self._ahead = 0, ahead
        while at < len(output):
            self._clock, self._queued = clock + at, queued + at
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

    def _listening(self, dwell: Dwell) -> int:
        """A second try listens for as long as it measures, to hear all that can matter to it."""
        retried = self._has_lo and dwell.faults
        return max(min(self._scheduler.window(dwell), LONGEST) if retried else 0, self._silence)

    def _look_back(self, dwell: Dwell) -> int:
        """Return the samples from the start of a silence to the marker that ends it."""
        return round(self._listening(dwell) * (1 + CLOCK_ERROR)) + _RINGING + self.shape.chip

    @property
    def memory(self) -> int:
        """How many samples before a marker may be needed."""
        return 2 * max(LONGEST, self._silence) * self._has_lo

    def listen_again(self) -> None:
        """The long silence did not arrive whole. A shorter one has a better chance."""
        self._listen_at, self._silence = None, max(self._silence // 2, _SHORTEST_LISTEN)

    def _all_pieces(self) -> Iterator[Piece]:
        shared = None  # A frame that follows at once opens with the last one's closing marker.
        while True:
            dwell = self._scheduler.peek()
            blocked = dwell is not None and self._needs_gap(dwell)
            if dwell is None or len(self.in_flight) >= (1 if blocked else _MOST_IN_FLIGHT):
                shared = None
                yield None
            elif blocked:
                shared = None
                yield from self._retune(dwell)
                # With nothing in flight, all that is queued is silence, and the LO locks in it.
                # It also locks while the load settles, which the next frame waits for.
                silent = self._queued + self._plan.settling_samples
                yield from _tone(0, (self._gap or 0) - silent, 0)
            else:
                # With none in flight, the receiver may have passed the shared marker by.
                if not self.in_flight or (self._has_lo and not self._joins(dwell)):
                    shared = None
                frame = self._next_frame(
                    new_code(self._random) if shared is None else shared, dwell
                )
                if shared is None:
                    yield from self._retune(dwell)
                    yield from _tone(0, self._pause(dwell) if self._has_lo else 0, 0)
                    yield self.shape.wave(frame.opening, self._plan.level)
                else:
                    frame.ahead += self.shape.length  # Its opening has been sent already.
                yield from self._body(frame)
                shared = frame.closing if frame.silence == self._silence else None

    def _joins(self, dwell: Dwell) -> bool:
        """Return whether a dwell may follow others at once: a retry needs a silence of its own."""
        return dwell.fresh and self._plan.lo_hz[dwell.index] == (self._lo_hz or 0)

    def _needs_gap(self, dwell: Dwell) -> bool:
        return self._gap is not None and self._plan.lo_hz[dwell.index] != self._lo_hz

    def _retune(self, dwell: Dwell) -> Iterator[Piece]:
        lo_hz = float(self._plan.lo_hz[dwell.index])
        if self._has_lo and lo_hz != self._lo_hz:
            self._lo_hz = lo_hz
            yield lo_hz

    def _next_frame(self, opening: Code, first: Dwell) -> Frame:
        frame = Frame(opening, new_code(self._random), self.shape.length, sent_at=self._clock)
        frame.silence, frame.ahead = self._listening(first), self._ahead
        self.in_flight.append(frame)
        if self._has_lo:
            frame.silences.append(-self._look_back(first))
            frame.sent_at += self._pause(first)
        elif self._listen_at is None or (first.index == 0 and self._clock > self._listen_at):
            self._listen_at = self._clock + _LISTEN_AGAIN_S * self._plan.tuning.sample_rate
            return self._ending_in_silence(frame, first)
        while not frame.dwells or self._has_room(frame):
            self._add_dwell(frame, self._scheduler.take())
        return self._ending_in_silence(frame, first) if self._has_lo else frame

    def _settling(self, dwell: Dwell) -> int:
        return max(self._scheduler.settling(dwell), self._guard)

    def _pause(self, dwell: Dwell) -> int:
        """Return the samples from the tone's end to the next marker, with listening between."""
        return max(self._settling(dwell), _RINGING) + self._look_back(dwell)

    def _ending_in_silence(self, frame: Frame, dwell: Dwell) -> Frame:
        frame.length += self._pause(dwell)
        frame.silences.append(frame.length - self._look_back(dwell))
        return frame

    def _add_dwell(self, frame: Frame, dwell: Dwell) -> None:
        settling, length = self._settling(dwell), self._scheduler.window(dwell)
        duration = settling + length + max(self._guard, int(CLOCK_ERROR * length))
        if dwell.line is None:
            # A slow decay shows only against a control that lies well before the window.
            early = settling // 3 if settling >= max(length / 2, 3 * self._guard) else 0
            window = Window(frame.length + settling, length, early)
        else:
            slack = int(CLOCK_ERROR * REVERSALS * duration)
            period = _whole_cycles(duration + 2 * slack, dwell.line)
            window = Window(frame.length + settling + slack, length, period=period)
            duration = REVERSALS * period
        frame.dwells.append(dwell)
        frame.windows.append(window)
        frame.tones.append((frame.length, frame.length + duration))
        frame.length += duration

    def _has_room(self, frame: Frame) -> bool:
        """A point that keeps failing gets a frame to itself, which is the hardest to spoil."""
        dwell = self._scheduler.peek()
        if dwell is None or frame.length >= self._frame_length:
            return False
        same_lo = self._plan.lo_hz[dwell.index] == self._plan.lo_hz[frame.dwells[0].index]
        return dwell.fresh and frame.dwells[0].fresh and same_lo

    def _body(self, frame: Frame) -> Iterator[Piece]:
        end, phasor = self.shape.length, self._plan.level + 0j
        for dwell, window, (start, end) in zip(
            frame.dwells, frame.windows, frame.tones, strict=True
        ):
            cycles = float(self._plan.if_hz[dwell.index]) / self._plan.tuning.sample_rate
            for repeat in range(REVERSALS if window.period else 1):
                yield from _tone(cycles, window.period or end - start, phasor * (-1) ** repeat)
            # A quarter turn makes every step visible, even between tones too close to resolve.
            phasor *= cmath.exp(2j * cmath.pi * (cycles * (end - start) + 0.25))
        yield from _tone(0, frame.length - end, 0)
        yield self.shape.wave(frame.closing, self._plan.level)


def _whole_cycles(shortest: int, line: float) -> int:
    """Return a number of samples, little more than `shortest`, in which a line repeats itself."""
    periods = shortest + np.arange(shortest // 16 + min(int(1 / abs(line)), shortest) + 1)
    return int(periods[np.abs((periods * line + 0.5) % 1 - 0.5).argmin()])


def _tone(cycles: float, count: int, phasor: complex) -> Iterator[np.ndarray]:
    for first in range(0, count, _PIECE):
        size = min(_PIECE, count - first)
        yield _unit_tone(cycles, first, size) * phasor if phasor else np.zeros(size, np.complex64)


@lru_cache(maxsize=4)  # With an LO, every point has the same tone.
def _unit_tone(cycles: float, first: int, count: int) -> np.ndarray:
    return oscillate(cycles, first, count).astype(np.complex64)
