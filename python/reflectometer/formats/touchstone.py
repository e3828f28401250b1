"""Reading one port's reflection from Touchstone 1 and 2, as real instruments write them."""

import json
import math
import re
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.flags import flag_bits
from reflectometer.core.points import blank_points
from reflectometer.core.reflection import rho_of
from reflectometer.core.result import Result, state_of
from reflectometer.formats.fillers import blank_failed_readings, is_filler
from reflectometer.formats.paths import PathLike
from reflectometer.formats.text import (
    ROW_OF_NUMBERS,
    Lines,
    check_point_count,
    check_row_count,
    excerpt,
    is_number,
    one_line,
    parse_number,
)
from reflectometer.formats.touchstone_header import Header, option_words

# Comments that carry meaning. The last is how HFSS gives a reference that changes with frequency.
STATE, NAME, FLAGS, PORT_IMPEDANCE = "Reflectometer data:", "Name:", "Flags:", "Port Impedance"
ESCAPED_NAME = "Name as JSON:"  # Touchstone allows only ASCII.

_EXTENSION = re.compile(r"\.[sygzh]0*([1-9][0-9]*)p", re.IGNORECASE)
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
_BLOCK_LENGTH = re.compile(r"#[0-9]+")  # starts a file that was fetched over SCPI
_NO_VALUE = re.compile(r"[+-]?(nan(\(ind\))?|1[.,]#(inf|ind|qnan)0*|\N{INFINITY})", re.IGNORECASE)
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_NOISE_COLUMNS, _TWO_PORT = 5, 9  # numbers in a row


def parse_touchstone(text: str, path: PathLike, port: int = 1) -> Result:
    """Return S11, or another port's reflection, in order of frequency."""
    named = _EXTENSION.fullmatch(Path(path).suffix)
    if named and int(named[1]) > limits.MAX_TOUCHSTONE_PORTS:
        raise ReflectometerError(
            f"{path} is named for more than {limits.MAX_TOUCHSTONE_PORTS} ports, the limit"
        )
    with Lines(text, path) as lines:
        parser = _Parser(lines, Header(int(named[1]) if named else None), port)
        for line in lines:
            parser.take(line)
        points = parser.points()
    for remark in dict.fromkeys(parser.remarks):
        warn(f"{path}: {remark}")
    in_order = points[np.argsort(points["frequency_hz"], kind="stable")]
    return Result(in_order, parser.name, parser.corrected)


