"""Where the numbers stand in an oscilloscope's or a logger's text file, and what they are.

No maker is known by name. The rows show the delimiter and the columns of numbers, and whatever
stands above the first such row is searched for names, units and a sample rate.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_quantity
from reflectometer.formats.recordings.columns import Label
from reflectometer.formats.text import is_number, split_cells

# The date is passed over, so the order of its day and month cannot matter.
STAMP = re.compile(
    r"(?:[\w./, -]{1,24}?[ T_])?(\d\d?):(\d\d):(\d\d)(?:[.,:](\d{1,12}))?"
    r" ?(?:([AP])M)? ?(?:Z|UTC|[+-]\d\d:?\d\d)?",
    re.IGNORECASE,
)
# Grouped digits, or a unit: such a column is refused, and not passed over as text.
_DRESSED = re.compile(r"[+-]?(\d{1,3}([,.'\s]\d{3})+([.,]\d+)?|[\d.,]{1,30} ?\w?[VA](DC|AC)?)")
_DELIMITERS = "\t;|, "  # A comma may be a decimal one, so it yields to the others in a tie.
_HEAD_LINES, _PROBE_LINES = 2000, 25
_RESULT = re.compile(r"rho(?![a-z])|\bs11|swr|return.?loss|\bs (ri|ma|db)\b", re.IGNORECASE)
_FREQUENCY = re.compile(r"freq|(?<![a-z])[kmg]?hz\b", re.IGNORECASE)
_CHANNEL = re.compile(r"ch(an(nel)?)?[ _]?[\da-h]|volt|current", re.IGNORECASE)
_STATED = re.compile(
    r"(?:(sampl(?:e|ing)[ _]?(?:rate|frequency))|sampl(?:e|ing)[ _]?(?:interval|period)|tinc"
    r"|delta_x)(?: ?[(\[]([\w/]{1,5})[)\]])?[\s\"':=,;]{1,9}(\d[^\t;\"]{0,30})",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    skipped: int  # lines above the samples, not counting empty ones
    width: int  # cells in a row
    columns: list[int]  # that hold numbers or times of day
    stamped: list[int]  # those that hold times of day
    labels: list[Label]  # one for each of `columns`
    decimal_comma: bool
    stated_rate: float | None
    is_sweep: bool
    starts_by_zero: bool  # as times do, and frequencies seldom

    @property
    def is_sampled(self) -> bool:
        """Whether the table shows that it runs over time."""
        if self.is_sweep:
            return False
        if self.stamped or self.stated_rate or self.labels[0].may_be_time:
            return True
        if not any(label.name for label in self.labels):
            return self.starts_by_zero
        return any(one.is_time or one.volts or _CHANNEL.match(one.name) for one in self.labels)


def cells_of(line: str, delimiter: str) -> list[str]:
    return split_cells(line.strip() if delimiter == " " else line, delimiter)


def find_layout(text: str) -> Layout:
    """`text` is the start of the file."""
    lines = [found[0] for found in islice(re.finditer(r"[^\n]+", text), _HEAD_LINES)]
    filled = [line for line in lines if line.strip(_DELIMITERS + '"') and line[0] not in "#!"]
    later = filled[len(filled) // 2 :]
    probe = later[:: len(later) // _PROBE_LINES + 1]
    delimiter = max(_DELIMITERS, key=lambda one: _score(probe, one))
    rows = [cells_of(line, delimiter) for line in probe]
    width = sorted(map(len, rows))[len(rows) // 2] if rows else 0
    if width > 2 * limits.MAX_FILE_CHANNELS:
        raise ReflectometerError(f"it has {width} columns: a row must be one sample a channel")
    columns = [j for j in range(width) if 3 * sum(_is_data(_at(r, j)) for r in rows) > len(rows)]
    stamped = [j for j in columns if any(STAMP.fullmatch(_at(row, j)) for row in rows)]

    above: list[str] = []
    for skipped, line in enumerate(lines if columns else []):  # noqa: B007
        first = cells_of(line, delimiter)
        if line[0] not in "#!" and all(_is_data(_at(first, j)) for j in columns):
            break
        # An incomplete or damaged row of samples must not be taken for the header.
        measured = any(re.fullmatch(r"[+-]?\d*[.,]\d\S*", _at(first, j)) for j in columns[2:])
        if any(first) and not measured and not _is_value(_at(first, columns[0])):
            above.append(line)
    else:
        raise ReflectometerError("it has no rows of numbers")

    names, units = _header(above, delimiter, columns, width)
    labels = [Label(_at(names, j), _at(units, j)) for j in columns]
    labels = [Label("time", "s") if j in stamped else labels[k] for k, j in enumerate(columns)]
    numbers = "".join(_at(row, j) for row in rows for j in columns if j not in stamped)
    before_time = next((j for j, one in enumerate(names) if Label(one).is_time), len(names))
    return Layout(
        delimiter,
        skipped,
        width,
        columns,
        stamped,
        labels,
        decimal_comma="," in numbers and "." not in numbers,
        stated_rate=_increment(names, units, first) or _stated_rate(above, delimiter),
        is_sweep=bool(
            _RESULT.search(" ".join(names or above[-1:]))
            or _FREQUENCY.search(" ".join(names[:before_time] + units[:1]))
        ),
        starts_by_zero=bool(re.fullmatch(r"-.*|[+0.,]*(e.*)?", first[columns[0]].lower())),
    )


def _at(cells: Sequence[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(STAMP.fullmatch(cell))


def _is_data(cell: str) -> bool:
    return _is_value(cell) or bool(_DRESSED.fullmatch(cell))


def _score(lines: Sequence[str], delimiter: str) -> int:
    """Count the numbers that a delimiter sets free, less those that it leaves joined or cuts."""
    cells = (cell for line in lines for cell in cells_of(line, delimiter))
    return sum(1 if _is_value(cell) else -bool(re.search(r"\d[\t;|, ]", cell)) for cell in cells)


def _header(
    above: Sequence[str], delimiter: str, columns: Sequence[int], width: int
) -> tuple[list[str], list[str]]:
    """Return the row of names and the row of units, either of which may be empty."""
    rows = []
    for line in above[-2:]:
        bare = line.lstrip("#%! ") if not re.match(r"#[\t;|,]", line) else line
        if delimiter == " ":  # Keep `Channel 1 (V)` in one cell.
            bare = re.sub(r"(?<=\S) (?=[(\[]|\d+\b)", "_", bare)
        row = cells_of(bare, delimiter)
        fits = len(row) == width if delimiter == " " else len(row) > columns[-1]
        rows.append(row if fits and any(_at(row, j) for j in columns[-2:]) else [])
    names, last = [[], [], *rows][-2:]
    if above and not last and delimiter == ",":
        short = cells_of(above[-1], delimiter)
        if any(Label(one).is_time or Label(one).volts for one in short) and short[0][:1] != "#":
            raise ReflectometerError(
                "its rows have more cells than its header. If commas are both the decimal mark "
                "and the delimiter, save it with semicolons"
            )
    unit = r"[(\[].*|\W+|.?[vas]|volts?|amp(ere)?s?|sec(ond)?s?|value|sequence|counter"
    marks = [bool(re.fullmatch(unit, _at(last, j), re.IGNORECASE)) for j in columns if _at(last, j)]
    return (names, last) if names and 2 * sum(marks) >= len(marks) > 0 else (last, [])


def _increment(names: Sequence[str], units: Sequence[str], first: Sequence[str]) -> float | None:
    """Return the rate from a column `Increment`, whose one value stands in the next row."""
    for j, name in enumerate(names):
        if name.lower() == "increment":
            return _rate(_at(units, j) or _at(first, j), is_rate=False)
    return None


def _stated_rate(above: Sequence[str], delimiter: str) -> float | None:
    for found in filter(None, map(_STATED.search, above)):
        value = found[3].split(",")[0] if delimiter == "," else found[3]
        if rate := _rate(value.strip() + (found[2] or ""), is_rate=bool(found[1])):
            return rate
    return None


def _rate(text: str, is_rate: bool) -> float | None:
    with suppress(ReflectometerError, ZeroDivisionError):
        value = parse_quantity(text.replace(",", "."), "Hz" if is_rate else "s")
        return value if is_rate else float(f"{1 / value:.15g}")
    return None
