"""Interleaved samples without a header, in the formats that SigMF names."""

import os
import re
import select
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

import numpy as np

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.formats.paths import O_BINARY
from reflectometer.formats.recordings.recording import Chunks, Recording, clip_level_of
from reflectometer.formats.recordings.signatures import check_raw

STANDARD_INPUT = Path("-")
_NAME = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_PIPE_WAIT = 0.05  # seconds; the reader must come back now and then, or it cannot be stopped


@dataclass(frozen=True)
class SampleFormat:
    part: np.dtype  # of a real sample, or of I or Q
    is_complex: bool

    @classmethod
    def named(cls, name: str) -> "SampleFormat":
        match = _NAME.fullmatch(name.strip().lower())
        if match is None:
            raise ReflectometerError(
                f"{name!r:.40} is not a sample format. Write r (real) or c (IQ), then f32, f64, "
                "i8, i16, i32, u8, u16 or u32, then _le or _be: cf32_le, ri16_le, cu8"
            )
        order = ">" if match[3] == "_be" else "<"
        return cls(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"), match[1] == "c")

    @property
    def size(self) -> int:
        return self.part.itemsize * (2 if self.is_complex else 1)

    @property
    def clip_level(self) -> float | None:
        return None if self.part.kind == "f" else clip_level_of(8 * self.part.itemsize)

    def decode(self, data: bytes, channels: int) -> list[np.ndarray]:
        """Return the whole frames in `data`, with full scale 1."""
        frames = len(data) // (self.size * channels)
        parts = np.frombuffer(data, self.part, frames * channels * self.size // self.part.itemsize)
        with np.errstate(over="ignore", invalid="ignore"):
            samples = parts.astype(np.float32, copy=False)
        if self.part.kind != "f":
            samples *= 2.0 ** (1 - 8 * self.part.itemsize)
        if self.part.kind == "u":
            samples -= 1
        if self.is_complex:
            samples = samples.view(np.complex64)
        return list(samples.reshape(frames, channels).T)


def open_raw(
    path: Path,
    sample_format: SampleFormat,
    channels: int,
    sample_rate: float,
    spans: Sequence[range] | None = None,
) -> Recording:
    """`spans` are the bytes of the file that hold samples, if not all of them do."""
    frame = sample_format.size * channels
    piped = is_pipe(path)
    pieces = [] if piped else [range(path.stat().st_size)] if spans is None else spans
    starts = list(accumulate(map(len, pieces), initial=0))
    total, spare = divmod(starts[-1], frame)
    if spare:
        warn(
            f"{path} ends {spare} bytes into a frame of {frame}: it was cut short, or the format "
            "or number of channels is wrong"
        )

    def chunks(start: int, size: int) -> Chunks:
        if piped:
            yield from _pipe_chunks(path, sample_format, channels, start, size)
            return
        with path.open("rb") as file:
            for offset in range(start * frame, total * frame, size * frame):
                wanted = min(size * frame, total * frame - offset)
                data = _read_spans(file, pieces, starts, offset, wanted)
                if len(data) < wanted:
                    raise ReflectometerError(f"{path} became shorter while it was being read")
                yield sample_format.decode(data, channels)

    return Recording(
        name=str(path),
        files=() if piped else (path,),
        channels=channels,
        sample_rate=sample_rate,
        complex_input=sample_format.is_complex,
        total_samples=None if piped else total,
        chunks=chunks,
        clip_level=sample_format.clip_level,
        look_ahead=not piped,
    )


def is_pipe(path: Path) -> bool:
    return path == STANDARD_INPUT or path.is_fifo() or path.is_char_device()


def _read_spans(
    file: BinaryIO, spans: Sequence[range], starts: list[int], offset: int, count: int
) -> bytes:
    """Read as if the spans were one file, in which they begin at `starts`."""
    pieces = []
    for index in range(bisect(starts, offset) - 1, bisect(starts, offset + count - 1)):
        wanted = spans[index][max(offset - starts[index], 0) : offset + count - starts[index]]
        file.seek(wanted.start)
        pieces.append(file.read(len(wanted)))
    return b"".join(pieces)


def _pipe_chunks(
    path: Path, sample_format: SampleFormat, channels: int, start: int, size: int
) -> Chunks:
    frame = sample_format.size * channels
    no_wait = getattr(os, "O_NONBLOCK", 0)  # Windows cannot poll a pipe, so there a read waits.
    descriptor = os.dup(0) if path == STANDARD_INPUT else os.open(path, no_wait | O_BINARY)
    try:
        unwanted, data, first = start * frame, b"", True
        while True:
            if not no_wait or select.select([descriptor], [], [], _PIPE_WAIT)[0]:
                if not (fresh := os.read(descriptor, size * frame)):
                    return
                if first:
                    check_raw(path, fresh)
                    first = False
                data += fresh[unwanted:]
                unwanted = max(unwanted - len(fresh), 0)
            yield sample_format.decode(data, channels)
            data = data[len(data) // frame * frame :]
    finally:
        os.close(descriptor)
