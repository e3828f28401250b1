"""NanoVNA-Saver's .cal file: the raw short, open and load at each frequency."""

import numpy as np

from reflectometer.calibration.readings import Reading, as_reading
from reflectometer.calibration.standards import KINDS
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.text import (
    Lines,
    check_point_count,
    excerpt,
    is_number,
    parse_number,
    read_text,
)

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
    with Lines(text, source) as lines:
        for line in lines:
            if words := line.partition("!")[0].partition("#")[0].split()[:_COLUMNS]:
                check_point_count(len(rows) + 1)
                rows.append([parse_number(word) for word in words if is_number(word)])
                if len(rows[-1]) < _COLUMNS or rows[-1][0] < 0:
                    raise ReflectometerError(
                        "expected a frequency and three pairs of numbers, as in a NanoVNA-Saver "
                        f"calibration, not {excerpt(line.strip())}"
                    )
    if not rows:
        raise ReflectometerError(f"{source} holds no NanoVNA-Saver calibration data")
    table = np.array(rows)
    ratios = table[:, 1::2] + 1j * table[:, 2::2]
    return {
        kind: as_reading(raw, table[:, 0], source=f"{source}#{kind}")
        for kind, raw in zip(KINDS, ratios.T, strict=True)
    }
