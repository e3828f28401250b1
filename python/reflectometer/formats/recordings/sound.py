"""WAV, and every other sound file that libsndfile reads."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import soundfile

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.estimation.settings import CLIP_LEVEL
from reflectometer.formats.paths import O_BINARY
from reflectometer.formats.recordings.recording import Chunks, Recording, clip_level_of

# G.711 stops short of full scale: these are its largest samples.
_COMPANDED_PEAKS = {"ULAW": 32124 / 32768, "ALAW": 32256 / 32768}
_LOSSLESS = ("PCM", "DPCM", "DWVW", "ALAC", "FLOAT", "DOUBLE", *_COMPANDED_PEAKS)
_LONGEST_HEADER = 2**13  # bytes
_UNKNOWN_LENGTH = 2**62  # libsndfile gives the largest count that it can


def open_sound(path: Path) -> Recording:
    with _opened(path) as file:
        # The header's own figures reach us only through libsndfile's log of it.
        header = file.extra_info
        if re.search(r"^data : \d+ \(should be", header, re.MULTILINE):
            warn(f"{path} is not as long as its header says: using its {file.frames} samples")
        if not file.frames and path.stat().st_size > _LONGEST_HEADER:
            raise ReflectometerError(
                f"the header of {path} says that it is empty, as after a recorder's crash: "
                "repair it, such as with `sox --ignore-length IN.wav OUT.wav`"
            )
        if not file.subtype.startswith(_LOSSLESS):
            warn(f"{path} is in a lossy coding ({file.subtype_info}), which spoils measurements")

        return Recording(
            name=str(path),
            files=(path,),
            channels=file.channels,
            sample_rate=float(file.samplerate),
            complex_input=False,
            total_samples=file.frames if file.frames < _UNKNOWN_LENGTH else None,
            chunks=lambda start, size: _chunks(path, start, size),
            clip_level=_clip_level(file.subtype, header),
        )


def _clip_level(subtype: str, header: str) -> float | None:
    if subtype in ("FLOAT", "DOUBLE"):
        return None
    if not subtype.startswith("PCM"):
        return _COMPANDED_PEAKS.get(subtype, CLIP_LEVEL)
    widths = map(int, re.findall(r"(?:Bit Width|Valid Bits) *: (\d+)", header))
    return clip_level_of(min((bits for bits in widths if bits > 1), default=8))


def _chunks(path: Path, start: int, size: int) -> Chunks:
    with _opened(path) as file:
        if start and file.seekable():
            file.seek(min(start, file.frames))
            start = 0
        while start and (skipped := len(file.read(min(start, size), "float32"))):
            start -= skipped
        while len(frames := file.read(size, "float32", always_2d=True)):
            yield list(frames.T)


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
    # By descriptor, so that Python reports a missing file and the name's encoding cannot matter.
    descriptor = os.open(path, os.O_RDONLY | O_BINARY)
    try:
        with soundfile.SoundFile(descriptor) as file:  # which closes it, also on failure
            yield file
    except RuntimeError as error:  # Before 0.11, soundfile has no class of its own.
        cause = str(error).removeprefix(f"Error opening {descriptor}: ").rstrip(".")
        raise ReflectometerError(
            f"cannot read {path} as a sound file ({cause}). If it is "
            "sound, convert it to WAV of up to 32 bits; for raw samples give --format, --rate "
            "and --channels"
        ) from None
