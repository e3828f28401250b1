"""From named columns of numbers, be they a table's or arrays, to a `Recording`."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.quantities import format_quantity
from reflectometer.formats.recordings.raw import SampleFormat
from reflectometer.formats.recordings.recording import Chunks, Recording
from reflectometer.formats.recordings.timing import Uneven, even_out, round_rate
from reflectometer.formats.text import excerpt

NOMINAL_RATE = 1e6  # where none is known: an IF then reads in millionths of the true rate
_OVERLOAD = 1e30  # SCPI instruments write 9.9e37
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_SECONDS, _VOLTS_OR_AMPERES = "s|secs?|seconds?", "v|volts?|a|amps?|amperes?"
_TIME = re.compile(r"time|zeit|temps\b|tiempo|tempo\b|elapsed|^seconds?\b|^x-axis")
_COUNT = re.compile(r"(index|samples?|sequence|counter|points?|scan|nr|no|#)( ?(number|no|#))?\.?")


@dataclass(frozen=True)
class Label:
    """What stands above a column."""

    name: str = ""
    unit: str = ""  # from a row of its own

    @property
    def is_time(self) -> bool:
        return any(_TIME.search(_plain(text)) for text in (self.name, self.unit))

    @property
    def is_count(self) -> bool:
        return any(_COUNT.fullmatch(_plain(text)) for text in (self.name, self.unit))

    @property
    def may_be_time(self) -> bool:
        return bool(re.match(r"[tx](?![a-z])", _plain(self.name)) or self._scale(_SECONDS))

    @property
    def seconds(self) -> float | None:
        """The unit in seconds, if it is one of time."""
        minutes = self._scale("min|minutes?") or 60 * (self._scale("h|hrs?|hours?") or 0)
        return self._scale(_SECONDS) or 60 * minutes or None

    @property
    def volts(self) -> float | None:
        """The unit in volts or amperes, if it is one of them."""
        return self._scale(_VOLTS_OR_AMPERES)

    def _scale(self, units: str) -> float | None:
        pattern = rf"(?<![a-z])({'|'.join(_PREFIXES)}) ?({units})(?:dc|ac)? ?[)\]]?$"
        found = re.search(pattern, _plain(self.unit)) or re.search(pattern, _plain(self.name))
        return _PREFIXES[found[1]] if found else None


Column = tuple[Label, np.ndarray]


def from_columns(
    path: Path, columns: Sequence[Column], stated_rate: float | None, given_rate: float | None
) -> Recording:
    """Times give the rate; without them it is the one that the file states, or else the given."""
    if len(columns) > limits.MAX_FILE_CHANNELS:
        raise ReflectometerError(f"{path} has over {limits.MAX_FILE_CHANNELS} channels, the limit")
    is_axis = [_is_axis(*column, first=not j) for j, column in enumerate(columns)]
    axes = [column for column, axis in zip(columns, is_axis, strict=True) if axis]
    signals = [column for column, axis in zip(columns, is_axis, strict=True) if not axis]
    if not signals:
        raise ReflectometerError(f"{path} has times or sample numbers, but no channel")
    if len(signals[0][1]) < limits.MIN_WINDOW:
        raise ReflectometerError(f"{path} has only {len(signals[0][1])} sample(s) a channel")
    if len({np.iscomplexobj(values) for _, values in signals}) > 1:
        raise ReflectometerError(f"{path} mixes real and complex channels")
    if len(axes) > 1 and is_axis == [True, False] * len(axes):
        _check_simultaneous(path, axes)
    channels, clip_level = _samples(path, signals)

    rate = stated_rate
    if axes:
        axis = min(axes, key=lambda column: (_counts(*column), not column[0].seconds))
        rate, channels = _timed(path, axis, channels, stated_rate, given_rate)
    if rate is not None and not 1e-30 < rate < 1e30:
        raise ReflectometerError(f"{path} states a sample rate of {rate:g}")
    if not (rate or given_rate):
        warn(
            f"{path} does not state its sample rate. Rho does not depend on it, but the IF is "
            f"shown as if it were {format_quantity(NOMINAL_RATE, 'Hz')}: give --rate"
        )
    kind = np.complex64 if np.iscomplexobj(channels[0]) else np.float32
    channels = [np.asarray(channel, kind) for channel in channels]

    def chunks(start: int, size: int) -> Chunks:
        for offset in range(start, len(channels[0]), size):
            yield [channel[offset : offset + size].copy() for channel in channels]

    return Recording(
        name=str(path),
        files=(path,),
        channels=len(channels),
        sample_rate=rate or given_rate or NOMINAL_RATE,
        complex_input=kind is np.complex64,
        total_samples=len(channels[0]),
        chunks=chunks,
        clip_level=clip_level,
        rate_known=bool(rate or given_rate),
    )


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text[:100]).lower().strip()
    return text.replace("\N{GREEK SMALL LETTER MU}", "u")


def _is_axis(label: Label, values: np.ndarray, first: bool) -> bool:
    """Whether a column is time or a sample number. No channel that holds a tone only rises."""
    if np.iscomplexobj(values) or len(values) < 2:
        return False
    if label.is_time or (label.is_count and first and values[-1] >= len(values) - 1):
        return True
    rises = values[-1] > values[0] and np.mean(values[1:] >= values[:-1]) > 0.99
    # A square wave, too, seldom falls, but then by as much as it rose.
    rises = rises and values[0] < values[len(values) // 2] < values[-1]
    rises = rises and values[0] == np.nanmin(values) and values[-1] == np.nanmax(values)
    return bool(rises and (first or label.may_be_time or label.is_count))


def _counts(label: Label, values: np.ndarray) -> bool:
    """Whether an axis counts samples."""
    if label.is_time or label.seconds:
        return False
    return label.is_count or bool(np.median(np.diff(values[:100].astype(float))) == 1)


def _check_simultaneous(path: Path, axes: Sequence[Column]) -> None:
    first, *others = (values.astype(float) * (label.seconds or 1) for label, values in axes)
    step = abs(first[-1] - first[0]) / len(first)
    if not all(np.allclose(other, first, rtol=0, atol=0.01 * step) for other in others):
        raise ReflectometerError(
            f"the channels of {path} have different times: they must be sampled together"
        )


def _samples(path: Path, signals: Sequence[Column]) -> tuple[list[np.ndarray], float]:
    """Return the channels and their clip level. Only a converter's own integers have one."""
    part = signals[0][1].dtype
    if part.kind in "iu" and part.itemsize <= 2 and all(v.dtype == part for _, v in signals):
        codes = SampleFormat(part, is_complex=False)
        return [codes.decode(v.tobytes(), 1)[0] for _, v in signals], codes.clip_level or math.inf
    channels, lost = [], 0
    for label, values in signals:
        with np.errstate(all="ignore"):
            channel = values.astype(np.complex64 if np.iscomplexobj(values) else np.float32)
            bad = ~(np.abs(channel) < _OVERLOAD)
            np.multiply(channel, label.volts or 1, out=channel)
        channel[bad] = np.nan
        channels.append(channel)
        lost += int(bad.sum())
    if lost:
        warn(f"{path} has {lost} missing or over-range value(s): their windows are flagged")
    return channels, math.inf


