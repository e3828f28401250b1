"""The one reader for tables of points: our own CSV, and what other analysers export."""

import math
import re
from array import array
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from reflectometer.core.errors import ReflectometerError, located, warn
from reflectometer.core.flags import flag_bits
from reflectometer.core.quantities import decimal_mark, plain_number
from reflectometer.core.result import Result, state_of
from reflectometer.formats.column_values import needed_columns, points_from
from reflectometer.formats.columns import FORMS, Columns, interpret, is_units_row
from reflectometer.formats.text import (
    TOTAL,
    Lines,
    check_point_count,
    check_row_count,
    excerpt,
    parse_number,
    split_cells,
)

_DELIMITERS = ";\t,| "  # A comma may be a decimal mark, and a bar part of |Z|.
_MOST_TITLE_LINES, _MOST_TITLE_LENGTH, _MOST_COLUMNS = 200, 10_000, 200
_SAMPLE = 1000  # rows from which the decimal mark is told
_NUMBER_START = re.compile(r"[+\N{MINUS SIGN}-]?[.,]?\d")
_COMMENT = re.compile(r'[\s"]*(#(?![A-Z/0]+[!?]|N/A)|!|%|//)')  # but not #REF!
_END = re.compile(r'[\s"]*END\b')
_FIELDFOX = re.compile(r'[\s"]*!\s*(DATA UNIT|FREQ UNIT|DATA)\b(.*)')
_NO_VALUE = ("", "?", "-", "--", "---", "n/a", "#n/a", "na", "null", "\ufffd")
_CELL_WITH_A_DIGIT = re.compile(r"^[^\n#!\d]*\d", re.MULTILINE)


def is_sweep_table(text: str) -> bool:
    try:
        return _find_header(iter(Lines(text, "")), 1) is not None
    except ReflectometerError:
        return False


def parse_table(text: str, source: str, port: int = 1) -> Result:
    """Read columns by name and unit, also after a spreadsheet has saved them its own way."""
    with Lines(text, source) as lines:
        header = _find_header(iter(lines), port)
    if header is None:
        if port != 1 and is_sweep_table(text):
            raise ReflectometerError(f"{source} has no columns for port {port}")
        raise ReflectometerError(f"{source} holds no sweep that can be read: {FORMS}")
    columns, delimiter, first = header
    with located(f"{source}: "):
        check_row_count(text[text.find(first) :], _CELL_WITH_A_DIGIT)
    table = _Table(columns, delimiter)
    with lines:
        table.read(chain([first], lines), lines)
    with located(f"{source}: "):
        values = {key: np.frombuffer(column) for key, column in table.values.items()}
        points = points_from(values, columns, table.remarks)
    points["flags"] |= np.array(table.flags, np.uint32)
    for remark in table.remarks:
        warn(f"{source}: {remark}")
    return Result(points, table.text("name").removeprefix("'"), state_of(table.text("data")))


def _find_header(lines: Iterator[str], port: int) -> tuple[Columns, str, str] | None:
    """Return the columns, the rows' delimiter and the first row."""
    columns, above, delimiter = None, "", ","
    for line in islice(lines, _MOST_TITLE_LINES):
        if columns and not _COMMENT.match(line) and (mark := _row_delimiter(line, delimiter)):
            return columns, mark, line
        if len(line) > _MOST_TITLE_LENGTH or not line.strip(_DELIMITERS + '"'):
            continue
        if stated := _FIELDFOX.match(line):
            line = _fieldfox_titles(above, stated[1], stated[2])
        elif line.lstrip().startswith("!"):
            continue
        for mark, titles in _ways_to_read(line, above):
            if 1 < len(titles) <= _MOST_COLUMNS and (found := interpret(titles, port)).is_usable:
                columns, delimiter = found, mark
                break
        above = line
    return None


