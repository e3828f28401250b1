"""What a Touchstone file's option line and keywords say about its numbers."""

import math
import re
from dataclasses import dataclass, field

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.text import excerpt, parse_number

_UNIT_EXPONENTS = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12}
_PARAMETERS = ("s", "y", "z", "g", "h")
_FORMS = ("ri", "ma", "db")
_IGNORED = ("two-port data order", "number of noise frequencies", "network data")


@dataclass
class Header:
    """Starts with the specification's defaults."""

    ports: int | None = None
    version: int = 1
    options: list[str] | None = None  # the words of the option line
    exponent: int = 9  # of the frequency unit
    parameter: str = "s"
    form: str = "ma"
    resistance: complex = 50
    references: list[float] = field(default_factory=list)  # one a port, in place of that
    references_open: bool = False  # they may run on over the next lines
    matrix: str = "full"
    frequencies: int | None = None

    def take_options(self, words: list[str]) -> None:
        """Read `MHz S RI R 50`, whose words are optional and come in any order."""
        self.options, words = words, words.copy()
        while words:
            word = words.pop(0)
            if word in _UNIT_EXPONENTS:
                self.exponent = _UNIT_EXPONENTS[word]
            elif word in _PARAMETERS or word == "s11":
                self.parameter = word[0]
            elif word in _FORMS:
                self.form = word
            elif word == "r":
                self._take_resistances(words)
            else:
                raise ReflectometerError(
                    f"unknown word {excerpt(word)} in the option line, "
                    "which should read like '# MHz S RI R 50'"
                )

    def _take_resistances(self, words: list[str]) -> None:
        values = []
        while words and words[0][0] in "0123456789.+-(":
            values.append(_reference(words.pop(0)))
        self.resistance = values[0] if values else self.resistance
        if len(values) > 1:  # Version 1.1 gives one for each port.
            self.references = [value.real for value in values]

    def take_keyword(self, keyword: str, value: str) -> None:
        self.references_open = False
        if keyword == "version":
            if not re.fullmatch(r"[12]([.,]\d+)?", value):
                raise ReflectometerError(f"Touchstone version {excerpt(value)} is not supported")
            self.version = int(value[0])
        elif keyword == "number of ports":
            self.ports = _count(value, limits.MAX_TOUCHSTONE_PORTS)
        elif keyword == "number of frequencies":
            self.frequencies = _count(value, 10**12)
        elif keyword == "reference":
            self.references = []
            self.take_references(value)
        elif keyword == "matrix format" and value.lower() in ("full", "lower", "upper"):
            self.matrix = value.lower()
        elif keyword == "mixed-mode order":
            raise ReflectometerError("mixed-mode data is not supported: export it single-ended")
        elif keyword not in _IGNORED:
            raise ReflectometerError(f"{excerpt(f'[{keyword}] {value}'.strip())} is not supported")

    def take_references(self, text: str) -> None:
        self.references += [_reference(word).real for word in text.split()]
        self.references_open = len(self.references) < (self.ports or 1)

    def reference(self, port: int) -> complex:
        if 0 < len(self.references) < port:
            raise ReflectometerError(f"no reference impedance is given for port {port}")
        return self.references[port - 1] if self.references else self.resistance

    def layout(self, port: int) -> tuple[int, int]:
        """Return how many numbers make a point, and where this port's reflection starts."""
        ports, row = self.ports or 1, port - 1
        if self.parameter != "s" and (ports > 1 or self.parameter in "gh"):
            raise ReflectometerError(
                f"{ports}-port {self.parameter.upper()}-parameters are not supported: "
                "export S-parameters"
            )
        if not 1 <= port <= ports:
            raise ReflectometerError(f"there is no port {port} in a {ports}-port file")
        before = {
            "full": row * ports + row,
            "lower": row * (row + 1) // 2 + row,
            "upper": row * ports - row * (row - 1) // 2,
        }[self.matrix]
        entries = ports**2 if self.matrix == "full" else ports * (ports + 1) // 2
        return 1 + 2 * entries, 1 + 2 * before


def option_words(line: str) -> list[str] | None:
    """Return the words after a line's `#`, or None if they are only a title."""
    plain = re.sub(r"\br\s*=?\s*(?=[\d.(])", "r ", line[1:].lower())
    words = re.sub(r"ohms?\b|\N{GREEK SMALL LETTER OMEGA}|;|,(?!\d)", " ", plain).split()
    known = {*_UNIT_EXPONENTS, *_PARAMETERS, *_FORMS, "r"}
    return None if words and known.isdisjoint(words) else words


def _count(text: str, most: int) -> int:
    if not (re.fullmatch(r"[0-9]{1,13}", text) and 1 <= int(text) <= most):
        raise ReflectometerError(f"expected a count from 1 to {most}, not {excerpt(text)}")
    return int(text)


def _reference(word: str) -> complex:
    word = word.strip(",;")
    try:
        value = complex(word) if "j" in word else complex(parse_number(word))
    except ValueError:
        value = complex(math.nan)
    if not (0 < value.real < math.inf and math.isfinite(value.imag)):
        raise ReflectometerError(f"the reference impedance must be above 0, not {excerpt(word)}")
    return value