def _timed(
    path: Path, axis: Column, channels: list[np.ndarray], stated: float | None, given: float | None
) -> tuple[float | None, list[np.ndarray]]:
    """Return the rate, and the channels evenly sampled."""
    label, values = axis
    try:
        with np.errstate(all="ignore"):
            wide = values.dtype.kind != "f" or values.itemsize > 8
            timing = even_out(str(path), values.astype(float) if wide else values, channels)
    except Uneven as cause:
        said = f"{path} is unevenly sampled: {cause}"
        if given is None:
            cure = "Cut out an even part, or give --rate if only the times are wrong"
            raise ReflectometerError(f"{said}. {cure}") from None
        warn(f"{said}. Its times are ignored, since the rate is given")
        return given, channels
    if _counts(label, values):
        return stated, timing.channels
    rate = round_rate(timing.step * (label.seconds or 1), timing.tolerance)
    # A rate is typed to six digits or so. It also tells a unit that the file does not name.
    for unit in (1,) if label.seconds else (1, 1e-3, 1e-6, 1e-9):
        for known in filter(None, [given or stated]):
            if math.isclose(known * unit, rate, rel_tol=max(2 * timing.tolerance, 1e-5)):
                return known, timing.channels
    named = (label.is_time or label.may_be_time) and not re.search(r"[(\[]", label.name)
    # Whole steps may be milliseconds, and a spreadsheet's dates are some 45,000 days.
    if not label.seconds and (label.unit or not named or rate <= 1 or 1e4 < values[0] < 1e5):
        column = excerpt(f"{label.name} {label.unit}".strip()) if label.name else "first"
        warn(f"the {column} column of {path} is taken as time in seconds")
    return rate, timing.channels
