"""A recording of any kind, and ways to rearrange its channels."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.quantities import whole_number
from reflectometer.estimation.settings import CLIP_LEVEL

Chunks = Generator[list[np.ndarray], None, None]


@dataclass(frozen=True)
class Recording:
    """What is known about the samples. No file stays open unless `chunks` is being read."""

    name: str
    files: tuple[Path, ...]  # that hold the samples
    channels: int
    sample_rate: float
    complex_input: bool
    total_samples: int | None  # a channel; None for a pipe
    # chunks(start, size) yields `size` samples at a time, then the rest: one float32 or
    # complex64 array a channel, with full scale 1 or in volts or amperes. A pipe yields what it
    # has, even if that is nothing.
    chunks: Callable[[int, int], Chunks]
    clip_level: float | None = None  # None: floating point, where the format sets no limit
    frequency_hz: float | None = None  # of the measurement
    center_hz: float | None = None  # the radio frequency that became 0 Hz
    if_hz: float | None = None  # where the tone was put
    start_time: float | None = None  # Unix time of sample 0
    look_ahead: bool = True  # False to repeat a live measurement exactly
    rate_known: bool = True  # False if `sample_rate` only stands in for one that nobody stated
    sigmf: dict[str, Any] = field(default_factory=dict)  # the metadata as read, unchecked


def clip_level_of(bits: int) -> float:
    """Return a level that the largest positive sample of such a converter reaches."""
    return min(CLIP_LEVEL, 1 - 2.0 ** (1 - bits))


def side_by_side(parts: Sequence[Recording]) -> Recording:
    """Join recordings that were made at the same time, by one clock."""
    first, name = parts[0], ", ".join(part.name for part in parts)
    if len(parts) == 1:
        return first
    for part in parts:
        if (part.sample_rate, part.complex_input) != (first.sample_rate, first.complex_input):
            raise ReflectometerError(
                f"{first.name} and {part.name} cannot be channels of one instrument: their sample "
                "rates must be equal, and both must be real or both IQ"
            )
        if part.total_samples is None:
            raise ReflectometerError(f"{part.name} is a pipe, which must carry all the channels")
    lengths = {part.total_samples or 0 for part in parts}
    if len(lengths) > 1:
        warn(f"{name} differ in length: only the first {min(lengths)} samples are used")
    for fact, words in (("start_time", "start times"), ("center_hz", "centre frequencies")):
        if len({getattr(part, fact) for part in parts} - {None}) > 1:
            warn(f"{name} state different {words}: rho is only right if they are coherent")

    def chunks(start: int, size: int) -> Chunks:
        for pieces in zip(*(part.chunks(start, size) for part in parts), strict=False):
            count = min(len(piece[0]) for piece in pieces)
            yield [channel[:count] for piece in pieces for channel in piece]

    levels = [part.clip_level for part in parts if part.clip_level]
    return replace(
        first,
        name=name,
        files=tuple(file for part in parts for file in part.files),
        channels=sum(part.channels for part in parts),
        total_samples=min(lengths),
        chunks=chunks,
        clip_level=min(levels, default=first.clip_level),
    )


def pair_iq(recording: Recording) -> Recording:
    """Take channels 0 and 1 as I and Q of the first channel, 2 and 3 of the second, and so on."""
    if recording.complex_input:
        return recording
    if recording.channels % 2:
        raise ReflectometerError(
            f"{recording.name} has an odd number of channels ({recording.channels}), so they "
            "cannot be I and Q pairs"
        )

    def chunks(start: int, size: int) -> Chunks:
        for chunk in recording.chunks(start, size):
            pairs = (np.stack(chunk[j : j + 2], axis=-1) for j in range(0, len(chunk), 2))
            yield [pair.view(np.complex64)[:, 0] for pair in pairs]

    return replace(recording, channels=recording.channels // 2, complex_input=True, chunks=chunks)


def choose_channels(recording: Recording, wanted: Sequence[int]) -> Recording:
    """Keep these channels, counted from 0, in this order."""
    what = f"a channel of {recording.name}"
    chosen = [whole_number(channel, what, 0, recording.channels - 1) for channel in wanted]
    if len(set(chosen)) < len(chosen):
        raise ReflectometerError(f"a channel is chosen twice in {chosen}")

    def chunks(start: int, size: int) -> Chunks:
        for chunk in recording.chunks(start, size):
            yield [chunk[channel] for channel in chosen]

    return replace(recording, channels=len(chosen), chunks=chunks)
