"""How a signal is to be demodulated."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity, whole_number

CLIP_LEVEL = 0.99  # just under the largest positive sample of an 8-bit converter


@dataclass(frozen=True)
class SignalSettings:
    """Checked on creation, so that nothing fails later inside a flowgraph."""

    channels: int
    sample_rate: float
    if_hz: float | None  # None: find the tone. Negative is allowed for complex input.
    window: int
    complex_input: bool = False
    harmonics: int | None = None  # the highest order to fit; None: those the window resolves
    track: bool = True  # refine and follow the IF
    bare: bool = False  # the paper's two-term fit: no DC, image, harmonic or slope term
    clip_level: float = CLIP_LEVEL  # infinite or 0: never flag

    def __post_init__(self) -> None:
        self._whole("channels", "the number of channels", 1, limits.MAX_CHANNELS)
        self._whole("window", "the window, in samples,", limits.MIN_WINDOW, limits.MAX_WINDOW)
        if self.harmonics is not None:
            self._whole("harmonics", "the highest harmonic", 0, limits.MAX_HARMONIC)
        if not (isinstance(self.sample_rate, Real) and 0 < self.sample_rate < math.inf):
            raise ReflectometerError(f"the sample rate must be above 0, not {self.sample_rate!r}")
        if not (isinstance(self.clip_level, Real) and self.clip_level >= 0):
            raise ReflectometerError(f"the clip level must be 0 or more, not {self.clip_level!r}")
        if self.if_hz is not None:
            self._check_if(self.if_hz)

    @property
    def sample_type(self) -> type:
        return np.complex64 if self.complex_input else np.float32

    def _whole(self, field: str, what: str, low: int, high: int) -> None:
        value = getattr(self, field)
        object.__setattr__(self, field, whole_number(value, what, low, high))

    def _check_if(self, if_hz: float) -> None:
        if not isinstance(if_hz, Real) or math.isnan(if_hz):
            raise ReflectometerError(f"the IF must be a frequency in Hz or auto, not {if_hz!r}")
        if if_hz == 0:
            raise ReflectometerError("an IF of 0 Hz cannot be told from DC: move the tone off 0 Hz")
        if if_hz < 0 and not self.complex_input:
            raise ReflectometerError("a negative IF needs complex (IQ) input")
        if abs(if_hz) >= self.sample_rate / 2:
            raise ReflectometerError(
                f"an IF of {format_quantity(if_hz, 'Hz')} is at or past the Nyquist frequency, "
                f"{format_quantity(self.sample_rate / 2, 'Hz')}: lower it or raise the sample rate"
            )
