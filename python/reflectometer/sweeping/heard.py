"""The stations and the hum that a sweep has heard, for the user."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from reflectometer.core.quantities import format_quantity
from reflectometer.sweeping.listening import NEAR, Listening
from reflectometer.sweeping.windows import Window

_MOST_KEPT, _MOST_TOLD = 64, 4
_RANGE = 1e-3  # of the strongest's power. Weaker ones are mostly its images in the receiver.
_ECHO_S = 5  # for so long a load may ring at a frequency that it was given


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
    """A station that is heard at several settings of the LO counts once.

    What first appears where the tone has just been is taken for the load's own ringing.
    """

    def __init__(self, sample_rate: float) -> None:
        self._rate = sample_rate
        self._known: list[Signal] = []  # the strongest first
        self._earlier: list[Signal] = []  # known in the run before, and so no echoes
        self._played: deque[tuple[int, Signal]] = deque(maxlen=256)  # each with its first sample

    @property
    def signals(self) -> list[Signal]:
        return [signal for signal in self._known if signal.power > _RANGE * self._known[0].power]

    def afresh(self) -> "Heard":
        """Return one for the next run, in which the load may still ring from this one."""
        heard = Heard(self._rate)
        heard._played, heard._earlier = self._played, self._known or self._earlier
        return heard

    def played(self, frequency_hz: float, window: Window) -> None:
        self._played.append((window.start, self._around(frequency_hz, window)))

    def add(self, listening: Listening, lo_hz: float, start: int) -> None:
        """Take in a silence that began at this sample."""
        echoes = [tone for at, tone in self._played if 0 < start - at < _ECHO_S * self._rate]
        new = [
            Signal(float(lo_hz + frequency * self._rate), float(width * self._rate), float(power))
            for frequency, width, power in listening.signals()
        ]
        stations = self._known + self._earlier
        new = [signal for signal in new if _among(signal, stations) or not _among(signal, echoes)]
        kept: list[Signal] = []
        for signal in sorted(self._known + new, key=lambda signal: -signal.power):
            if not _among(signal, kept):
                kept.append(signal)
        self._known = kept[:_MOST_KEPT]

    def add_silences(
        self,
        window: Window,
        together: Listening,
        listen: Callable[[Window], Listening],
        lo_hz: float,
    ) -> None:
        """Take in a frame's silences one by one. The first holds no echo of the frame's tones.

        But no markers vouch for it. What is heard only there may be an earlier tone, which lost
        samples have moved.
        """
        starts, alone = window.silences, [together]
        if len(starts) > 1:
            alone = [listen(replace(window, silences=(start,))) for start in starts]
        if alone[-1].signals():
            for listening, start in zip(alone, starts, strict=True):
                self.add(listening, lo_hz, start)

    def is_near(self, frequency_hz: float, window: Window) -> bool:
        """Return whether a signal that is no echo could disturb a point."""
        reach = self._around(frequency_hz, window).width_hz / 2
        return any(abs(hz - frequency_hz) < reach + width for hz, width, _ in self._known)

    def _around(self, frequency_hz: float, window: Window) -> Signal:
        return Signal(frequency_hz, 2 * NEAR * self._rate / window.length, 0)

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
