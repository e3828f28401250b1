"""All that an instrument can be told. Each setting is the command line's option of that name."""

from dataclasses import dataclass, replace

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.devices.source import Source, SourceSettings
from reflectometer.estimation.preview import default_window
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.consistency import DRIFT_TOLERANCE
from reflectometer.sweeping.plan import check_level, window_for


@dataclass(frozen=True)
class Span:
    """What to sweep, in Hz. None is to be filled in from the usual frequencies."""

    start_hz: float | None = None
    stop_hz: float | None = None
    points: int | None = None
    log: bool = False
    frequencies: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if np.asarray(self.start_hz).ndim:
            raise ReflectometerError("the start must be one number: give a list as `frequencies`")
        if self.frequencies is not None and self.ranged:
            raise ReflectometerError("give either a list of frequencies or a range, not both")

    @property
    def ranged(self) -> bool:
        return self.log or (self.start_hz, self.stop_hz, self.points) != (None, None, None)


@dataclass(frozen=True)
class Settings(SourceSettings):
    if_hz: float | None = None
    track: bool = True
    window: int | None = None
    bandwidth: float | None = None
    harmonics: int | None = None
    bare: bool = False
    clip_level: float | None = None
    skip: int = 0
    samples: int | None = None
    record: str | None = None

    level: float | None = None
    uncertainty: float | None = None
    settling: float | None = None
    lo_step: float | None = None
    retune_time: float | None = None
    band: tuple[float, float] | None = None  # outside which nothing is measured

    drift_tolerance: float = DRIFT_TOLERANCE

    def __post_init__(self) -> None:
        if self.window is not None and self.bandwidth is not None:
            raise ReflectometerError("--window and --bandwidth set the same thing: give only one")
        if self.level is not None:
            check_level(self.level)
        ends = np.ravel((0, 0) if self.band is None else self.band)
        if not (ends.dtype.kind in "iuf" and len(ends) == 2 and ends[0] <= ends[1]):
            raise ReflectometerError(
                f"the band must be two frequencies in Hz, the lower first, not {self.band!r}"
            )

    def for_steady_tone(self) -> "Settings":
        """Nothing is transmitted unless a stimulus is named. An endless simulator keeps time."""
        if self.level is not None and self.stimulus in (None, "none"):
            raise ReflectometerError("--level needs --stimulus, the device that plays the tone")
        return replace(self, stimulus=self.stimulus or "none", real_time=self.samples is None)

    def given_window(self, sample_rate: float) -> int | None:
        return self.window if self.bandwidth is None else window_for(self.bandwidth, sample_rate)

    def signal(
        self, source: Source, if_hz: float | None = None, length: int | None = None
    ) -> SignalSettings:
        """Return how to demodulate a source, of which each point may have `length` samples."""
        rate = source.sample_rate
        return SignalSettings(
            source.channels,
            rate,
            if_hz,
            self.given_window(rate) or default_window(rate, if_hz, length),
            source.complex_input,
            self.harmonics,
            self.track,
            self.bare,
            source.clip_level if self.clip_level is None else self.clip_level,
        )
