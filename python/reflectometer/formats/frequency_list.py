"""Lists of frequencies: one a line, a column of a table, or those of a stored sweep."""

import csv
import re
from pathlib import Path

import numpy as np

from reflectometer import limits
from reflectometer.errors import ReflectometerError
from reflectometer.formats.results import read_points
from reflectometer.formats.text import PathLike, excerpt, read_text
from reflectometer.quantities import parse_quantity

_RESULT = re.compile(r"\.(s\d+p|ts|jsonl)", re.IGNORECASE)
_COMMENT = re.compile(r"[#!%].*|//.*|^sep=.$")
_UNIT = re.compile(r"(?<![a-z])[kmg]?hz\b", re.IGNORECASE)
_TITLE = re.compile(r"freq|hz\b|^f$", re.IGNORECASE)
_NUMBER_START = re.compile(r"\s*[+-]?[.,]?\d")
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_ONE_NUMBER = re.compile(r"\s*(\d+,\d+(e.*|\s*[a-z]+)|\d{1,3}(,\d{3}){2,})", re.IGNORECASE)
_MOST_TITLE_LINES = 10

Row = tuple[int, list[str]]  # line number and cells


def read_frequencies(path: PathLike) -> np.ndarray:
    """Return them in Hz. Each may have a unit, or else the column's title may."""
    if _RESULT.fullmatch(Path(path).suffix):
        return np.asarray(read_points(path)["frequency_hz"])
    rows = _rows(read_text(path, max_bytes=64 * limits.MAX_POINTS), path)
    first = next((i for i, (_, row) in enumerate(rows) if any(map(_is_number, row))), len(rows))
    if first == len(rows) or first > _MOST_TITLE_LINES:
        raise ReflectometerError(f"{path} lists no frequencies: write one a line, such as 14.2 MHz")
    titles, rows = rows[first - 1][1] if first else [], rows[first:]
    if len(rows) == 1 and len(titles) < 2:  # They stand side by side.
        rows = [(rows[0][0], [cell]) for cell in rows[0][1]]
    column = next((i for i, title in enumerate(titles) if _TITLE.search(title)), 0)
    unit = _UNIT.search(titles[column]) if titles else None
    return np.array([_frequency(row, column, unit[0] if unit else "", path) for row in rows])


def _is_number(cell: str) -> bool:
    return bool(_NUMBER_START.match(cell))


def _rows(text: str, path: PathLike) -> list[Row]:
    lines = [(n, _COMMENT.sub("", line).rstrip()) for n, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(' \t,;"')]
    if len(lines) > limits.MAX_POINTS + _MOST_TITLE_LINES:
        raise ReflectometerError(f"{path} lists more than {limits.MAX_POINTS} frequencies")
    delimiter = _delimiter([line for _, line in lines], path)
    try:
        rows = [
            next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            for _, line in lines
        ]
    except csv.Error as error:
        raise ReflectometerError(f"{path} is no list of frequencies: {error}") from None
    return [(n, [cell.strip() for cell in row]) for (n, _), row in zip(lines, rows, strict=True)]


def _delimiter(lines: list[str], path: PathLike) -> str:
    """A comma may also be a decimal mark, which only the rest of the file can rule out."""
    for mark in ";\t|":
        if any(mark in line.strip() for line in lines):
            return mark
    doubtful = [line for line in lines if re.match(r"\s*\d+,\d", line)]
    titled = any("," in line and not _is_number(line.strip('"')) for line in lines[:2])
    if titled or not doubtful or (len(lines) == 1 and lines[0].count(",") > 2):
        return ","
    if all(_ONE_NUMBER.fullmatch(line) for line in doubtful):
        return ";"
    raise ReflectometerError(
        f"{path}: the comma in {excerpt(doubtful[0])} could be part of a number or end it: write "
        "one frequency a line with a decimal point, or give each column a title"
    )


def _frequency(row: Row, column: int, unit: str, path: PathLike) -> float:
    number, cells = row
    cell = _GROUP_SPACE.sub("", cells[column] if column < len(cells) else "")
    try:
        if re.match(r"[1-9]\d{0,2},\d{3}(?!\d)", cell) and cell.count(",") == 1 and "." not in cell:
            raise ReflectometerError(
                f"the comma in {excerpt(cell)} is unclear: use a point or none"
            )
        grouped = re.match(r"\d{1,3}(,\d{3})+(\.|$| )", cell)
        cell = cell.replace(",", "" if grouped and not cell.startswith("0") else ".")
        frequency = parse_quantity(cell[:100] + (unit if cell[-1:].isdigit() else ""), "Hz")
        if frequency <= 0:
            raise ReflectometerError(f"a frequency must be above 0, not {cell}")
    except ReflectometerError as error:
        raise ReflectometerError(f"{path}, line {number}: {error}") from None
    return frequency
