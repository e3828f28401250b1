"""Lists of frequencies: one a line, a column of a table, or those of a stored sweep."""

import re

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, located
from reflectometer.core.quantities import parse_quantity
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.paths import PathLike
from reflectometer.formats.results import read_points
from reflectometer.formats.text import excerpt, read_text, split_cells

_COMMENT = re.compile(r"(#(?![A-Z/0]+[!?]|N/A)|(?<![A-Z0])!|%|//).*|^sep=.$")  # but not #REF!
_UNIT = re.compile(r"(?<![a-z])[kmg]?hz\b", re.IGNORECASE)
_TITLE = re.compile(r"freq|hz\b|^f$", re.IGNORECASE)
_NUMBER_START = re.compile(r"\s*[+-]?[.,]?\d")
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_ONE_NUMBER = re.compile(r"\s*(\d+,\d+(e.*|\s*[a-z]+)|\d{1,3}(,\d{3}){2,})", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"(0|\d{4,}),\d|\d+,(\d{1,2}|\d{4,})(?!\d)")
_MOST_TITLE_LINES = 10

Row = tuple[int, list[str]]  # line number and cells


def read_frequencies(path: PathLike) -> np.ndarray:
    """Return them in Hz. Each may have a unit, or else the column's title may."""
    if kind_of(path) in (Kind.TOUCHSTONE, Kind.ZMA, Kind.JSON_LINES):  # Any CSV is a list, below.
        return np.asarray(read_points(path)["frequency_hz"])
    rows = _rows(read_text(path, max_bytes=64 * limits.MAX_POINTS), path)
    first = next(
        (i for i, (_, row) in enumerate(rows) if any(map(_NUMBER_START.match, row))), len(rows)
    )
    if first == len(rows) or first > _MOST_TITLE_LINES:
        raise ReflectometerError(f"{path} lists no frequencies: write one a line, such as 14.2 MHz")
    titles, rows = _titles(rows[:first]), rows[first:]
    if len(rows) == 1 and len(titles) < 2:  # All frequencies are in one row.
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]
    column = next((i for i, title in enumerate(titles) if _TITLE.search(title)), 0)
    unit = "".join(_UNIT.findall(titles[column])[-1:]) if titles else ""
    cells = [(n, _GROUP_SPACE.sub("", "".join(row[column : column + 1]))) for n, row in rows]
    decimal_comma = any(_DECIMAL_COMMA.match(cell) for _, cell in cells)
    frequencies = []
    for number, cell in cells:
        with located(f"{path}, line {number}: "):
            frequencies.append(_frequency(cell[:100], unit, decimal_comma))
    return np.array(frequencies)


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


def _frequency(cell: str, unit: str, decimal_comma: bool) -> float:
    if decimal_comma:
        cell = cell.replace(",", ".")
    elif re.match(r"\d{1,3}(,\d{3})+(,\d{3}|\.)", cell):
        cell = cell.replace(",", "")
    elif "," in cell:
        raise ReflectometerError(f"the comma in {excerpt(cell)} is unclear: use a point or none")
    frequency = parse_quantity(cell + (unit if cell[-1:].isdigit() else ""), "Hz")
    if frequency <= 0:
        raise ReflectometerError(f"a frequency must be above 0, not {cell}")
    return frequency