class _Parser:
    def __init__(self, source: Lines, header: Header, port: int) -> None:
        self._source, self.header, self.port = source, header, port
        self.name = ""
        self.corrected: bool | None = None
        self.remarks: list[str] = []
        self._skip_until: str | None = None  # a keyword
        self._size = self._column = self._columns = 0
        self._pending: list[str] = []  # the words of a point that runs over several lines
        self._lines: list[int] = []  # where each point starts
        self._rows: list[tuple[float, float, float]] = []
        self._is_ours = False  # Our own zeros are never fillers.
        self._measured: set[int] = set()  # which of a two-port's four pairs are more than fillers
        self._flags: dict[int, int] = {}
        self._references: dict[int, complex] = {}

    def take(self, line: str) -> None:
        content, _, comment = line.partition("!")
        content = content.strip()
        if content.startswith("[") and (keyword := _KEYWORD.match(content)):
            self._take_keyword(" ".join(keyword[1].lower().split()), keyword[2].strip())
        elif self._skip_until is not None:
            return
        elif content.startswith("#"):
            self._take_options(content)
        elif content and self.header.references_open:
            self.header.take_references(content)
        elif content and content.upper() not in ("BEGIN", "END"):
            self._take_numbers(_split(content))
        if comment:
            self._take_comment(comment.strip())

    def _take_options(self, content: str) -> None:
        if wrapper := _BLOCK_LENGTH.match(content):
            content = content[wrapper.end() :].strip()
        if not content.startswith("#") or (words := option_words(content)) is None:
            return
        if not self.header.options and not self._lines:
            self.header.take_options(words)
        elif words and words != self.header.options:
            self.remarks.append("its option lines differ, and only the first counts")

    def _take_keyword(self, keyword: str, value: str) -> None:
        if self._skip_until is not None:
            self._skip_until = None if keyword == self._skip_until else self._skip_until
        elif keyword == "begin information":
            self._skip_until = "end information"
        elif keyword in ("noise data", "end"):
            self._skip_until = "]"  # No keyword has this name, so the rest is skipped.
        elif self._lines:
            raise ReflectometerError(f"{excerpt(f'[{keyword}]')} must come before the data")
        else:
            self.header.take_keyword(keyword, value)

    def _take_comment(self, comment: str) -> None:
        last = len(self._rows) - 1
        if comment.startswith(STATE):
            self._is_ours = True
            self.corrected = state_of(comment.removeprefix(STATE).strip())
        elif comment.startswith(NAME) and last < 0:
            self.name = comment.removeprefix(NAME).strip()
        elif comment.startswith(f'{ESCAPED_NAME} "') and last < 0:
            with suppress(ValueError):  # A damaged comment does not cost the data.
                self.name = one_line(json.loads(comment.removeprefix(ESCAPED_NAME)))
        elif comment.startswith(FLAGS) and last >= 0:
            self._flags[last] = flag_bits(comment.removeprefix(FLAGS).split())
        elif comment.startswith(PORT_IMPEDANCE) and last >= 0:
            words = comment.removeprefix(PORT_IMPEDANCE).split()[2 * self.port - 2 :][:2]
            if len(words) == 2 and all(map(is_number, words)):
                self._references[last] = complex(*map(_number, words))

    def _take_numbers(self, words: list[str]) -> None:
        if not words:
            return
        if not self._lines:
            if not is_number(words[0]) and not any(map(is_number, words[1:3])):
                return  # A title, or the columns' names.
            self._start(len(words))
        if self._is_noise(words):
            self._skip_until = "]"
            return
        if not self._pending:
            self._lines.append(self._source.number)
            check_point_count(len(self._lines))
        if self._size == 3 and not self._pending and len(words) >= 3:
            words = self._without_spares(words)
        self._check_row(words)
        self._pending += words
        whole_lines = self.header.version == 1 and self.header.ports == 1
        if len(self._pending) > self._size or (whole_lines and len(words) < self._size):
            self._refuse_incomplete(len(self._pending) - len(words) or len(words))
        if len(self._pending) == self._size:
            whole, self._pending = self._pending, []
            first, second = map(_number, whole[self._column : self._column + 2])
            self._rows.append((self._hertz(whole[0]), first, second))
            if self._size == _TWO_PORT:
                self._note_measured(whole[1:])

    def _note_measured(self, words: list[str]) -> None:
        for pair in {0, 1, 2, 3} - self._measured:
            first, second = words[2 * pair : 2 * pair + 2]
            given = is_number(first) and is_number(second)
            if given and not is_filler(_number(first), _number(second), self.header.form):
                self._measured.add(pair)

    def _check_measured(self) -> None:
        """One-way analysers fill S12 and S22 with zeros. An ideal line transmits both ways."""
        own, other = (0, 3) if self.port == 1 else (3, 0)
        if own in self._measured or self._measured in (set(), {1, 2}):
            return
        cause = f"S{self.port}{self.port} holds only zeros"
        if other in self._measured and not self._measured >= {1, 2}:
            raise ReflectometerError(f"port {self.port} was not measured: {cause}")
        self.remarks.append(f"port {self.port} may not have been measured: {cause}")

    def _check_row(self, words: list[str]) -> None:
        for word in words:
            if not _NO_VALUE.fullmatch(word):  # NaN does no harm in another port's column
                _number(word)
        if "," in words[0] and _THOUSANDS.fullmatch(words[0]) and "." in "".join(words):
            raise ReflectometerError(f"the comma in {words[0]} is ambiguous: use decimal points")
        # A point may run over lines, but in whole pairs. These rows would merge unnoticed.
        if self.header.version == 1 and len(words) == len(self._pending) == 3:
            self._refuse_incomplete(3)

    def _start(self, columns: int) -> None:
        header = self.header
        if header.options is None:
            raise ReflectometerError(
                "expected an option line such as '# MHz S RI R 50' before the data"
            )
        header.ports = header.ports or (2 if columns == _TWO_PORT else 1)
        self._size, self._column = header.layout(self.port)
        lines = 1 if columns >= self._size else self._size  # at most, for each point
        check_row_count(self._source.text, ROW_OF_NUMBERS, per_point=lines, spare=header.ports - 1)

    def _is_noise(self, words: list[str]) -> bool:
        """In version 1, a two-port's noise data begins where the frequency falls back."""
        if self.header.ports != 2 or len(words) != _NOISE_COLUMNS or self._pending:
            return False
        return bool(self._rows) and self._hertz(words[0]) <= self._rows[-1][0]

    def _without_spares(self, words: list[str]) -> list[str]:
        if not self._columns and len(words) > 3:
            self.remarks.append(f"ignored {len(words) - 3} spare columns after the first three")
        self._columns = self._columns or len(words)
        if len(words) != self._columns:
            raise ReflectometerError(
                f"{len(words)} columns, where the first row has {self._columns}"
            )
        return words[:3]

    def _hertz(self, word: str) -> float:
        value = _number(word)
        if not 0 <= value < 1e18:
            raise ReflectometerError(f"{excerpt(word)} is not a frequency")
        # Decimal scaling keeps 14.2 MHz exactly 14200000 Hz.
        exponent = self.header.exponent
        return float(Decimal(repr(value)).scaleb(exponent)) if exponent else value

    def _refuse_incomplete(self, found: int) -> None:
        self._source.number = self._lines[-1]
        raise ReflectometerError(
            f"a point of a {self.header.ports}-port file has {self._size} numbers, "
            f"but this one has {found}"
        )

    def points(self) -> np.ndarray:
        if self._pending:
            self._refuse_incomplete(len(self._pending))
        if not self._rows:
            raise ReflectometerError("the file ends without any Touchstone data")
        if self.header.frequencies not in (None, len(self._rows)):
            raise ReflectometerError(
                f"the header promises {self.header.frequencies} frequencies, "
                f"but the file has {len(self._rows)}"
            )
        self._check_measured()
        points = blank_points(len(self._rows))
        points["frequency_hz"], first, second = np.transpose(self._rows)
        points["z0"] = self._z0()
        with np.errstate(all="ignore"):
            points["rho"] = self._rho(first, second, points["z0"])
        if not (finite := np.isfinite(points["rho"])).all():
            self._source.number = self._lines[int(np.argmin(finite))]
            raise ReflectometerError("these numbers give no finite reflection coefficient")
        points["flags"][list(self._flags)] = list(self._flags.values())
        if not self._is_ours:
            self.remarks += blank_failed_readings(points, (first == 0) & (second == 0))
        return points

    def _z0(self) -> np.ndarray:
        nominal = complex(self.header.reference(self.port))
        z0 = np.full(len(self._rows), nominal)
        z0[list(self._references)] = list(self._references.values())
        if np.all((z0.real > 0) & (np.abs(z0.imag) <= 1e-9 * z0.real) & np.isfinite(z0)):
            return z0.real
        self.remarks.append(
            "the reference impedance is complex, which is not supported. Rho is kept as it stands, "
            f"but impedances assume {nominal.real:g} ohm and will be wrong: renormalise the file"
        )
        return np.full(len(z0), nominal.real)

    def _rho(self, first: np.ndarray, second: np.ndarray, z0: np.ndarray) -> np.ndarray:
        header = self.header
        if header.form == "ri":
            value = first + 1j * second
        else:
            if header.form == "ma" and np.any(first < 0):
                self.remarks.append("some magnitudes are negative: check the option line's MA")
            magnitude = 10 ** (first / 20) if header.form == "db" else first
            value = magnitude * np.exp(1j * np.radians(second))
        unit = 1 if header.version == 1 else z0  # Version 1 normalises Z and Y.
        if header.parameter == "s":
            return value
        return rho_of(value, unit) if header.parameter == "z" else -rho_of(value * unit, 1)


def _split(content: str) -> list[str]:
    """Split a row, whose commas may be decimal points or may part the columns."""
    words = content.replace(";", " ").split()
    if re.search(r",\s", content) or (len(words) == 1 and content.count(",") > 1):
        return content.replace(",", " ").split()
    return words


def _number(word: str) -> float:
    try:
        value = parse_number(word)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise ReflectometerError(f"cannot read {excerpt(word)} as a number")
    return value
