"""Lists of frequencies: one a line, a column of a table, or those of a stored sweep."""

import re
from contextlib import suppress

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, collecting_warnings, located, warn
from reflectometer.core.quantities import decimal_mark, parse_quantity, plain_number
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.paths import PathLike
from reflectometer.formats.results import read_points
from reflectometer.formats.sweep_table import is_sweep_table
from reflectometer.formats.text import (
    ROW_OF_NUMBERS,
    TOTAL,
    check_row_count,
    excerpt,
    read_text,
    split_cells,
)

_COMMENT = re.compile(r"(#(?![A-Z/0]+[!?]|N/A)|(?<![A-Z0])!|%|//).*|^sep=.$")  # but not #REF!
_UNIT = re.compile(r"(?<![a-z])[kmg]?hz\b", re.IGNORECASE)
_TITLE = re.compile(r"freq|hz\b|^f$", re.IGNORECASE)
_NUMBER_START = re.compile(r"\s*[+-]?[.,]?\d")
_DIGITS = re.compile(r"[^a-z]*(e[+-]?\d+)?", re.IGNORECASE)  # a number, up to its unit
_ONE_NUMBER = re.compile(r"\s*(\d+,\d+(e.*|\s*[a-z]+)|\d{1,3}(,\d{3}){2,})", re.IGNORECASE)
_MOST_TITLE_LINES = 10

Row = tuple[int, list[str]]  # line number and cells


def read_frequencies(path: PathLike) -> np.ndarray:
    """Return them in Hz. Each may have a unit, or else the column's title may."""
    if kind_of(path).is_result and kind_of(path) not in (Kind.CSV, Kind.TEXT):
        return np.asarray(read_points(path)["frequency_hz"])
    text = read_text(path, max_bytes=64 * limits.MAX_POINTS)
    with located(f"{path}: "):
        check_row_count(text, ROW_OF_NUMBERS, spare=_MOST_TITLE_LINES)
    if is_sweep_table(text):  # Its unit may stand in a comment. It may also be a list to fill in.
        with suppress(ReflectometerError), collecting_warnings():
            if np.isfinite(stored := read_points(path)["frequency_hz"]).all():
                return np.asarray(stored)
    rows = _rows(text, path)
    first = next(
        (i for i, (_, row) in enumerate(rows) if any(map(_NUMBER_START.match, row))), len(rows)
    )
    if first == len(rows) or first > _MOST_TITLE_LINES:
        raise ReflectometerError(f"{path} lists no frequencies: write one a line, such as 14.2 MHz")
    titles, rows = _titles(rows[:first]), _without_totals(rows[first:], path)
    if len(rows) == 1 and len(titles) < 2:  # All frequencies are in one row.
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]
    column = next((i for i, title in enumerate(titles) if _TITLE.search(title)), 0)
    unit = "".join(_UNIT.findall(titles[column])[-1:]) if titles else ""
    cells = [(n, *_number_and_unit("".join(row[column : column + 1])[:100])) for n, row in rows]
    mark = decimal_mark(digits for _, digits, _ in cells)
    frequencies = []
    for number, digits, suffix in cells:
        with located(f"{path}, line {number}: "):
            frequencies.append(_frequency(plain_number(digits, mark), suffix or unit))
    return np.array(frequencies)


def _without_totals(rows: list[Row], path: PathLike) -> list[Row]:
    """A spreadsheet's totals stand last, and a sum of frequencies is none to sweep."""
    while len(rows) > 1 and any(map(TOTAL.fullmatch, rows[-1][1])):
        warn(f"{path}, line {rows.pop()[0]}: left out a row of totals")
    return rows


def _titles(rows: list[Row]) -> list[str]:
    """Return each column's title, with a row of units below it if there is one."""
    titles = rows[-1][1] if rows else []
    if len(rows) > 1 and len(rows[-2][1]) == len(titles):
        return [f"{upper} {lower}" for upper, lower in zip(rows[-2][1], titles, strict=True)]
    return titles


def _rows(text: str, path: PathLike) -> list[Row]:
    lines = [(n, _COMMENT.sub("", line).rstrip()) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(' \t,;"')]
    if len(lines) > limits.MAX_POINTS + _MOST_TITLE_LINES:
        raise ReflectometerError(f"{path} lists more than {limits.MAX_POINTS} frequencies")
    delimiter = _delimiter([line for _, line in lines], path)
    with located(f"{path} is no list of frequencies: "):
        return [(number, split_cells(line, delimiter)) for number, line in lines]


def _delimiter(lines: list[str], path: PathLike) -> str:
    """A comma may also be a decimal mark, which only the rest of the file can rule out."""
    for mark in ";\t|":
        if any(mark in line.strip() for line in lines):
            return mark
    doubtful = [line for line in lines if re.match(r"\s*\d+,\d", line)]
    titled = any("," in line and not _NUMBER_START.match(line.strip('"')) for line in lines[:2])
    if titled or not doubtful or (len(lines) == 1 and lines[0].count(",") > 2):
        return ","
    if all(_ONE_NUMBER.fullmatch(line) for line in doubtful):
        return ";"
    raise ReflectometerError(
        f"{path}: the comma in {excerpt(doubtful[0])} could be part of a number or end it: write "
        "one frequency a line with a decimal point, or give each column a title"
    )


def _number_and_unit(cell: str) -> tuple[str, str]:
    end = next(_DIGITS.finditer(cell)).end()
    return cell[:end].strip(), cell[end:]


def _frequency(digits: str, unit: str) -> float:
    if (frequency := parse_quantity(digits + unit, "Hz")) <= 0:
        raise ReflectometerError(f"a frequency must be above 0, not {digits}")
    return frequency
