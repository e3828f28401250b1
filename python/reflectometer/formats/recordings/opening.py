"""From what a user types to a `Recording`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.quantities import format_quantity, whole_number
from reflectometer.estimation.settings import CLIP_LEVEL
from reflectometer.formats.kinds import SIGMF_SUFFIXES, SOUND_SUFFIXES, suffix_of
from reflectometer.formats.paths import user_path
from reflectometer.formats.recordings import raw, sigmf, signatures
from reflectometer.formats.recordings.arrays import open_arrays
from reflectometer.formats.recordings.recording import (
    Recording,
    choose_channels,
    pair_iq,
    side_by_side,
)
from reflectometer.formats.recordings.sampled_table import open_table
from reflectometer.formats.recordings.sigmf_writer import sigmf_pair
from reflectometer.formats.recordings.sound import open_sound

_KINDS = "a WAV, SigMF, CSV, NumPy or raw file"


def open_recording(
    path: str | Path | Sequence[str | Path],
    *,
    sample_rate: float | None = None,
    channels: int | None = None,
    sample_format: str | None = None,
    iq: bool = False,
    use_channels: Sequence[int] | None = None,
) -> Recording:
    """Open a file, or several (a list, or names joined by commas) as channels side by side.

    A raw file needs `sample_format`, `sample_rate` and `channels`. Other files say these
    themselves, and are refused if they say otherwise. A table or an array may lack the rate.
    `iq` pairs real channels as I and Q, and then `use_channels` picks some, counted from 0.
    """
    paths = _paths(path)
    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise ReflectometerError(f"the sample rate must be above 0, not {sample_rate}")
    if channels is not None:
        channels = whole_number(channels, "the number of channels", 1, limits.MAX_FILE_CHANNELS)
    each = channels if len(paths) == 1 else max((channels or 0) // len(paths), 1)
    stored = side_by_side([_open_file(one, sample_rate, each, sample_format) for one in paths])
    recording = pair_iq(stored) if iq else stored
    counts = {stored.channels, recording.channels}
    if use_channels is not None and np.size(use_channels):
        recording = choose_channels(recording, np.ravel(use_channels).tolist())
    _check(recording, sample_rate, channels, counts | {recording.channels})
    return _with_clip_level(recording)


def _paths(path: str | Path | Sequence[str | Path]) -> list[Path]:
    if isinstance(path, str) and "," in path and not user_path(path).exists():
        path = [name.strip() for name in path.split(",")]
    names = [path] if isinstance(path, str | Path) else list(path)
    if not names or "" in names:
        raise ReflectometerError(f"no recording is named: give {_KINDS}")
    return [user_path(name) for name in names]


def _open_file(
    path: Path, sample_rate: float | None, channels: int | None, sample_format: str | None
) -> Recording:
    if not (raw.is_pipe(path) or path.is_file()):
        if not sigmf_pair(path)[0].is_file():
            problem = "is a folder" if path.is_dir() else "does not exist"
            raise ReflectometerError(f"{path} {problem}: give {_KINDS}")
        path = sigmf_pair(path)[0]
    suffix = suffix_of(path)
    orphan = suffix == sigmf.DATA and sample_format and not sigmf_pair(path)[0].exists()
    if (suffix in SIGMF_SUFFIXES and not orphan) or suffix in SOUND_SUFFIXES:
        if sample_format:
            warn(f"{path} states its own sample format, so {sample_format} is not used")
    elif sample_format or raw.is_pipe(path):
        return _open_raw(path, sample_rate, channels, sample_format)
    if raw.is_pipe(path):
        raise ReflectometerError(f"{path} is a pipe, and only raw samples can be read from one")
    if suffix in SIGMF_SUFFIXES:
        return sigmf.open_sigmf(path, sample_rate)
    return open_sound(path) if suffix in SOUND_SUFFIXES else _open_by_content(path, sample_rate)


def _open_by_content(path: Path, sample_rate: float | None) -> Recording:
    content = signatures.content_of(signatures.read_head(path))
    if content in (signatures.NUMPY, signatures.ZIP) or suffix_of(path) in (".npy", ".npz"):
        return open_arrays(path, content == signatures.ZIP, sample_rate)
    if content == signatures.TEXT or suffix_of(path) in (".csv", ".tsv"):
        return open_table(path, sample_rate)
    try:
        return open_sound(path)
    except ReflectometerError:
        if content in (None, signatures.SOUND):
            raise
        raise ReflectometerError(f"{path} is {content}, which is not read: give {_KINDS}") from None


def _open_raw(
    path: Path, sample_rate: float | None, channels: int | None, sample_format: str | None
) -> Recording:
    if not raw.is_pipe(path):
        signatures.check_raw(path, signatures.read_head(path))
    if sample_format and sample_rate and channels:
        return raw.open_raw(path, raw.SampleFormat.named(sample_format), channels, sample_rate)
    given = {"--format": sample_format, "--rate": sample_rate, "--channels": channels}
    missing = ", ".join(option for option, value in given.items() if not value)
    raise ReflectometerError(
        f"{path} holds raw samples, which say nothing of themselves: give {missing}"
    )


def _check(
    recording: Recording, rate: float | None, channels: int | None, counts: set[int]
) -> None:
    name = recording.name
    if rate is not None and not math.isclose(rate, recording.sample_rate, rel_tol=1e-9):
        raise ReflectometerError(
            f"{name} has a sample rate of {format_quantity(recording.sample_rate, 'Hz')}, not "
            f"{format_quantity(rate, 'Hz')}: correct the rate, or leave it out"
        )
    if channels is not None and channels not in counts:
        raise ReflectometerError(
            f"{name} has {recording.channels} channel(s), not {channels}: correct the number, or "
            "choose among them with --use-channels"
        )
    if recording.channels > limits.MAX_CHANNELS:
        raise ReflectometerError(
            f"{name} has {recording.channels} channels: choose at most {limits.MAX_CHANNELS} "
            "with --use-channels"
        )


def _with_clip_level(recording: Recording) -> Recording:
    """Floating-point samples usually have full scale 1, but some programs keep ADC counts."""
    if recording.clip_level is not None:
        return recording
    # Sample the whole file: a slow tone may take many seconds to reach its peak. Filters overshoot
    # full scale a little and briefly, so only 5% of samples above 1.1 show another scale.
    total = recording.total_samples or 0
    starts = range(0, total, max(total // 7, 2**14))
    for channel in (each for start in starts for each in next(recording.chunks(start, 2**14), [])):
        peaks = np.maximum(np.abs(channel.real), np.abs(channel.imag))
        if np.mean(np.isfinite(peaks) & (peaks > 1.1)) > 0.05:
            warn(
                f"{recording.name} goes well past 1, so its full scale, where it clips, is unknown"
            )
            return replace(recording, clip_level=math.inf)
    return replace(recording, clip_level=CLIP_LEVEL)
