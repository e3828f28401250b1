"""Results as files, of the kind that the extension names."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, located, warn
from reflectometer.core.points import blank_points
from reflectometer.core.result import Result, state_of
from reflectometer.formats import atomic
from reflectometer.formats.antscope import parse_asd
from reflectometer.formats.columns import FORMS
from reflectometer.formats.documents import parse_json
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.paths import PathLike
from reflectometer.formats.point_writer import PointWriter, check_result_path
from reflectometer.formats.recordings import is_sampled_table
from reflectometer.formats.records import from_records
from reflectometer.formats.sweep_table import is_sweep_table, parse_table
from reflectometer.formats.text import Lines, check_point_count, check_row_count, read_text
from reflectometer.formats.touchstone import parse_touchstone
from reflectometer.formats.zma import read_zma

_Parser = Callable[[str, str, int], Result]  # takes the text, its source and the port

_RECORD = re.compile(r"^[ \t]*\{", re.MULTILINE)
_OPTION_LINE = re.compile(r"^[ \t]*#", re.MULTILINE)


def holds_points(path: str) -> bool:
    """Tell a result from other files. A table may hold samples over time, also one a channel."""
    if kind_of(path) in (Kind.CSV, Kind.TEXT):
        return not any(map(is_sampled_table, {path, path.split(",")[0]}))
    return kind_of(path).is_result


def read_points(path: PathLike, *, port: int = 1) -> np.ndarray:
    return read_result(path, port=port).points


def read_result(path: PathLike, *, port: int = 1) -> Result:
    """Read a file of points. `port` chooses the reflection in a file with several."""
    kind = kind_of(path)
    if kind in (Kind.JSON, Kind.CAL):
        raise ReflectometerError(
            f"{path} is not a result, which is Touchstone, .zma, .csv, .jsonl or .asd. "
            "A raw sweep becomes one with `reflectometer correct`"
        )
    if kind is Kind.ZMA:
        return read_zma(path)
    parsers: dict[Kind, _Parser] = {
        Kind.TOUCHSTONE: parse_touchstone,
        Kind.CSV: partial(_parse_log, parse_table),
        Kind.JSON_LINES: partial(_parse_log, _parse_json_lines),
        Kind.ANTSCOPE: parse_asd,
    }
    result = parsers.get(kind, _parse_any_text)(read_text(path), str(path), port)
    if not len(result):
        raise ReflectometerError(f"{path} holds no points")
    if not np.all(result.points["z0"] > 0):
        raise ReflectometerError(f"{path}: the reference impedance z0 must be above 0")
    return result


def write_points(
    path: PathLike, points: np.ndarray, *, name: str = "", corrected: bool | None = True
) -> None:
    """Write the whole file or nothing. `corrected` is False for raw data, and None if unknown."""
    check_result_path(path)
    if not len(points):
        raise ReflectometerError(f"there are no points, so {path} was not written")
    with atomic.replacing(path) as scratch:
        writer = PointWriter(scratch, name=name, corrected=corrected)
        try:
            writer.write(points)
            writer.close()
        except ReflectometerError as error:
            raise ReflectometerError(str(error).replace(str(scratch), str(path))) from None
        finally:
            writer.abort()


def _parse_any_text(text: str, source: str, port: int) -> Result:
    """Instruments give Touchstone and tables all sorts of names."""
    try:
        return parse_touchstone(text, source, port)
    except ReflectometerError as error:
        if is_sweep_table(text):
            return _parse_log(parse_table, text, source, port)
        if _OPTION_LINE.search(text):
            raise
        raise ReflectometerError(f"{error}. If it is not Touchstone, {FORMS}") from None


def _parse_log(parse: _Parser, text: str, source: str, port: int) -> Result:
    """A file that grows by lines may have been cut within its last."""
    try:
        return parse(text, source, port)
    except ReflectometerError:
        whole, newline, rest = text.rpartition("\n")
        if not (newline and rest):
            raise
    result = parse(whole, source, port)
    warn(f"{source}: the last line is cut short and was left out")
    return result


def _parse_json_lines(text: str, source: str, port: int) -> Result:
    with located(f"{source}: "):
        check_row_count(text, _RECORD)
    points = blank_points(min(text.count("\n") + 1, limits.MAX_POINTS))
    count, record = 0, {}
    with Lines(text, source) as lines:
        for line in filter(None, map(str.strip, lines)):
            check_point_count(count := count + 1)
            record = parse_json(line, name_line=False)
            points[count - 1] = from_records([record])[0]
    name = str(record.get("name") or "")
    return Result(points[:count].copy(), name, state_of(record.get("data")))
