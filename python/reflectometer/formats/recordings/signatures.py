"""What a file plainly is, by its first bytes."""

import re
from contextlib import suppress
from pathlib import Path

from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.text import decode_text

TEXT, NUMPY, ZIP, SOUND = "text", "a NumPy array", "a ZIP or .npz archive", "a sound file"
# Each is long enough that samples match it by chance less than once in 100 million files.
_SIGNATURES = {
    NUMPY: rb"\x93NUMPY",
    ZIP: rb"PK(\x03\x04|\x05\x06)",
    SOUND: rb"(RIF[FX]|RF64|BW64)....WAVE|riff\x2e\x91|fLaC|OggS|FORM....AIF|caff\0|\.snd",
    "a compressed file": rb"\x1f\x8b\x08[\0\x08]|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd",
    "a tar archive": rb".{257}ustar",
    "a MATLAB or HDF5 file": rb"MATLAB \d|\x89HDF",
    "a TDMS file": rb"TDSm",
    "an oscilloscope's own file": rb"[AR]G(0[1-3]|10)|..:WFM#|:WFMP|.{0,32}WAVEDESC",
    "a picture or a document": rb"\x89PNG|%PDF|\xff\xd8\xff[\xe0\xe1]|\xd0\xcf\x11\xe0",
}
_HEAD = 2**18  # bytes: a long preamble, and several rows of the widest table


def read_head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_HEAD)
    except OSError as error:
        raise ReflectometerError(f"cannot read {path}: {error.strerror}") from None


def head_text(head: bytes) -> str:
    """Return the whole lines at the start of a file, or nothing if it is not text."""
    cut = len(head) >= _HEAD
    if cut and b"\0" not in head:  # Half a character would make UTF-8 look like Latin-1.
        head = head[: max(head.rfind(b"\n"), head.rfind(b"\r")) + 1]
    with suppress(ReflectometerError):
        text = decode_text(head, "")
        # Quiet 8-bit samples can all be printable, but then they hold no line break.
        printable = "\n" in text and not re.search(r"[\x00-\x08\x0e-\x19\x1b-\x1f\x7f]", text)
        if printable and len(text.encode("ascii", "ignore")) > max(0.8 * len(text), 8):
            return text[: text.rfind("\n")] if cut else text
    return ""


def content_of(head: bytes) -> str | None:
    """Return what begins with these bytes, in words. None if it may be raw samples."""
    for content, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return content
    return TEXT if head_text(head) else None


def check_raw(path: Path, head: bytes) -> None:
    if content := content_of(head):
        readable = content in (TEXT, NUMPY, ZIP, SOUND)
        cure = "give the file without --format" if readable else "unpack or export its samples"
        raise ReflectometerError(f"{path} is {content}, not raw samples: {cure}")
