"""Reading SigMF: a recording, a collection of one recording a channel, or an archive of either."""

import math
import re
import tarfile
from dataclasses import dataclass, replace
from datetime import datetime, timezone
from pathlib import Path, PurePosixPath
from typing import Any

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, located, warn
from reflectometer.core.quantities import whole_number
from reflectometer.formats.documents import parse_json
from reflectometer.formats.kinds import SIGMF_SUFFIXES, suffix_of
from reflectometer.formats.recordings.raw import SampleFormat, open_raw
from reflectometer.formats.recordings.recording import Recording, side_by_side
from reflectometer.formats.text import decode_text

META, DATA, COLLECTION, ARCHIVE = SIGMF_SUFFIXES
Section = dict[str, Any]  # a JSON object of the metadata
_MAX_INDEX = 2**62
_TIME = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d)(\.\d+)?(?:Z|([+-]\d\d):?(\d\d))?", re.I)


@dataclass(frozen=True)
class _Folder:
    """Where the files are: a real folder, or an archive with the bytes of each member."""

    path: Path
    members: dict[str, range] | None = None

    def find(self, name: str) -> tuple[Path, range]:
        if self.members is not None and name in self.members:
            return self.path, self.members[name]
        if self.members is None and "\0" not in name and (self.path / name).is_file():
            return self.path / name, range((self.path / name).stat().st_size)
        raise ReflectometerError(f"{self.path / name} is missing: SigMF files belong together")

    def load(self, name: str) -> Any:
        path, span = self.find(name)
        if len(span) > (most := limits.MAX_SIGMF_META_BYTES):
            raise ReflectometerError(f"{path}: the metadata is over {most >> 20} MiB")
        with path.open("rb") as file:
            file.seek(span.start)
            text = decode_text(file.read(len(span)), str(self.path / name))
        with located(f"{self.path / name}: "):
            return parse_json(text)


def open_sigmf(path: Path, sample_rate: float | None = None) -> Recording:
    """`sample_rate` serves where the metadata gives none."""
    suffix = suffix_of(path)
    if suffix == ARCHIVE:
        folder = _Folder(path, _members(path))
        names = sorted(folder.members or ())
        collections = [name for name in names if name.endswith(COLLECTION)]
        metas = _streams(folder, collections[0]) if collections else names
    else:
        folder = _Folder(path.parent)
        metas = _streams(folder, path.name) if suffix == COLLECTION else [path.stem + META]
    metas = [name for name in metas if name.endswith(META)]
    if not 0 < len(metas) <= limits.MAX_FILE_CHANNELS:
        raise ReflectometerError(f"{path} holds {len(metas)} recordings: each must be a channel")
    return side_by_side([_open_one(folder, name, sample_rate) for name in metas])


def _members(path: Path) -> dict[str, range]:
    try:
        with tarfile.open(path, "r:") as archive:
            return {
                PurePosixPath(file.name).name: range(file.offset_data, file.offset_data + file.size)
                for file in archive
                if file.isfile() and not PurePosixPath(file.name).name.startswith("._")
            }
    except tarfile.TarError as error:
        raise ReflectometerError(
            f"{path} is not a whole, uncompressed SigMF archive ({error}): unpack it first"
        ) from None


def _streams(folder: _Folder, name: str) -> list[str]:
    content = folder.load(name)
    try:
        streams = content["collection"]["core:streams"]  # as objects, or as [name, hash] pairs
        return [(one["name"] if isinstance(one, dict) else one[0]) + META for one in streams]
    except (LookupError, TypeError):
        raise ReflectometerError(f"{name}: core:streams must list the recordings by name") from None


def _open_one(folder: _Folder, name: str, given_rate: float | None) -> Recording:
    meta = folder.load(name)
    with located(f"{folder.path / name}: "):
        if not isinstance(meta, dict):
            raise ReflectometerError("SigMF metadata must be a JSON object")
        facts = _get(meta, "global", dict, {})
        captures = _get(meta, "captures", list, []) or [{}]
        if "core:datatype" not in facts or not all(isinstance(one, dict) for one in captures):
            raise ReflectometerError("SigMF needs a global core:datatype, and captures as objects")
        sample_format = SampleFormat.named(_get(facts, "core:datatype", str, ""))
        channels = _count(facts, "core:num_channels", 1, limits.MAX_FILE_CHANNELS)
        rate = _number(facts, "core:sample_rate") or given_rate
        if rate is None or rate < 0:
            raise ReflectometerError("core:sample_rate is missing or not above 0: give --rate")
        dataset = _get(facts, "core:dataset", str, "") or name.removesuffix(META) + DATA
        path, span = folder.find(PurePosixPath(dataset).name)
        spans = _sample_spans(span, facts, captures, sample_format.size * channels)
        recording = open_raw(path, sample_format, channels, rate, spans)
        recording = replace(recording, name=str(folder.path / name), sigmf=meta)
        return _described(recording, facts, captures)


