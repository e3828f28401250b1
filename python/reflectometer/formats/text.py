"""Reading text files as people, instruments and Windows programs save them."""

import codecs
import csv
import math
import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import islice

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.paths import PathLike, user_path

_MARKS = {  # UTF-32 comes first because its little-endian mark starts with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
ROW_OF_NUMBERS = re.compile(r"^[ \t]*[\d+.-]", re.MULTILINE)
# The label of a spreadsheet's last rows, which hold no measurement.
TOTAL = re.compile(
    r"((grand |sub-?)?total[es]?|totaal|sum|summe|somme|suma|gesamt\w*|average|mean|mittelwert"
    r"|min(imum)?|max(imum)?|median)\W*",
    re.IGNORECASE,
)
_BLOCK = 2**20
_NOT_PRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]+")


def read_text(path: PathLike, *, max_bytes: int = limits.MAX_TEXT_BYTES) -> str:
    """Return a file's text, with every line ending as a plain newline."""
    too_large = f"{path} is larger than {max_bytes / 2**20:g} MiB, the limit for such a file"
    data = bytearray()
    try:
        with user_path(path).open("rb") as file:
            if os.fstat(file.fileno()).st_size > max_bytes:
                raise ReflectometerError(too_large)
            while block := file.read(_BLOCK):  # A pipe or a device does not tell its size.
                data += block
                if len(data) > max_bytes:
                    raise ReflectometerError(too_large)
                if block.count(0) == _BLOCK:
                    raise ReflectometerError(f"{path} is not a text file")
    except OSError as error:
        raise ReflectometerError(f"cannot read {path}: {error.strerror}") from None
    return decode_text(bytes(data), str(path))


def decode_text(data: bytes, source: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Latin-1."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    text = text.rstrip("\0\x1a")  # Padding, and the end-of-file mark of DOS.
    if "\0" in text:
        raise ReflectometerError(f"{source} is not a text file")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


class Lines(AbstractContextManager["Lines"]):
    """The lines of a text that are not empty, found without copying it.

    As a context manager it puts the file and the line's `number` before any error.
    """

    def __init__(self, text: str, source: PathLike) -> None:
        self.number, self.text, self._source = 1, text, source
        self._found, self._position = re.finditer(r"[^\n]+", text), 0

    def __iter__(self) -> Iterator[str]:
        for line in self._found:
            self.number += self.text.count("\n", self._position, line.start())
            self._position = line.end()
            if line.end() - line.start() > limits.MAX_LINE:
                raise ReflectometerError(f"over {limits.MAX_LINE} characters long")
            yield line[0]

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ReflectometerError):
            raise ReflectometerError(f"{self._source}, line {self.number}: {error}") from None


def check_point_count(count: int) -> None:
    if count > limits.MAX_POINTS:
        raise ReflectometerError(f"more than {limits.MAX_POINTS} points, the limit")


def check_row_count(text: str, row: re.Pattern[str], *, per_point: int = 1, spare: int = 0) -> None:
    """Refuse a file with too many points at once, where parsing them would take many seconds."""
    most = limits.MAX_POINTS * per_point + spare
    if text.count("\n") >= most and next(islice(row.finditer(text), most, None), None):
        check_point_count(limits.MAX_POINTS + 1)


def split_cells(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ReflectometerError(str(error)) from None
    return [cell.strip() for cell in row]


def one_line(text: str) -> str:
    """Return a user's text without line breaks or control characters, fit for a comment."""
    return _NOT_PRINTABLE.sub(" ", text).strip()


def parse_number(word: str) -> float:
    """Like `float`, but also takes a decimal comma, a typeset minus and Fortran's `1D3`."""
    try:
        return float(word)
    except ValueError:
        plain = word.replace(",", ".").replace("\N{MINUS SIGN}", "-")
        return float(plain.lower().replace("d", "e"))


def is_number(word: str) -> bool:
    try:
        return math.isfinite(parse_number(word))
    except ValueError:
        return False


def excerpt(text: object) -> str:
    """Return the start of something from a file, quoted for a message."""
    shown = str(text)
    return repr(shown if len(shown) <= 40 else shown[:40] + "...")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of plain letters.
    even, odd = data[0:200:2], data[1:200:2]
    if odd.count(0) > len(odd) / 2 and not even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and not odd.count(0):
        return "utf-16-be"
    return "utf-8"
