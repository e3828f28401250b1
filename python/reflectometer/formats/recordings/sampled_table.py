"""Samples as text, a row an instant: what oscilloscopes and loggers export."""

import math
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, located, warn
from reflectometer.formats.paths import PathLike, user_path
from reflectometer.formats.recordings.columns import from_columns
from reflectometer.formats.recordings.recording import Recording
from reflectometer.formats.recordings.signatures import head_text, read_head
from reflectometer.formats.recordings.table_layout import STAMP, Layout, cells_of, find_layout
from reflectometer.formats.text import Lines, excerpt, parse_number, read_text

_DAY = 86400
_NO_VALUE = ("", "\N{INFINITY}", "ol", "overload", "n/a", "#n/a")  # after any sign
_LONGEST_FOOTER = 100  # lines


def is_sampled_table(path: PathLike) -> bool:
    """Return whether a file is a table of samples over time, and not a sweep or anything else.

    Only its start is read. A pipe, or a file that cannot be read, is not one.
    """
    try:
        file = user_path(path)
        return file.is_file() and find_layout(head_text(read_head(file))).is_sampled
    except (ReflectometerError, OSError):
        return False


def open_table(path: Path, sample_rate: float | None) -> Recording:
    with located(f"cannot read {path} as a table of samples: "):
        layout = find_layout(head_text(read_head(path)))
    if layout.is_sweep:
        raise ReflectometerError(
            f"{path} is a sweep or a result, not samples over time: use `report` or `correct`"
        )
    table = _read_rows(path, layout)
    # Some oscilloscopes write times for the whole screen, and values for only a part of it.
    whole = np.flatnonzero(~np.isnan(table).any(axis=1))
    table = table[whole[0] : whole[-1] + 1] if len(whole) else table[:0]
    for times in (table[:, layout.columns.index(j)] for j in layout.stamped):
        times[1:] += _DAY * np.cumsum(np.rint(-np.nan_to_num(np.diff(times)) / _DAY))  # midnight
    columns = list(zip(layout.labels, table.T, strict=True))
    return from_columns(path, columns, layout.stated_rate, sample_rate)


def _read_rows(path: Path, layout: Layout) -> np.ndarray:
    values, count = array("d"), len(layout.columns)
    with Lines(read_text(path, max_bytes=limits.MAX_TABLE_BYTES), path) as lines:
        for row in _rows(path, lines, layout):
            values.extend(row)
            if len(values) > limits.MAX_TABLE_VALUES:
                raise ReflectometerError(f"over {limits.MAX_TABLE_VALUES} numbers, the limit")
    return np.frombuffer(values).reshape(-1, count)


def _rows(path: Path, lines: Lines, layout: Layout) -> Iterator[list[float]]:
    """Lines that cannot be read are a footer if they come last, and an error if not."""
    footer: list[tuple[int, ReflectometerError]] = []
    started = False
    for line in islice(lines, layout.skipped, None):
        try:
            if not (row := _plain_row(line, layout) or _any_row(line, layout)):
                continue
        except ReflectometerError as error:
            footer.append((lines.number, error))
            if started and len(footer) <= _LONGEST_FOOTER:
                continue
        if footer:
            lines.number, cause = footer[0]
            raise cause
        started = True
        yield row
    if footer:
        warn(f"{path} is read up to line {footer[0][0]}, where {footer[0][1]}")


def _plain_row(line: str, layout: Layout) -> list[float] | None:
    """The usual row, several times as fast as `_any_row`."""
    if layout.decimal_comma:
        if "." in line:
            return None
        line = line.replace(",", ".")
    cells = line.split(None if layout.delimiter == " " else layout.delimiter)
    try:
        return [float(cells[j]) for j in layout.columns] if len(cells) == layout.width else None
    except ValueError:
        return None


def _any_row(line: str, layout: Layout) -> list[float]:
    cells = cells_of(line, layout.delimiter)
    if not any(cells) or cells[0].startswith("#"):
        return []
    if any(cells[layout.width :]) and not layout.stated_rate:  # It may stand beside the first row.
        raise ReflectometerError(f"there are {len(cells)} cells, and {layout.width} in other rows")
    cells += [""] * (layout.width - len(cells))
    return [
        _time_of_day(cells[j]) if j in layout.stamped else _number(cells[j], layout.decimal_comma)
        for j in layout.columns
    ]


def _number(cell: str, decimal_comma: bool) -> float:
    if cell.lstrip("+-").lower() in _NO_VALUE:
        return math.nan
    if ("." if decimal_comma else ",") in cell:
        raise ReflectometerError(f"{excerpt(cell)} has grouped digits or another decimal mark")
    try:
        return parse_number(cell)
    except ValueError:
        raise ReflectometerError(f"{excerpt(cell)} is not a number") from None


def _time_of_day(cell: str) -> float:
    if not (found := STAMP.fullmatch(cell)):
        raise ReflectometerError(f"{excerpt(cell)} is not a time of day")
    hour, minute, second, fraction, half = found.groups()
    hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
    return 3600 * hours + 60 * int(minute) + float(f"{second}.{fraction or 0}")