def _sample_spans(span: range, facts: Section, captures: list[Section], frame: int) -> list[range]:
    """Cut out the headers and the trailer that a non-conforming dataset may have."""
    rest, spans, done = span[: max(len(span) - _count(facts, "core:trailing_bytes"), 0)], [], 0
    for start, capture in zip(_starts(facts, captures), captures, strict=True):
        if header := _count(capture, "core:header_bytes"):
            before = max(start - done, 0) * frame
            spans.append(rest[:before])
            rest, done = rest[before + header :], start
    return [*spans, rest]


def _starts(facts: Section, captures: list[Section]) -> list[int]:
    """Return where in the dataset each capture starts. Some writers leave the offset out."""
    starts = [_count(capture, "core:sample_start") for capture in captures]
    offset = _count(facts, "core:offset")
    return [start - offset for start in starts] if min(starts) >= offset else starts


def _described(recording: Recording, facts: Section, captures: list[Section]) -> Recording:
    tunings = {_number(capture, "core:frequency") for capture in captures} - {None}
    if len(tunings) > 1:
        warn(f"{recording.name} was retuned on the way, so the frequency of its points is unknown")
    tuning = (tunings.pop() or None) if len(tunings) == 1 else None
    for extension in _get(facts, "core:extensions", list | dict, []):
        if isinstance(extension, dict) and extension.get("optional") is False:
            warn(f"{recording.name} needs extension {extension.get('name')!r:.40}: ignored")
    stated = _number(facts, "reflectometer:frequency_hz")
    clip_level = _number(facts, "reflectometer:clip_level")
    return replace(
        recording,
        center_hz=tuning if recording.complex_input else None,
        frequency_hz=stated or (None if recording.complex_input else tuning),
        if_hz=_number(facts, "reflectometer:if_hz"),
        start_time=_start_time(recording, _starts(facts, captures), captures),
        clip_level=recording.clip_level if clip_level is None else clip_level,
        look_ahead=_get(facts, "reflectometer:look_ahead", bool, True),
    )


def _start_time(recording: Recording, starts: list[int], captures: list[Section]) -> float | None:
    """Return the time of sample 0, if one clock runs through all the captures."""
    times = []
    for start, capture in zip(starts, captures, strict=True):
        if (text := capture.get("core:datetime")) is None:
            continue
        try:
            times.append(_unix_time(str(text)) - start / recording.sample_rate)
        except ValueError:
            warn(f"{recording.name}: {text!r:.40} is not an ISO 8601 time, so points get no time")
            return None
    lost = {
        _count(capture, "core:global_index") - start
        for start, capture in zip(starts, captures, strict=True)
        if "core:global_index" in capture
    }
    # Capture times come from the host's clock, so 0.1 s is allowed for its latency.
    if len(lost) > 1 or (times and max(times) - min(times) > 0.1):
        warn(f"{recording.name} has gaps between its captures, so points get no time")
        return None
    return times[0] if times else None


def _unix_time(text: str) -> float:
    if (match := _TIME.fullmatch(text.strip())) is None:
        raise ValueError(text)
    day, clock, fraction, hours, minutes = match.groups()
    moment = datetime.fromisoformat(f"{day}T{clock}" + (f"{hours}:{minutes}" if hours else ""))
    return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp() + float(fraction or 0)


def _get(section: Section, key: str, kind: Any, default: Any) -> Any:
    value = section.get(key)
    if not isinstance(value, kind | None):
        raise ReflectometerError(f"the {key} cannot be {value!r:.40}: is this SigMF metadata?")
    return default if value is None else value


def _number(section: Section, key: str) -> float | None:
    value = _get(section, key, int | float | str, None)
    try:
        if value is None or math.isfinite(float(value)):
            return None if value is None else float(value)
    except (ValueError, OverflowError):
        pass
    raise ReflectometerError(f"{key} must be a number, not {value!r:.40}")


def _count(section: Section, key: str, low: int = 0, high: int = _MAX_INDEX) -> int:
    value = _number(section, key)
    return low if value is None else whole_number(value, key, low, high)
