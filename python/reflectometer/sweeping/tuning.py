"""How an instrument reaches a frequency: by its tone alone, or with a local oscillator (LO)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity
from reflectometer.core.setup import Setup
from reflectometer.estimation.settings import SignalSettings

IF_FRACTION = 0.1  # of the sample rate: clear of DC, and well inside the filters
_BELOW, _ABOVE = 0.1, 1e-4  # Hz from a band break, for the readings on its two sides
RETUNE_TIME = 0.02  # seconds that an LO is given to lock


@dataclass(frozen=True)
class Tuning:
    """An SDR's gains depend on both the LO and the tone's offset from it.

    Both follow from the frequency alone, whatever else is in the sweep. So a calibration suits
    every sweep with the same tuning, and no other.

    With a step, the tone runs from the IF to the IF plus the step. If that is below the LO, the
    same distances above the LO are used too. The tone must keep off the LO itself, so two LOs, a
    step apart, fill each other's gap:

        | below the first | below the second | above the first | above the second |
    """

    sample_rate: float
    if_hz: float | None = None  # None: there is no LO, and the tone is the frequency
    lo_step: float = 0.0  # 0: the LO moves for each point

    def __post_init__(self) -> None:
        SignalSettings(1, self.sample_rate, self.if_hz, limits.MIN_WINDOW, complex_input=True)
        if not (isinstance(self.lo_step, Real) and 0 <= self.lo_step < math.inf):
            raise ReflectometerError(f"the LO step must be 0 or more, not {self.lo_step!r}")
        if_hz, step = self.if_hz or 0, self.lo_step
        if step and if_hz < 0 and not step < -if_hz <= 1.5 * step:
            raise ReflectometerError(
                f"with an IF of {format_quantity(if_hz, 'Hz')} the tone steps on both sides of the "
                f"LO, and the LO step must be from {format_quantity(-if_hz / 1.5, 'Hz', 4)} to "
                f"under {format_quantity(-if_hz, 'Hz')}. For one side, give an IF above 0"
            )
        if step and not (if_hz and if_hz + step < self.sample_rate / 2):
            raise ReflectometerError(
                "an LO step needs an LO, an IF, and the two together below the Nyquist "
                f"frequency, {format_quantity(self.sample_rate / 2, 'Hz')}"
            )

    def split(self, frequency_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the LO and the tone for each frequency."""
        if self.if_hz is None:
            self._check_tones(frequency_hz)
            return np.zeros_like(frequency_hz), frequency_hz
        if not self.lo_step:
            return frequency_hz - self.if_hz, np.full_like(frequency_hz, self.if_hz)
        bands = self._bands(self.if_hz)
        lo_hz = bands.lo_hz(bands.number(frequency_hz))
        return lo_hz, frequency_hz - lo_hz

    def setup(self, frequency_hz: np.ndarray) -> Setup:
        """Return what a raw sweep over these frequencies must keep for its calibration."""
        if self.if_hz is None:
            return {}
        breaks = []
        if self.lo_step:  # The gains jump at every band's edge, between two points or not.
            bands = self._bands(self.if_hz)
            used = np.unique(bands.number(frequency_hz))
            breaks = bands.start_hz(np.union1d(used[:-1] + 1, used[1:])).tolist()
        return {"if_hz": self.if_hz, "lo_step_hz": self.lo_step, "band_breaks_hz": breaks}

    def with_band_ends(self, frequency_hz: np.ndarray) -> np.ndarray:
        """Add a point on each side of each move of the LO, so that a calibration has no gaps."""
        breaks = np.array(self.setup(frequency_hz).get("band_breaks_hz", []))
        ends = [*(breaks - _BELOW), *(np.setdiff1d(breaks, frequency_hz) + _ABOVE)]
        return np.union1d(frequency_hz, ends)

    def _bands(self, if_hz: float) -> "_Bands":
        step = self.lo_step
        if if_hz > 0:
            return _Bands(if_hz, step, [0], [0])
        period = step - 2 * if_hz
        return _Bands(if_hz, period, [0, step, period / 2, period - step], [0, step, 0, step])

    def _check_tones(self, frequency_hz: np.ndarray) -> None:
        if frequency_hz.max() >= self.sample_rate / 2:
            raise ReflectometerError(
                f"{format_quantity(frequency_hz.max(), 'Hz')} is at or past the Nyquist frequency, "
                f"{format_quantity(self.sample_rate / 2, 'Hz')}: end the sweep lower, "
                "or raise the sample rate"
            )


class _Bands(NamedTuple):
    """Stretches of frequency with one LO each, numbered upwards in a pattern that repeats."""

    origin: float
    period: float
    starts: list[float]  # from the origin
    los: list[float]  # from 0 Hz

    def number(self, frequency_hz: np.ndarray) -> np.ndarray:
        repeat, rest = np.divmod(frequency_hz - self.origin, self.period)
        return repeat.astype(int) * len(self.starts) + np.digitize(rest, self.starts[1:])

    def start_hz(self, number: np.ndarray) -> np.ndarray:
        return self._repeated(self.starts, number) + self.origin

    def lo_hz(self, number: np.ndarray) -> np.ndarray:
        return self._repeated(self.los, number)

    def _repeated(self, pattern: list[float], number: np.ndarray) -> np.ndarray:
        repeat, place = np.divmod(number, len(pattern))
        return repeat * float(self.period) + np.take(pattern, place)


def without_band_ends(frequency_hz: np.ndarray, breaks_hz: Sequence[float]) -> np.ndarray:
    """Undo `Tuning.with_band_ends`."""
    return np.setdiff1d(frequency_hz, np.add.outer(breaks_hz, [-_BELOW, _ABOVE]))
