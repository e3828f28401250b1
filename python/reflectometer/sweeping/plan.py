"""What to sweep, checked, and worked out point by point."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity, parse_quantity, whole_number
from reflectometer.sweeping.tuning import Tuning

MODEST_LEVEL = 0.1
MIN_CYCLES = 4  # in a window, to tell the tone from DC, its image and its harmonics
MAX_SETTLING = 60.0  # seconds
# Only waiting protects the points of an external generator, so that one outlasts a delay of 2 s.
_SETTLING_AUDIO, _SETTLING_RADIO, _SETTLING_EXTERNAL = 0.02, 0.001, 2.5
_SHORTEST_AUDIO, _SHORTEST_RADIO, _ROOM_FOR_GUARDS = 0.02, 5e-4, 256  # seconds, and samples

_UNITS = {"start_hz": "Hz", "stop_hz": "Hz", "bandwidth": "Hz", "settling": "s"}
_RANGE = {"start_hz", "stop_hz", "points", "log"}
SETTINGS = (
    *sorted(_RANGE),
    "frequencies",
    "bandwidth",
    "window",
    "level",
    "settling",
    "uncertainty",
)


Command = Mapping[str, Any]  # as it came in a message or a request, not yet checked


class PlanSummary(TypedDict):
    start_hz: float
    stop_hz: float
    points: int
    log: bool
    bandwidth: float
    level: float
    settling: float
    uncertainty: float


@dataclass(frozen=True, eq=False)
class Plan:
    """Frequencies always go upward. The arrays have one entry a point."""

    tuning: Tuning
    start_hz: float
    stop_hz: float
    points: int
    window: int  # samples, at the least
    settling: float  # seconds from a step of the tone to its window
    level: float = MODEST_LEVEL
    log: bool = False
    frequencies: ArrayLike | None = None  # a list, in place of the range
    uncertainty: float = 0.0  # If not 0, windows grow until the 95% radius of rho's noise is this.

    def __post_init__(self) -> None:
        check_level(self.level)
        if self.uncertainty != 0:
            _check(self.uncertainty, "the uncertainty, a radius of rho,", 1)
        if self.settling != 0:
            _check(self.settling, "the settling time, in seconds,", MAX_SETTLING)
        whole_number(self.window, "the window, in samples,", limits.MIN_WINDOW, limits.MAX_WINDOW)
        if self.windows.max() > limits.MAX_WINDOW:
            worst = format_quantity(self.frequency_hz[self.windows.argmax()], "Hz")
            raise ReflectometerError(
                f"{worst} puts the tone so close to 0 Hz or to the Nyquist frequency that its "
                f"window would be longer than {limits.MAX_WINDOW} samples: leave it out"
            )

    def __len__(self) -> int:
        return len(self.frequency_hz)

    @cached_property
    def frequency_hz(self) -> np.ndarray:
        if self.frequencies is not None:
            return _listed(self.frequencies)
        low, high = sorted(_check(end, "a frequency") for end in (self.start_hz, self.stop_hz))
        count = whole_number(self.points, "the number of points", 1, limits.MAX_POINTS)
        grid = (np.geomspace if self.log else np.linspace)(low, high, count)
        return np.unique(grid)

    @cached_property
    def lo_hz(self) -> np.ndarray:
        return self.tuning.split(self.frequency_hz)[0]

    @cached_property
    def if_hz(self) -> np.ndarray:
        return self.tuning.split(self.frequency_hz)[1]

    @property
    def lo_range(self) -> tuple[float, float]:
        return float(self.lo_hz.min()), float(self.lo_hz.max())

    @cached_property
    def order(self) -> list[int]:
        """The points as they are measured: upward, but all those of one LO together."""
        _, first, lo = np.unique(self.lo_hz, return_index=True, return_inverse=True)
        return np.argsort(first[lo], kind="stable").tolist()

    @cached_property
    def windows(self) -> np.ndarray:
        cycles = np.abs(self.if_hz) / self.tuning.sample_rate
        with np.errstate(divide="ignore", over="ignore"):
            needed = np.ceil(MIN_CYCLES / np.minimum(cycles, 0.5 - cycles))
        return np.clip(needed, self.window, 2 * limits.MAX_WINDOW).astype(int)

    @property
    def settling_samples(self) -> int:
        return round(self.settling * self.tuning.sample_rate)

    def changed(self, changes: Command) -> "Plan":
        """Return the plan with other `SETTINGS`. A number may be text, such as `14.2 MHz`."""
        if unknown := set(changes) - set(SETTINGS):
            raise ReflectometerError(
                f"a sweep has no setting {unknown.pop()!r}: it has {', '.join(SETTINGS)}"
            )
        values = {key: _value(key, value) for key, value in changes.items()}
        if "bandwidth" in values:
            values["window"] = window_for(values.pop("bandwidth"), self.tuning.sample_rate)
        if "window" in values:  # That alone means a fixed window.
            values.setdefault("uncertainty", 0.0)
        elif values.get("uncertainty") and not self.uncertainty:
            values["window"] = shortest_window(self.tuning)
        if _RANGE & set(values) and self.frequencies is not None:
            kept = {key: value for key, value in self.summary().items() if key in _RANGE}
            values = kept | {"frequencies": None} | values
        return replace(self, **values)

    def summary(self) -> PlanSummary:
        """Return the settings in use, as plain numbers."""
        return {
            "start_hz": float(self.frequency_hz[0]),
            "stop_hz": float(self.frequency_hz[-1]),
            "points": len(self),
            "log": bool(self.log),
            "bandwidth": self.tuning.sample_rate / self.window,
            "level": float(self.level),
            "settling": float(self.settling),
            "uncertainty": float(self.uncertainty),
        }


def check_level(level: object) -> None:
    _check(level, "the level, a fraction of full scale,", 1)


def usual_settling(tuning: Tuning, external: bool) -> float:
    if external:
        return _SETTLING_EXTERNAL
    return _SETTLING_AUDIO if tuning.if_hz is None else _SETTLING_RADIO


def shortest_window(tuning: Tuning) -> int:
    """Return where a window that grows is to start. Sound needs more, to tell hum from the tone."""
    seconds = _SHORTEST_AUDIO if tuning.if_hz is None else _SHORTEST_RADIO
    return max(round(seconds * tuning.sample_rate), _ROOM_FOR_GUARDS)


def window_for(bandwidth: float, sample_rate: float) -> int:
    highest = sample_rate / limits.MIN_WINDOW
    if _check(bandwidth, "the bandwidth, in Hz,", highest) * limits.MAX_WINDOW < sample_rate:
        lowest = format_quantity(sample_rate / limits.MAX_WINDOW, "Hz", 3)
        raise ReflectometerError(f"at this sample rate the bandwidth must be {lowest} or more")
    return round(sample_rate / bandwidth)


def _value(key: str, value: Any) -> Any:
    if key == "log" and not isinstance(value, Real | np.bool_):
        raise ReflectometerError(f"log must be true or false, not {value!r}")
    if isinstance(value, str) and key != "frequencies":
        return parse_quantity(value, _UNITS.get(key, ""))
    return value


def _check(value: object, what: str, highest: float = math.inf) -> float:
    if not (isinstance(value, Real) and 0 < float(value) <= highest and math.isfinite(value)):
        limit = f" and at most {highest:g}" if highest < math.inf else ""
        raise ReflectometerError(f"{what} must be above 0{limit}, not {value!r}")
    return float(value)


def _listed(frequencies: ArrayLike) -> np.ndarray:
    try:
        values = np.asarray(frequencies).ravel()
    except ValueError:  # Lists of unequal lengths.
        values = np.array([])
    if not (values.dtype.kind in "iuf" and 0 < len(values) <= limits.MAX_POINTS):
        raise ReflectometerError(f"a frequency list needs 1 to {limits.MAX_POINTS} numbers, in Hz")
    for end in (values.min(), values.max()):
        _check(float(end), "a frequency")
    return np.unique(values.astype(float))
