"""Results as files, of the kind that the extension names: Touchstone, .zma, CSV or JSON lines."""

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.points import blank_points
from reflectometer.core.result import Result, state_of
from reflectometer.formats import atomic
from reflectometer.formats.documents import parse_json
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.paths import PathLike
from reflectometer.formats.point_csv import parse_csv
from reflectometer.formats.point_writer import PointWriter, check_result_path
from reflectometer.formats.records import from_records
from reflectometer.formats.text import Lines, check_point_count, read_text
from reflectometer.formats.touchstone import read_touchstone
from reflectometer.formats.zma import read_zma


def read_points(path: PathLike, *, port: int = 1) -> np.ndarray:
    return read_result(path, port=port).points


def read_result(path: PathLike, *, port: int = 1) -> Result:
    """Read a file of points. `port` chooses the reflection in a larger Touchstone file."""
    kind = kind_of(path)
    if kind in (Kind.JSON, Kind.NANOVNA_CAL):
        raise ReflectometerError(
            f"{path} is not a result, which is Touchstone, .zma, .csv or .jsonl. "
            "A raw sweep becomes one with `reflectometer correct`"
        )
    if kind is Kind.ZMA:
        return read_zma(path)
    if kind not in (Kind.CSV, Kind.JSON_LINES):  # Instruments give Touchstone all sorts of names.
        return read_touchstone(path, port=port)
    text = read_text(path)
    parse = parse_csv if kind is Kind.CSV else _parse_json_lines
    try:
        result = parse(text, str(path))
    except ReflectometerError:
        whole, newline, rest = text.rpartition("\n")
        if not (newline and rest):
            raise
        result = parse(whole, str(path))
        warn(f"{path}: the last line is cut short and was left out")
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


def _parse_json_lines(text: str, source: str) -> Result:
    points = blank_points(min(text.count("\n") + 1, limits.MAX_POINTS))
    count, record = 0, {}
    with Lines(text, source) as lines:
        for line in filter(None, map(str.strip, lines)):
            check_point_count(count := count + 1)
            record = parse_json(line, name_line=False)
            points[count - 1] = from_records([record])[0]
    name = str(record.get("name") or "")
    return Result(points[:count].copy(), name, state_of(record.get("data")))
