"""The kit file: standards in YAML, with units. Also the spellings of a DEFINITION."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml

from reflectometer.calibration.kit import Kit
from reflectometer.calibration.standards import FIELDS, KINDS, Definition, Standard, Tabulated
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, located, warn
from reflectometer.core.quantities import parse_quantity
from reflectometer.core.reference import check_z0
from reflectometer.formats.paths import PathLike, user_path
from reflectometer.formats.results import read_points
from reflectometer.formats.text import excerpt, one_line, read_text

_LARGEST = 1e30

# Each field's unit, and its power of hertz below the line.
_UNITS = {"resistance": ("ohm", 0), "offset_z0": ("ohm", 0), "delay": ("s", 0), "rho": ("", 0)}
_UNITS |= {f"c{n}": ("F", n) for n in range(4)} | {f"l{n}": ("H", n) for n in range(4)}
_OTHER_NAMES = {"r": "resistance", "l": "l0", "inductance": "l0", "c": "c0", "capacitance": "c0"}
_OTHER_NAMES |= {"offset_delay": "delay", "offset_loss": "loss", "z0": "offset_z0", "kind": "type"}


def read_kit(path: PathLike) -> Kit:
    text = read_text(path, max_bytes=limits.MAX_KIT_BYTES)
    with located(f"{path}, "):
        root = _compose(text)
        top = _entries(root, ("name", "z0", "standards"))
        with _at(top.get("z0")):
            z0 = check_z0(_parse(_text(top["z0"]), "offset_z0")) if "z0" in top else None
        if "standards" not in top:
            raise ReflectometerError("line 1: there is no 'standards' key")
        standards = {
            name: _standard(name, node, z0, user_path(path).parent)
            for name, node in _entries(top["standards"]).items()
        }
        return Kit(standards, z0, _text(top["name"]) if "name" in top else "")


def find_definition(text: str, kit: Kit) -> Definition:
    """Return the standard that a name, an impedance or the path of a Touchstone file stands for."""
    if (found := kit.get(text)) is not None:
        return found
    if Path(text).suffix[1:2].isalpha() or user_path(text).exists():
        return Tabulated.from_points(text, read_points(text))
    return kit[text]


def _compose(text: str) -> yaml.Node:
    """Return YAML's nodes, which keep line numbers and leave every value as text."""
    # YAML refuses tabs, and the control characters that another code page leaves in a comment.
    text = re.sub(r"[\x7f-\xa0]", " ", text).expandtabs(4)
    try:
        depth = aliases = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            aliases += isinstance(event, yaml.AliasEvent)
            if depth > limits.MAX_KIT_NESTING or aliases > limits.MAX_KIT_ALIASES:
                raise ReflectometerError(
                    f"line {event.start_mark.line + 1}: the limits are {limits.MAX_KIT_NESTING} "
                    f"levels of nesting and {limits.MAX_KIT_ALIASES} aliases"
                )
        return yaml.compose(text, yaml.SafeLoader)
    except ReflectometerError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        raise ReflectometerError(
            f"line {mark.line + 1 if mark else 1}: not valid YAML ({cause or 'a bad character'})"
        ) from None


@contextmanager
def _at(node: yaml.Node) -> Iterator[None]:
    """Give an error the node's line, unless it has a line already."""
    try:
        yield
    except ReflectometerError as error:
        if str(error).startswith("line "):
            raise
        line = node.start_mark.line + 1 if node else 1
        raise ReflectometerError(f"line {line}: {error}") from None


def _entries(
    node: yaml.Node, keys: Collection[str] | None = None, merging: int = 3
) -> dict[str, yaml.Node]:
    """Return a mapping's nodes. With `keys`, only those are allowed, in any spelling."""
    if node is None or (isinstance(node, yaml.ScalarNode) and node.tag.endswith(":null")):
        return {}
    with _at(node):
        if not isinstance(node, yaml.MappingNode):
            raise ReflectometerError("expected lines of the form 'key: value'")
    entries: dict[str, yaml.Node] = {}
    merged: dict[str, yaml.Node] = {}
    for key_node, value in node.value:
        with _at(key_node):
            key = _text(key_node)
            if key == "<<" and merging and not merged:
                merged = _entries(value, keys, merging - 1)
                continue
            key = key if keys is None else _known(key, keys)
            if key.lower() in map(str.lower, entries):
                raise ReflectometerError(f"{excerpt(key)} is given twice")
        entries[key] = value
    return merged | entries


def _known(key: str, keys: Collection[str]) -> str:
    plain = re.sub(r"[ -]", "_", key.lower())
    plain = plain if plain in keys else _OTHER_NAMES.get(plain, plain)
    if plain not in keys:
        close = get_close_matches(plain, keys, 1, 0.7)
        hint = f"did you mean {close[0]!r}?" if close else f"here the keys are {', '.join(keys)}"
        raise ReflectometerError(f"unknown key {excerpt(key)}: {hint}")
    return plain


