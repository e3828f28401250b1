"""Transmitters that the load receives. Each is a function of the sample's index alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_quantity
from reflectometer.simulation.oscillator import oscillate

KINDS = ("carrier", "am", "fm", "keyed")
_NOTES, _BASS_HZ, _TREBLE_HZ = 16, 100, 4500  # The programme: tones in AM broadcasting's band.
_AM_DEPTH, _FM_DEVIATION_HZ = 0.25, 19e3  # rms: a quarter of the peaks of 100% and 75 kHz
_DOT, _EDGE = 0.06, 0.005  # seconds: Morse at 20 words a minute, with the usual rise time
_ROLL_OFF = 0.05  # of the sample rate, at each edge of the passband


@dataclass(frozen=True)
class Station:
    frequency_hz: float
    level: float  # of its carrier, in the reflected wave
    kind: str = "carrier"

    def receive(
        self, lo_hz: float, sample_rate: float, first: int, count: int, seed: Sequence[int]
    ) -> np.ndarray:
        """Return `count` samples from index `first`, as a receiver tuned to `lo_hz` hears them."""
        random = np.random.default_rng(seed)
        offset = (self.frequency_hz - lo_hz) / sample_rate
        carrier = oscillate(offset, first, count, self.level * np.exp(2j * np.pi * random.random()))
        if self.kind == "carrier":
            return carrier * _passband(offset)
        if self.kind == "keyed":
            dots, age = np.divmod((first + np.arange(count)) / sample_rate, _DOT)
            down = random.integers(2, size=1024)
            was, now = (down.take(dots.astype(int) - ago, mode="wrap") for ago in (1, 0))
            rise = np.sin(np.pi / 2 * np.minimum(age / _EDGE, 1)) ** 2
            return carrier * _passband(offset) * (was + (now - was) * rise)

        pitches = _BASS_HZ * (_TREBLE_HZ / _BASS_HZ) ** random.random(_NOTES) / sample_rate
        sizes = np.sqrt(2 / _NOTES) * np.exp(2j * np.pi * random.random(_NOTES))
        notes = [(f, oscillate(f, first, count, a)) for f, a in zip(pitches, sizes, strict=True)]
        if self.kind == "am":
            sidebands = sum(
                _passband(offset + pitch) * note + _passband(offset - pitch) * note.conj()
                for pitch, note in notes
            )
            return carrier * (_passband(offset) + _AM_DEPTH / 2 * sidebands)
        deviation = _FM_DEVIATION_HZ / sample_rate
        swing = deviation * sum(note.real for _, note in notes)
        phase = deviation * sum(note.imag / pitch for pitch, note in notes)
        return carrier * _passband(offset + swing) * np.exp(1j * phase)


def _passband(cycles_per_sample: float | np.ndarray) -> np.ndarray:
    return np.clip((0.5 - np.abs(cycles_per_sample)) / _ROLL_OFF, 0, 1)


def as_stations(stations: str | Sequence[str | Station]) -> tuple[Station, ...]:
    """Take descriptions such as `14.21M/0.5/am`, in a list or with commas between them."""
    if not isinstance(stations, list | tuple):
        stations = [word for word in str(stations).split(",") if word.strip()]
    return tuple(one if isinstance(one, Station) else _parse(str(one)) for one in stations)


def _parse(text: str) -> Station:
    try:
        frequency, level, *kind = (word.strip() for word in text.split("/", 2))
        station = Station(
            parse_quantity(frequency, "Hz"), parse_quantity(level), *map(str.lower, kind)
        )
        if min(station.frequency_hz, station.level) >= 0 and station.kind in KINDS:
            return station
    except ValueError:
        pass
    raise ReflectometerError(
        f"cannot simulate the station {text!r}: write stations as FREQUENCY/LEVEL[/KIND], like "
        f"14.21M/0.5/am. The kinds are {', '.join(KINDS)}"
    )
