"""Markers: short bursts in the stimulus that tell the receiver exactly where it is.

A marker is 64 chips of a carrier. Its code lies in whether each chip has the sign of the one
before, so it survives any gain, phase or small frequency error. The first 31 signs are always the
same, and are searched for. The other 32 are drawn at random and name the marker.
"""

from collections.abc import Sequence

import numpy as np

from reflectometer.sweeping.history import SampleHistory

# A maximal-length sequence: it resembles neither a shift of itself nor a steady tone.
_SYNC = np.array([1 if bit == "1" else -1 for bit in "1111100011011101010000100101100"], np.float32)
_NAME = 32
_CHIPS = 1 + len(_SYNC) + _NAME
_PHASES = 4  # positions tried within a chip
_SHORTEST_CHIP, _LONGEST_CHIP = 8, 256
_SHORTEST_CHIP_S = 16e-6  # Shorter ones take a wide band, and most of a core to search for.
_AUDIO_CARRIER = 3000.0  # Hz: above hum, and within the band of anything that passes sound
_CLEAR = 0.55  # of the sync's full strength; noise alone gets there once in 10^4 tries
_BATCH = 1024  # chips searched at a time

Code = np.ndarray


def new_code(random: np.random.Generator) -> Code:
    return np.concatenate([_SYNC, np.sign(random.random(_NAME) - 0.5)], dtype=np.float32)


class MarkerShape:
    """Markers of about `length` samples. Longer ones are found deeper in noise."""

    def __init__(self, length: int, sample_rate: float, audio: bool) -> None:
        chip = max(length // _CHIPS, round(_SHORTEST_CHIP_S * sample_rate)) // _PHASES * _PHASES
        self.chip = min(max(chip, _SHORTEST_CHIP), _LONGEST_CHIP)
        self.length = _CHIPS * self.chip
        self._stride = self.chip // _PHASES
        carrier = min(_AUDIO_CARRIER / sample_rate, 1 / 8) if audio else 1 / 8
        # Whole cycles keep DC out, and a sine changes sign where it is zero.
        cycles = max(round(carrier * self.chip), 1)
        turns = cycles * np.arange(self.chip) / self.chip - 0.25
        self._carrier = np.exp(2j * np.pi * turns).astype(np.complex64)
        parts = np.eye(_PHASES, dtype=np.float32).repeat(self._stride, axis=0)
        self._mixer = self._carrier.conj()[:, None] * parts
        self._taps = _PHASES * np.arange(_CHIPS - 1)

    def wave(self, code: Code, level: float) -> np.ndarray:
        return np.outer(np.cumprod([level, *code.tolist()]), self._carrier).ravel()

    def span(self, reach: int) -> int:
        """Return how many samples `locate` needs after the expected position."""
        return reach + self.length + 3 * self.chip

    def locate(self, history: SampleHistory, code: Code, expected: int, reach: int) -> int | None:
        """Return where this marker starts, if that is within about `reach` of `expected`."""
        side = -(-reach // self._stride)
        first = expected - side * self._stride
        changes = self._changes(history, first, 2 * side + 1)
        seen = changes[:, np.arange(2 * side + 1)[:, None] + self._taps]
        peaks = np.abs(seen @ code).argmax(axis=1)
        signs = _unit(seen[np.arange(len(seen)), peaks])
        # The load may null or smear a channel. One clear channel is enough.
        match = _match(signs, code[None])[:, 0]
        return first + self._stride * int(peaks[match.argmax()]) if match.any() else None

    def search(
        self, history: SampleHistory, start: int, codes: Sequence[Code]
    ) -> tuple[int, int | None]:
        """Return the position and index of the first of these markers from `start` on.

        If there is none yet, return the position from which to go on, and None.
        """
        known = np.array(codes)
        while (room := history.end - self.span(self.chip) - start) >= self._stride:
            count = min(room // self._stride, _BATCH * _PHASES)
            signs = _unit(self._changes(history, start, count))
            for place in _synchronised(signs, count):
                match = _match(signs[:, place + self._taps], known).max(axis=0)
                index, near = int(match.argmax()), start + place * self._stride
                found = self.locate(history, known[index], near, self.chip) if match.any() else None
                if found is not None:
                    return found, index
            start += count * self._stride
        return start, None

    def _changes(self, history: SampleHistory, first: int, count: int) -> np.ndarray:
        """Return each chip times the conjugate of the one before, for `count` starting places."""
        chips = _CHIPS + -(-(count - 1) // _PHASES)
        samples = history.between(first, first + chips * self.chip)
        with np.errstate(all="ignore"):
            parts = (samples.reshape(-1, self.chip) @ self._mixer).reshape(len(samples), -1)
            halves = parts[:, 1:] + parts[:, :-1]
            whole = halves[:, 2:] + halves[:, :-2]
            whole = np.vstack([whole, _past_strongest(whole)])
            changes = whole[:, _PHASES:] * whole[:, :-_PHASES].conj()
        changes[~np.isfinite(changes)] = 0
        return changes


def _past_strongest(channels: np.ndarray) -> np.ndarray:
    """Return the mix of the channels that cancels the strongest signal, which may be a station."""
    gram = channels @ channels.conj().T
    if len(channels) < 2 or not np.isfinite(gram).all():
        return channels[:0]
    return np.linalg.eigh(gram)[1][:, -2].conj() @ channels


def _unit(values: np.ndarray) -> np.ndarray:
    return values * (1 / np.maximum(np.abs(values), np.float32(1e-30)))


def _synchronised(signs: np.ndarray, count: int) -> list[int]:
    """Return the places at which some channel shows the sync."""
    total = np.zeros((len(signs), count), signs.dtype)
    for chip, sign in enumerate(_SYNC):
        (np.add if sign > 0 else np.subtract)(total, signs[:, _PHASES * chip :][:, :count], total)
    return np.flatnonzero((np.abs(total) > _CLEAR * len(_SYNC)).any(axis=0)).tolist()


def _match(signs: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Return how well each channel agrees with each code, from 0 for not at all to 1."""
    sync = signs[:, : len(_SYNC)] @ _SYNC[:, None] / len(_SYNC)
    clarity = np.abs(sync)
    agreement = (signs[:, len(_SYNC) :] * _unit(sync).conj()).real @ codes[:, -_NAME:].T / _NAME
    # The clearer the sync, the fewer wrong signs are forgiven: two at best.
    needed = np.maximum(1.4 * clarity - 0.54, 0.45)
    return np.where((clarity > _CLEAR) & (agreement > needed), agreement, 0)
