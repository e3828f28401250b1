"""The stations and the hum that a sweep has heard, for the user."""

import math
from typing import NamedTuple

from reflectometer.quantities import format_quantity
from reflectometer.sweeping.listening import Listening

_MOST_KEPT, _MOST_TOLD = 64, 4
_RANGE = 1e-3  # of the strongest's power. Weaker ones are mostly its images in the receiver.


class Signal(NamedTuple):
    frequency_hz: float
    width_hz: float
    power: float  # in the channel that hears it best; a full-scale tone has 1

    @property
    def level_dbfs(self) -> float:
        return 10 * math.log10(self.power)

    def overlaps(self, other: "Signal") -> bool:
        return abs(self.frequency_hz - other.frequency_hz) <= max(self.width_hz, other.width_hz) / 2


class Heard:
    """A station that is heard at several settings of the LO counts once."""

    def __init__(self) -> None:
        self.signals: list[Signal] = []  # the strongest first

    def add(self, listening: Listening, lo_hz: float, sample_rate: float) -> None:
        new = [
            Signal(float(lo_hz + frequency * sample_rate), float(width * sample_rate), float(power))
            for frequency, width, power in listening.signals()
        ]
        kept: list[Signal] = []
        for signal in sorted(self.signals + new, key=lambda signal: -signal.power):
            if not kept or (signal.power > _RANGE * kept[0].power and not _among(signal, kept)):
                kept.append(signal)
        self.signals = kept[:_MOST_KEPT]

    def has_news(self, told: list[Signal]) -> bool:
        return bool(self.signals) and not _among(self.signals[0], told)

    def __str__(self) -> str:
        named = [
            f"{_frequency(signal)} at {signal.level_dbfs:.0f} dBFS"
            for signal in self.signals[:_MOST_TOLD]
        ]
        more = len(self.signals) - len(named)
        return (
            f"with the tone off, the inputs hear {', '.join(named)}"
            + (f" and {more} weaker" if more else "")
            + ". Points near a signal take longer, and are flagged interference if that is no cure"
        )


def _among(signal: Signal, others: list[Signal]) -> bool:
    return any(signal.overlaps(other) for other in others)


def _frequency(signal: Signal) -> str:
    """Give only the digits that a signal of this width has."""
    ratio = abs(signal.frequency_hz) / max(signal.width_hz, 1e-3) + 1
    return format_quantity(signal.frequency_hz, "Hz", math.ceil(math.log10(ratio)) + 2)