def _fieldfox_titles(titles: str, key: str, value: str) -> str:
    """Its comments name the columns, then the frequency's unit, then that of the others."""
    given = [word for word in map(str.strip, re.split(r'[,;\t"]', value)) if word]
    if key == "DATA" or not given:
        return ",".join(given) or titles
    first, *others = titles.split(",")
    if key == "FREQ UNIT":
        return ",".join([f"{first} {given[0]}", *others])
    units = given if len(given) == len(others) else given[:1] * len(others)
    return ",".join([first, *map("{} {}".format, others, units)])


def _ways_to_read(line: str, above: str) -> Iterator[tuple[str, list[str]]]:
    """A line may hold titles, or the units of those above. A spreadsheet may quote it whole."""
    for quote in ("", '"'):
        for mark in _DELIMITERS:
            cells, upper = (_titles(one.replace(quote, ""), mark) for one in (line, above))
            if len(upper) > 1 and is_units_row(cells):
                cells += [""] * (len(upper) - len(cells))
                yield mark, list(map("{} ({})".format, upper, cells))
            yield mark, cells


def _titles(line: str, delimiter: str) -> list[str]:
    line = re.sub(r" (?=[(\[])", "", line.lstrip("#%/ "))
    titles = split_cells(line, delimiter)
    while titles and not titles[-1]:
        titles.pop()
    return titles


def _row_delimiter(line: str, of_titles: str) -> str | None:
    """Return None if this is no row of numbers. AntScope parts its titles and rows differently."""
    for mark in of_titles + _DELIMITERS[:3]:
        cells = split_cells(line, mark)
        if sum(bool(_NUMBER_START.match(cell)) for cell in cells) > 1:
            return mark
    # A first point without a value is a row too.
    cells = split_cells(line, of_titles)
    return of_titles if len(cells) > 1 and any(map(_NUMBER_START.match, cells)) else None


class _Table:
    def __init__(self, columns: Columns, delimiter: str) -> None:
        self._columns, self._delimiter = columns, delimiter
        self.values = {key: array("d") for key in needed_columns(columns)}
        self.flags = array("I")
        self.remarks: list[str] = []
        self._row: list[str] = []
        self._mark = ""

    def text(self, key: str) -> str:
        """Return a cell of the last row."""
        return self._row[self._columns.place[key]] if self._row and self._columns.has(key) else ""

    def read(self, lines: Iterator[str], position: Lines) -> None:
        rows = ((position.number, row) for row in self._rows(lines))
        sample = list(islice(rows, _SAMPLE))
        places = [(self._columns.place[key], key, column) for key, column in self.values.items()]
        self._mark = decimal_mark(row[place] for _, row in sample for place, *_ in places)
        for position.number, self._row in chain(sample, rows):
            check_point_count(len(self.flags) + 1)
            for place, key, column in places:
                column.append(self._number(self._row[place], key))
            self.flags.append(flag_bits(self.text("flags").split()))

    def _rows(self, lines: Iterator[str]) -> Iterator[list[str]]:
        count, labels = self._columns.count, self._columns.place.get("name", self._columns.count)
        for line in lines:
            if _END.match(line):
                if any(_NUMBER_START.match(rest) for rest in islice(lines, _MOST_TITLE_LINES)):
                    self.remarks.append("only the first block of data was read")
                return
            if _COMMENT.match(line) or not line.strip(_DELIMITERS + '"'):
                continue
            row = split_cells(line.strip() if self._delimiter == " " else line, self._delimiter)
            if labels and TOTAL.fullmatch(row[0]):
                self.remarks[:] = {*self.remarks, "its rows of totals were left out"}
            elif len(row) < count or any(row[count:]):
                raise ReflectometerError(f"{len(row)} cells, where the header has {count}")
            else:
                yield row

    def _number(self, cell: str, key: str) -> float:
        if self._mark != ",":
            try:
                return float(cell or "nan")
            except ValueError:
                pass
        if cell.lower() in _NO_VALUE:
            return math.nan
        plain = plain_number(cell.removesuffix(":1") if key == "swr" else cell, self._mark)
        try:
            return parse_number(plain.replace("\N{INFINITY}", "inf"))
        except ValueError:
            raise ReflectometerError(f"cannot read {excerpt(cell)} as {key}") from None
