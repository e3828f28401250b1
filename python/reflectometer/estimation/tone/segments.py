"""Shrinks a long window to a few numbers a segment, without losing anything near the IF.

Each segment is projected onto the tone times a few polynomials. That basis is orthonormal, so white
noise stays white, and the fit's terms are shrunk the same way as the samples, so least squares on
the short vectors still cancels them exactly. Only this step runs at the sample rate.
"""

import math
from functools import lru_cache, reduce

import numpy as np
from scipy.special import comb

_ORDERS = 4  # follows a guard tone to half a cycle a segment; 8 real columns suit BLAS
_SHORTEST, _USUAL = 32, 256  # samples a segment
_FEWEST_SEGMENTS, _MOST_SEGMENTS = 8, 512
_I_AND_Q = np.array([[1], [-1j]])
_SHORT_RAMP = 512  # exponentials, which take no longer than the calls that would save them


class Segments:
    """Frequencies are in cycles a sample. A complex sample counts as two real numbers."""

    def __init__(self, window: int, frequency: float, complex_input: bool, at_least: int) -> None:
        self.window, self._complex = window, complex_input
        shortest = _SHORTEST if at_least <= _FEWEST_SEGMENTS else 3 * _ORDERS
        count = min(max(window // _USUAL, at_least), window // shortest, _MOST_SEGMENTS)
        self._count = count if count >= _FEWEST_SEGMENTS else 0  # A short window stays as it is.
        self._length = window // count if self._count else 0
        self._head = self._count * self._length  # The samples after these pass through.
        self.size = 2 * _ORDERS * self._count + (window - self._head) * (1 + complex_input)
        self.tone_energy = window if complex_input else window / 2
        if self._count:
            tone = phase_ramp(np.array([frequency]), self._length)
            basis, _ = np.linalg.qr(self._real_columns(tone * _polynomials(self._length)))
            # Column-major order makes BLAS keep many short sums, which round less.
            self._basis = np.asfortranarray(basis, np.float32)
            rows = self._basis.T.astype(float)
            # With IQ, a real dot product is the real part of this complex one.
            self._on_tones = rows.view(complex).conj() if complex_input else rows.astype(complex)

    def shrink(self, windows: np.ndarray) -> np.ndarray:
        """Turn (W, K) float32 or complex64 samples into (W, D) real numbers."""
        tail = windows[:, self._head :].view(np.float32)
        if not self._count:
            return tail
        segments = windows[:, : self._head].view(np.float32).reshape(len(windows), self._count, -1)
        # One product a window: its rounding cannot depend on where the stream was cut.
        head = (segments @ self._basis).reshape(len(windows), -1)
        return np.concatenate([head, tail], axis=1) if tail.size else head

    def tones(self, frequencies: np.ndarray) -> np.ndarray:
        """Return (D, 2F): for each frequency, the shrunk tones of phasors 1 and i.

        A tone decays if its frequency has a positive imaginary part.
        """
        starts, within, tail = self._parts(frequencies)
        return self._assemble([(starts, within)], tail)

    def slope(self, frequency: complex) -> np.ndarray:
        """Return (D, 2): the same for a tone that grows from -1/2 to 1/2 over the window."""
        starts, within, tail = self._parts(np.array([frequency]))
        start_time = self._time(np.arange(self._count) * self._length)
        offset = np.arange(len(within))[:, None] / self.window
        tail_time = self._time(np.arange(self._head, self.window))
        terms = [(starts * start_time, within), (starts, within * offset)]
        return self._assemble(terms, tail * tail_time)

    def coarse_basis(self, frequency: float, pieces: int) -> np.ndarray:
        """Return (D, M) orthonormal columns: the same basis, over at most so many segments."""
        if not self._count:
            return np.eye(self.size)
        pieces = min(pieces, self._count)
        starts, within, tail = self._parts(np.array([frequency]))
        piece, order = np.divmod(np.arange(pieces * _ORDERS), _ORDERS)
        segment = np.arange(self._count)[:, None]
        inside = segment * pieces // self._count == piece
        step = pieces / self._count  # a segment's length, in pieces
        start_time = segment * step - piece - 0.5
        offset = np.arange(self._length)[:, None] * step / self._length
        terms = [  # (start_time + offset) ** order, by the binomial theorem
            (
                starts * inside * comb(order, k) * start_time ** np.maximum(order - k, 0),
                within * offset**k,
            )
            for k in range(_ORDERS)
        ]
        tail_time = 0.5 + np.arange(len(tail))[:, None] * step / self._length
        tails = tail * inside[-1] * tail_time**order
        return np.linalg.qr(self._assemble(terms, tails))[0]

    def _time(self, samples: np.ndarray) -> np.ndarray:
        return (samples[:, None] - (self.window - 1) / 2) / self.window

    def _parts(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each tone at the segments' starts, within one segment, and in the tail."""
        middle, rest = (self.window - 1) / 2, self.window - self._head
        starts = phase_ramp(frequencies, self._count + 1, self._length, first=-middle)
        within = phase_ramp(frequencies, max(self._length, rest))
        return starts[:-1], within[: self._length], within[:rest] * starts[-1]

    def _assemble(self, terms: list[tuple[np.ndarray, np.ndarray]], tail: np.ndarray) -> np.ndarray:
        if not self._count:
            return self._real_columns(tail)
        parts = [starts[:, None] * (self._on_tones @ within) for starts, within in terms]
        head = _pairs(reduce(np.add, parts).reshape(-1, tail.shape[1]))
        return np.concatenate([head, self._real_columns(tail)]) if len(tail) else head

    def _real_columns(self, tones: np.ndarray) -> np.ndarray:
        if self._complex:  # Rows alternate between I and Q, as samples do in memory.
            tones = (tones[:, None] * _I_AND_Q).reshape(-1, tones.shape[1])
        return _pairs(tones)


def _pairs(tones: np.ndarray) -> np.ndarray:
    """Return Re(tone) and Re(i tone) side by side: the paper's cos and -sin."""
    return np.ascontiguousarray(tones.conj()).view(float)


def phase_ramp(frequencies: np.ndarray, count: int, step: int = 1, first: float = 0) -> np.ndarray:
    """Return exp(2 pi i f k) as (count, F), for k from `first` on."""
    turns = 2j * np.pi * frequencies
    if count * len(turns) <= _SHORT_RAMP:
        return np.exp((first + step * np.arange(count))[:, None] * turns)
    side = math.isqrt(count) + 1  # Their products give the rest.
    steps = step * np.arange(side)[:, None]
    ramp = np.exp((first + steps * side) * turns)[:, None] * np.exp(steps * turns)
    return ramp.reshape(side**2, -1)[:count]


@lru_cache(maxsize=16)
def _polynomials(length: int) -> np.ndarray:
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, length), _ORDERS - 1)
