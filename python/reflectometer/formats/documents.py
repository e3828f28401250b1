"""What the versioned JSON files share: strict JSON, arrays, and a check of every field read."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from reflectometer import __version__
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, located
from reflectometer.formats.text import check_point_count

CALIBRATION, RAW_SWEEP = "reflectometer calibration", "reflectometer raw sweep"
VERSION = 1
_LARGEST = 1e100  # Squares of anything below this cannot overflow.


def encode(kind: str, fields: dict[str, Any]) -> str:
    """Return the file's text. Complex numbers become `[re, im]`, and NaN becomes null."""
    head = {"format": kind, "version": VERSION, "written_by": f"gr-reflectometer {__version__}"}
    check_size(kind, _least_values(fields))
    text = _encode(head | fields, "") + "\n"
    if len(text) > limits.MAX_TEXT_BYTES or _count_values(text) > limits.MAX_JSON_VALUES:
        raise ReflectometerError(f"the {kind} would be too large to read back: use fewer points")
    return text


def check_size(kind: str, values: int, points: int = 0) -> None:
    """Refuse a file of so many values, or of so many for each of its `points`, ahead of time."""
    if values * max(points, 1) > limits.MAX_JSON_VALUES:
        advice = f"at most about {limits.MAX_JSON_VALUES // values}" if points else "fewer"
        raise ReflectometerError(f"the {kind} would be too large to read back: use {advice} points")


def _least_values(value: Any) -> int:
    if isinstance(value, dict | list):
        return sum(map(_least_values, value.values() if isinstance(value, dict) else value))
    if not isinstance(value, np.ndarray):
        return 0
    return value.size * (3 if value.dtype.kind == "c" else 1)  # Each pair's list counts too.


def _encode(value: Any, indent: str) -> str:
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = (f"{inner}{json.dumps(key)}: {_encode(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_encode(item, indent) for item in value) + "]"
    if not isinstance(value, np.ndarray | np.generic | float | complex):
        return json.dumps(value)
    array = np.asarray(value)
    if array.dtype.kind == "c":
        array = np.stack([array.real, array.imag], axis=-1)
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array, np.nan)
    return json.dumps(array.tolist(), separators=(",", ":")).replace("NaN", "null")


def _count_values(text: str) -> int:
    return sum(map(text.count, ",[{"))


def parse_json(text: str, *, name_line: bool = True) -> Any:
    if len(text) > limits.MAX_JSON_VALUES and _count_values(text) > limits.MAX_JSON_VALUES:
        raise ReflectometerError(f"it holds more than {limits.MAX_JSON_VALUES} values, the limit")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        cause = error.msg.removesuffix(" at") + (f" at line {error.lineno}" if name_line else "")
        raise ReflectometerError(f"not valid JSON ({cause})") from None
    except (RecursionError, ValueError):
        raise ReflectometerError("the JSON is nested too deeply, or a number is too long") from None


class Document:
    """A JSON object whose fields are checked as they are taken."""

    def __init__(self, fields: Any, source: str) -> None:
        if not isinstance(fields, dict):
            raise ReflectometerError(f"{source} is damaged: expected a JSON object")
        self.fields, self.source = fields, source

    @classmethod
    def parse(cls, text: str, source: str, kind: str) -> "Document":
        with located(f"{source} is not a {kind}: "):
            fields = parse_json(text)
        found = fields.get("format") if isinstance(fields, dict) else None
        if found != kind:
            actual = f", but a {found}" if found in (CALIBRATION, RAW_SWEEP) else ""
            raise ReflectometerError(f"{source} is not a {kind}{actual}")
        document = cls(fields, source)
        if (version := document.number("version")) != VERSION:
            raise ReflectometerError(
                f"{source} has format version {version:g}, and this release "
                f"reads version {VERSION}: upgrade gr-reflectometer"
            )
        return document

    def has(self, key: str) -> bool:
        return self.fields.get(key) is not None

    def value(self, key: str, kind: type, default: Any) -> Any:
        value = self.fields[key] if self.has(key) else default
        self.require(isinstance(value, kind), key, f"a {kind.__name__}")
        return value

    def number(self, key: str) -> float:
        return float(self.array(key, ()))

    def child(self, key: str) -> "Document":
        return Document(self.value(key, dict, {}), self.source)

    def children(self, key: str) -> Iterator["Document"]:
        return (Document(fields, self.source) for fields in self.value(key, list, []))

    def columns(self, key: str, names: tuple[str, ...], *, gaps: bool = False) -> list[np.ndarray]:
        """Take a list of objects, and return an array for each of these names in them."""
        rows = self.value(key, list, [])
        whole = all(isinstance(row, dict) and all(name in row for name in names) for row in rows)
        self.require(rows and whole, key, f"a list of points with {', '.join(names)}")
        with located(f"{self.source}: "):
            check_point_count(len(rows))
        table = Document({name: [row[name] for row in rows] for name in names}, self.source)
        return [table.array(name, (len(rows),), gaps=gaps) for name in names]

    def optional(
        self, key: str, shape: tuple[int, ...], *, pairs: bool = False
    ) -> np.ndarray | None:
        return self.array(key, shape, pairs=pairs) if self.has(key) else None

    def array(
        self, key: str, shape: tuple[int, ...], *, pairs: bool = False, gaps: bool = False
    ) -> np.ndarray:
        """Take an array, where -1 in `shape` is any length. `pairs` are complex; `gaps`, null."""
        self.require(self.has(key), key, "given")
        wanted = (*shape, 2) if pairs else shape
        sizes = " x ".join("some" if size < 0 else str(size) for size in wanted)
        expected = f"{sizes} numbers" if wanted else "a number"
        # The first elements give the shape, so that it is checked before anything is allocated.
        item = self.fields[key]
        for size in wanted:
            fits = isinstance(item, list) and 0 < len(item) <= limits.MAX_POINTS
            self.require(fits and size in (-1, len(item)), key, expected)
            item = item[0]
        self.require(not isinstance(item, list), key, expected)
        try:
            array = np.array(self.fields[key], float)
        except (TypeError, ValueError, OverflowError):
            raise self.damaged(key, expected) from None
        self.require(np.all((np.abs(array) < _LARGEST) | (gaps & np.isnan(array))), key, "finite")
        return array.view(complex)[..., 0] if pairs else array

    def require(self, condition: object, key: str, expected: str) -> None:
        if not condition:
            raise self.damaged(key, expected)

    def damaged(self, key: str, expected: str) -> ReflectometerError:
        return ReflectometerError(f"{self.source} is damaged: {key!r} must be {expected}")
