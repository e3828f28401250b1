"""A switch's nominal timing, as people write it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity, parse_quantity

MOST_SLOTS = 8
_DISTINCT = 0.06  # of the period. Timers' duty cycles and jitter are good to a few percent.
_DRIVEN = "10ms,25ms"  # A thread of ours may be some milliseconds late.
_FEWEST_SAMPLES = 48  # in a slot, to find its edges
_LONGEST_S = 10.0


@dataclass(frozen=True)
class Pattern:
    """Times are in seconds. The slots that are not off are channels 0, 1, ... in this order."""

    durations: tuple[float, ...]
    off: tuple[bool, ...]
    start: float | None = None  # of a cycle in a recording, where that is known

    @classmethod
    def parse(cls, text: str) -> "Pattern":
        """Read `3ms,7ms`, `1ms,1ms,off:2ms` or `200ms,200ms,start:73ms`."""
        slots, start = [], None
        for word in text.split(","):
            kind, _, time = word.strip().lower().rpartition(":")
            if kind not in ("", "off", "start"):
                raise ReflectometerError(f"cannot read the slot {word!r}: write 3ms, or off:2ms")
            if kind == "start":
                start = parse_quantity(time, "s")
            else:
                slots.append((parse_quantity(time, "s"), kind == "off"))
        if (
            not 2 <= sum(not off for _, off in slots) <= MOST_SLOTS
            or len(slots) > 2 * MOST_SLOTS + 1
        ):
            raise ReflectometerError(
                f"a switch has 2 to {MOST_SLOTS} slots that are not off, as in free:3ms,7ms"
            )
        if not all(0 < time <= _LONGEST_S for time, _ in slots):
            raise ReflectometerError(
                f"a slot lasts up to {_LONGEST_S:g} s: give its unit, as in 3ms"
            )
        # Off slots in a row are one, and the cycle begins with channel 0.
        while slots[0][1]:
            start = None if start is None else start + slots[0][0]
            slots.append(slots.pop(0))
        for at in reversed(range(1, len(slots))):
            if slots[at][1] and slots[at - 1][1]:
                slots[at - 1 : at + 1] = [(slots[at - 1][0] + slots[at][0], True)]
        durations, off = zip(*slots, strict=True)
        return cls(durations, off, start)

    def __str__(self) -> str:
        slots = zip(self.durations, self.off, strict=True)
        return ",".join("off:" * off + f"{time * 1e3:.6g}ms" for time, off in slots)

    @property
    def channels(self) -> int:
        return self.off.count(False)

    @property
    def period(self) -> float:
        return sum(self.durations)

    @property
    def spread_hz(self) -> float:
        """How far from the tone the switching puts most of its power."""
        return 1.5 / min(self.durations)

    @cached_property
    def edges(self) -> np.ndarray:
        """Where each slot starts, and the last ends, as shares of the period."""
        return np.cumsum([0, *self.durations]) / self.period

    @cached_property
    def distinctness(self) -> float:
        """By what share of the period an edge is out, at least, if a later slot is taken for 0."""
        lengths, off = np.diff(self.edges), np.array(self.off)
        mismatches = [
            np.abs(np.cumsum(np.roll(lengths, turn) - lengths)).max()
            for turn in range(1, len(off))
            if (np.roll(off, turn) == off).all()
        ]
        return float(min(mismatches, default=1))

    @property
    def symmetric(self) -> bool:
        return self.distinctness < _DISTINCT

    def check(self, sample_rate: float, recorded: int | None = None) -> None:
        """Refuse what cannot be decoded. `recorded` is the length of a recording, in samples."""
        if min(self.durations) * sample_rate < _FEWEST_SAMPLES:
            shortest = format_quantity(_FEWEST_SAMPLES / sample_rate, "s", 2)
            raise ReflectometerError(f"at this sample rate a slot must last {shortest} or more")
        if self.start is not None and recorded is None:
            raise ReflectometerError("only a recording has a known start: leave `start:` out")
        in_order = recorded is not None and recorded < 1.4 * self.period * sample_rate
        if self.symmetric and self.start is None and not in_order:
            raise ReflectometerError(
                "the switch's slots cannot be told apart, so the taps could be swapped: make them "
                "unequal, as in free:3ms,7ms, or add one off slot, as in free:5ms,5ms,off:2ms. "
                "For a recording, add where channel 0 first begins, as in start:73ms"
            )

    def check_tone(self, if_hz: float) -> None:
        if abs(if_hz) < 2 * self.spread_hz:
            lowest = format_quantity(2 * self.spread_hz, "Hz", 3)
            raise ReflectometerError(
                f"this switch's slots hold too few cycles of a tone below {lowest}: raise the "
                "frequency or the IF, or lengthen the slots"
            )


def split_switch(spec: str) -> tuple[str | None, Pattern]:
    """Return what we are to drive, or None for `free:TIMES`, and the timing.

    A driven switch may state its own after an `@`, as in `bias-tee@40ms,100ms`.
    """
    if spec.startswith("free:"):
        return None, Pattern.parse(spec.removeprefix("free:"))
    control, _, times = spec.partition("@")
    if control != "bias-tee" and not control.startswith(("gpio:", "serial:")):
        raise ReflectometerError(
            f"{spec} is no switch: write free:3ms,7ms, gpio:BANK/PIN, bias-tee or serial:PORT/rts"
        )
    pattern = Pattern.parse(times or _DRIVEN)
    if len(pattern.off) != 2:
        raise ReflectometerError("a switch that we drive has two slots, low and high")
    return control, pattern