def _text(node: yaml.Node) -> str:
    with _at(node):
        if not isinstance(node, yaml.ScalarNode):
            raise ReflectometerError("expected a single value")
    return one_line(node.value)


def _standard(name: str, node: yaml.Node, z0: float | None, folder: Path) -> Definition:
    with _at(node):
        given = _entries(node, ("type", "file", "tolerance", *FIELDS["load"]))
        if "file" in given:
            given = _entries(node, ("type", "file", "tolerance"))
            tolerance = _tolerances(given.get("tolerance"), (), {}).get("rho", 0.0)
            points = read_points(folder / user_path(_text(given["file"])))
            return Tabulated.from_points(name, points, tolerance=tolerance)
        kind = (_text(given["type"]) if "type" in given else name).lower()
        if kind not in KINDS and "type" in given:
            raise ReflectometerError(f"a type is one of {', '.join(KINDS)}, not {excerpt(kind)}")
        if kind not in KINDS:
            raise ReflectometerError(f"{excerpt(name)} needs a file, or a type: {', '.join(KINDS)}")
        given = _entries(node, ("type", "tolerance", *FIELDS[kind]))
        values: dict[str, Any] = {"resistance": z0} if kind == "load" else {}
        for key in (key for key in FIELDS[kind] if key in given):
            with _at(given[key]):
                values[key] = _parse(_text(given[key]), key)
        if not values.get("delay") and (values.get("loss") or "offset_z0" in values):
            warn(f"the standard {name} has no delay, so its offset's loss and Z0 do nothing")
        standard = Standard(kind, name=name, **{"offset_z0": z0} | values)
        return replace(
            standard, tolerance=_tolerances(given.get("tolerance"), FIELDS[kind], values)
        )


def _tolerances(
    node: yaml.Node, fields: Collection[str], values: dict[str, Any]
) -> dict[str, float]:
    """Read `tolerance: 0.002`, which is of rho, or a tolerance for each of several fields."""
    simple = isinstance(node, yaml.ScalarNode) and node.value
    found = {}
    for key, entry in ({"rho": node} if simple else _entries(node, ("rho", *fields))).items():
        with _at(entry):
            text = re.sub(r"^(\N{PLUS-MINUS SIGN}|\+/?-)", "", _text(entry))
            if not text.endswith("%"):
                found[key] = _parse(text, key)
            elif values.get(key):
                found[key] = _parse(text[:-1], "rho") * abs(values[key]) / 100
            else:
                raise ReflectometerError("a percentage needs a value: write 'resistance: 1%'")
            if found[key] < 0:
                raise ReflectometerError("a tolerance cannot be negative")
    return found


def _parse(text: str, key: str) -> float:
    """Read `49.43 fF`, `-310.1e-27 F/Hz`, `0.023 fF/GHz^2` or `2.3 Gohm/s`, in SI units."""
    unit, order = ("ohm", 1) if key == "loss" else _UNITS[key]
    per = "s" if key == "loss" else "Hz"
    plain = re.sub(r"(?<=\d),(?!\d{3}(\D|$))(?=\d)", ".", unicodedata.normalize("NFKC", text))
    above, slash, below = plain.partition("/")
    if abs(value := parse_quantity(above, unit)) > _LARGEST:
        raise ReflectometerError(f"{excerpt(text)} is too large for {key}")
    whole_unit = unit + (f"/{per}" if order else "") + (f"^{order}" if order > 1 else "")
    divisor = re.fullmatch(r"\s*([^\d\s^*]+)\s*(?:\^|\*\*)?([1-3]?)\s*", below)
    if slash and not (divisor and int(divisor[2] or 1) == order):
        raise ReflectometerError(f"{key} is in {whole_unit}, so it cannot be {excerpt(text)}")
    if divisor:
        value /= parse_quantity(f"1 {divisor[1]}", per) ** order
    elif order and re.search(r"[^\d.]$", above.strip()):
        raise ReflectometerError(f"{excerpt(text)} lacks part of {key}'s unit, {whole_unit}")
    if value and not re.search(r"[^\d.+\-eE\s]", plain) and not _plausible(value, key, order):
        raise ReflectometerError(f"{key} cannot be {text} {whole_unit}: write its unit")
    return value


def _plausible(value: float, key: str, order: int) -> bool:
    """Data sheets leave out scales such as 1e-15. Taken as SI, those numbers are absurd."""
    if key == "loss":
        return abs(value) > 1e3
    return _UNITS[key][0] in ("ohm", "") or abs(value) < 1e-4 * 1e-9**order
