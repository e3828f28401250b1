"""Numbers as people write them: `14.2M`, `14.2 MHz`, `1e6`, `33ps`, `49.8 ohm`."""

import cmath
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

from reflectometer.core.errors import ReflectometerError

_EXPONENTS = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9, "T": 12}
_PREFIX_SPELLINGS = {"K": "k", "g": "G", "\N{GREEK SMALL LETTER MU}": "u", "meg": "M", "Meg": "M"}
_UNIT_SPELLINGS = {
    "Hz": ("hertz", "hz", "sps", "sa/s", "s/s"),
    "s": ("seconds", "second", "sec", "s"),
    "ohm": ("ohms", "ohm", "\N{GREEK SMALL LETTER OMEGA}", "r"),
}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.DOTALL)
_DIGITS_WITH_COMMA = re.compile(r"(?<![\d.,])[\d.]*,[\d.,]*\d")
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")  # as with a decimal point
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a thousand times apart, by country
_SWAP_MARKS = str.maketrans(".,", ",.")
_LEADING_J = re.compile(r"(?<![\d.])j([\d.]+(?:e[+-]?\d+)?)")


def parse_quantity(text: str | float, unit: str = "") -> float:
    """Return `text` in base units. The unit may be left out, but a different one is an error."""
    match = _NUMBER.fullmatch(_with_points(_plain(text)))
    prefix = _prefix_of(match[2], unit) if match else None
    if match is None or prefix is None:
        example = f"470, 4.7e3 or 4.7k{unit}"
        cause = "its comma is unclear, so " if "," in str(text) else ""
        raise ReflectometerError(
            f"cannot read {str(text)!r} as a number: {cause}write it like {example}"
        )
    # Decimal scaling keeps 14.2M exactly 14200000.
    value = float(Decimal(match[1]).scaleb(_EXPONENTS[prefix]))
    if not math.isfinite(value):
        raise ReflectometerError(f"{text} is too large")
    return value


def parse_complex(text: str, unit: str = "") -> complex:
    """Read `0.5-0.2j`, `0.5 - 0.2i` or `30+j40`, with or without the unit."""
    plain = "".join(_plain(text).lower().split())
    if re.search("[ij]", plain):  # Without one, a comma could part the two halves.
        plain = _with_points(plain)
    plain = re.sub(f"({'|'.join(_UNIT_SPELLINGS.get(unit, ()))})$", "", plain)
    try:
        value = complex(_LEADING_J.sub(r"\1j", plain.replace("i", "j")))
    except ValueError:
        value = cmath.nan
    if not cmath.isfinite(value):
        raise ReflectometerError(f"cannot read {text!r} as a complex number such as 0.5-0.2j")
    return value


def decimal_mark(words: Iterable[str]) -> str:
    """Return the decimal mark that these numbers show, or nothing if they show none or both."""
    marks = set()
    for word in map(_without_spaces, words):
        if re.search(r"[.,]\d", word) and not _EITHER.fullmatch(word):
            if _GROUPED.fullmatch(word):
                marks.add(".")
            else:
                grouped = _GROUPED.fullmatch(word.translate(_SWAP_MARKS))
                marks.add("," if grouped or "," in word else ".")
    return marks.pop() if len(marks) == 1 else ""


def plain_number(word: str, mark: str = "") -> str:
    """Return a number with a decimal point and no groups. `mark` settles one such as 7,100."""
    word = _without_spaces(word)
    if _EITHER.fullmatch(word):
        if not mark and "," in word:
            raise ReflectometerError(
                f"the comma in {word} is ambiguous: write {word.replace(',', '.')} or "
                f"{word.replace(',', '')}"
            )
        return word.replace("." if mark == "," else ",", "").replace(",", ".")
    for one in (word, word.translate(_SWAP_MARKS)):
        if _GROUPED.fullmatch(one):
            return one.replace(",", "")
    return word.replace(",", ".")


def _without_spaces(word: str) -> str:
    return _GROUP_SPACE.sub("", word.replace("\N{MINUS SIGN}", "-"))


def _with_points(text: str) -> str:
    return _DIGITS_WITH_COMMA.sub(lambda digits: plain_number(digits[0]), text)


def _plain(text: str | float) -> str:
    return unicodedata.normalize("NFKC", str(text)).replace("\N{MINUS SIGN}", "-").strip()


def _prefix_of(suffix: str, unit: str) -> str | None:
    if unit == "Hz" and suffix in ("mhz", "mHZ"):
        return "M"  # Typed without the shift key; millihertz is spelled mHz.
    # A lone `f` is femto, and a lone `m` is metres where metres are wanted.
    spellings = () if suffix == "f" else _UNIT_SPELLINGS.get(unit, (unit.lower(),))
    for spelling in spellings:
        if spelling and suffix.lower().endswith(spelling) and suffix != "M":
            suffix = suffix[: -len(spelling)].strip()
            break
    prefix = _PREFIX_SPELLINGS.get(suffix, suffix)
    return prefix if prefix in _EXPONENTS else None


def format_quantity(value: float, unit: str, digits: int = 7) -> str:
    """Return e.g. `14.2 MHz`, with at most `digits` significant digits."""
    rounded = float(f"{value:.{digits}g}")
    usable = math.isfinite(rounded) and rounded != 0
    exponent = min(max(3 * math.floor(math.log10(abs(rounded)) / 3), -15), 12) if usable else 0
    prefix = next(name for name, power in _EXPONENTS.items() if power == exponent)
    return f"{rounded / 10.0**exponent:.{digits}g} {prefix}{unit}".rstrip()


def whole_number(value: object, what: str, low: int, high: int) -> int:
    """Return `value` as an int. GRC expressions such as `rate / 100` arrive as floats."""
    if not (isinstance(value, Real) and low <= float(value) <= high and float(value).is_integer()):
        raise ReflectometerError(f"{what} must be a whole number from {low} to {high}, not {value}")
    return int(float(value))
