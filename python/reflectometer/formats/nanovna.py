"""NanoVNA-Saver's .cal file: the raw short, open and load at each frequency."""

import math

import numpy as np

from reflectometer.calibration.readings import Reading, as_reading
from reflectometer.calibration.standards import KINDS
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.text import excerpt, numbered_lines, parse_number, read_text

# Frequency, then short, open and load. Two-port columns may follow, whatever the header says.
_COLUMNS = 7


def is_nanovna(spec: str) -> bool:
    return kind_of(spec) is Kind.NANOVNA_CAL


def nanovna_parts(spec: str, default: str = "") -> tuple[str, str]:
    """Return the path and the column of `FILE.cal#short`. Any other name is all path."""
    path, _, column = spec.rpartition("#")
    return (path, column) if is_nanovna(path) else (spec, default)


def read_nanovna_column(spec: str, default: str = "") -> Reading:
    """Read `FILE.cal#short`, or the `default` column of `FILE.cal`."""
    path, column = nanovna_parts(spec, default)
    if column.lower() not in KINDS:
        raise ReflectometerError(f"say which column of {path} to use: add #short, #open or #load")
    return parse_nanovna(read_text(path), path)[column.lower()]


def parse_nanovna(text: str, source: str) -> dict[str, Reading]:
    """Return the readings of `short`, `open` and `load`."""
    rows: list[list[float]] = []
    for number, line in numbered_lines(text, source):
        words = line.partition("!")[0].partition("#")[0].split()
        if not words:
            continue
        if len(rows) == limits.MAX_POINTS:
            raise ReflectometerError(f"{source} has more than {len(rows)} points, the limit")
        try:
            row = [parse_number(word) for word in words[:_COLUMNS]]
        except ValueError:
            row = []
        if len(row) < _COLUMNS or not all(map(math.isfinite, row)) or row[0] < 0:
            raise ReflectometerError(
                f"{source}, line {number}: expected a frequency and three pairs of numbers, as in "
                f"a NanoVNA-Saver calibration, not {excerpt(line.strip())}"
            )
        rows.append(row)
    if not rows:
        raise ReflectometerError(f"{source} holds no NanoVNA-Saver calibration data")
    table = np.array(rows)
    ratios = table[:, 1::2] + 1j * table[:, 2::2]
    return {
        kind: as_reading(raw, table[:, 0], source=f"{source}#{kind}")
        for kind, raw in zip(KINDS, ratios.T, strict=True)
    }
