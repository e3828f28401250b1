"""How an instrument reaches a frequency: by its tone alone, or with a local oscillator (LO)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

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
    """

    sample_rate: float
    if_hz: float | None = None  # None: there is no LO, and the tone is the frequency
    lo_step: float = 0.0  # 0: the LO moves for each point. Else it keeps to this grid.

    def __post_init__(self) -> None:
        SignalSettings(1, self.sample_rate, self.if_hz, limits.MIN_WINDOW, complex_input=True)
        if not (isinstance(self.lo_step, Real) and 0 <= self.lo_step < math.inf):
            raise ReflectometerError(f"the LO step must be 0 or more, not {self.lo_step!r}")
        if self.lo_step and not 0 < (self.if_hz or 0) < self.sample_rate / 2 - self.lo_step:
            raise ReflectometerError(
                "an LO step needs an LO, an IF above 0, and the two together below the Nyquist "
                f"frequency, {format_quantity(self.sample_rate / 2, 'Hz')}"
            )

    def split(self, frequency_hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the LO and the tone for each frequency."""
        if self.if_hz is None:
            self._check_tones(frequency_hz)
            return np.zeros_like(frequency_hz), frequency_hz
        if not self.lo_step:
            return frequency_hz - self.if_hz, np.full_like(frequency_hz, self.if_hz)
        lo_hz = np.floor((frequency_hz - self.if_hz) / self.lo_step) * self.lo_step
        return lo_hz, frequency_hz - lo_hz

    def setup(self, frequency_hz: np.ndarray) -> Setup:
        """Return what a raw sweep over these frequencies must keep for its calibration."""
        if self.if_hz is None:
            return {}
        # The gains jump wherever the LO does, between two points or not.
        lo_hz = self.split(frequency_hz)[0]
        moves = np.flatnonzero(np.diff(lo_hz)) if self.lo_step else np.zeros(0, int)
        edges = np.union1d(lo_hz[moves] + self.lo_step, lo_hz[moves + 1]) + self.if_hz
        return {"if_hz": self.if_hz, "lo_step_hz": self.lo_step, "band_breaks_hz": edges.tolist()}

    def with_band_ends(self, frequency_hz: np.ndarray) -> np.ndarray:
        """Add a point on each side of each move of the LO, so that a calibration has no gaps."""
        breaks = np.array(self.setup(frequency_hz).get("band_breaks_hz", []))
        ends = [*(breaks - _BELOW), *(np.setdiff1d(breaks, frequency_hz) + _ABOVE)]
        return np.union1d(frequency_hz, ends)

    def _check_tones(self, frequency_hz: np.ndarray) -> None:
        if frequency_hz.max() >= self.sample_rate / 2:
            raise ReflectometerError(
                f"{format_quantity(frequency_hz.max(), 'Hz')} is at or past the Nyquist frequency, "
                f"{format_quantity(self.sample_rate / 2, 'Hz')}: end the sweep lower, "
                "or raise the sample rate"
            )


def without_band_ends(frequency_hz: np.ndarray, breaks_hz: Sequence[float]) -> np.ndarray:
    """Undo `Tuning.with_band_ends`."""
    return np.setdiff1d(frequency_hz, np.add.outer(breaks_hz, [-_BELOW, _ABOVE]))
