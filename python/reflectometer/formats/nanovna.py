"""The .cal files of NanoVNA-Saver and NanoVNA-QT: the raw short, open and load."""

import re
from array import array

import numpy as np

from reflectometer.calibration.readings import Reading, as_reading
from reflectometer.calibration.standards import KINDS
from reflectometer.core.errors import ReflectometerError, located
from reflectometer.formats.text import (
    ROW_OF_NUMBERS,
    Lines,
    check_point_count,
    check_row_count,
    excerpt,
    is_number,
    parse_number,
)

QT_MARK = "calFileVersion"
# Frequency, then short, open and load. Two-port columns may follow, whatever the header says.
_SAVER_COLUMNS = 7
_QT_PLACES = {1: slice(0, 2), 2: slice(6, 8)}  # A row holds S11, S21, S12 and S22.
_QT_HEADING = re.compile(r"[a-z]\w*", re.IGNORECASE)


def parse_saver(text: str, source: str) -> dict[str, Reading]:
    with located(f"{source}: "):
        check_row_count(text, ROW_OF_NUMBERS)
    rows: list[list[float]] = []
    with Lines(text, source) as lines:
        for line in lines:
            if words := line.partition("!")[0].partition("#")[0].split()[:_SAVER_COLUMNS]:
                check_point_count(len(rows) + 1)
                rows.append([parse_number(word) for word in words if is_number(word)])
                if len(rows[-1]) < _SAVER_COLUMNS or rows[-1][0] < 0:
                    raise ReflectometerError(
                        "expected a frequency and three pairs of numbers, as in a NanoVNA-Saver "
                        f"calibration, not {excerpt(line.strip())}. Those of NanoVNA-QT and "
                        "LibreVNA are read too"
                    )
    if not rows:
        raise ReflectometerError(f"{source} holds no NanoVNA-Saver calibration data")
    table = np.array(rows)
    ratios = table[:, 1::2] + 1j * table[:, 2::2]
    return {
        kind: as_reading(raw, table[:, 0], source=f"{source}#{kind}")
        for kind, raw in zip(KINDS, ratios.T, strict=True)
    }


def parse_qt(text: str, source: str, port: int) -> dict[str, Reading]:
    """After its head come sections such as `short1`, with a row for each point or with none."""
    sections = {f"{kind}{port}": array("d") for kind in KINDS if port in _QT_PLACES}
    with Lines(text, source) as lines:
        rows = filter(None, map(str.split, lines))
        if next((row for row in rows if QT_MARK in row), [])[1:] != ["1"]:
            raise ReflectometerError("only version 1 of NanoVNA-QT's calibrations is read")
        next(rows, None)  # the kind of calibration
        count, start_hz, step_hz = _numbers(next(rows, []), 5)[:3]
        if not (count >= 1 and count.is_integer() and 0 <= start_hz < 1e18 and 0 <= step_hz < 1e18):
            raise ReflectometerError("expected the number of points, the start and the step")
        check_point_count(int(count))
        section = None
        for row in rows:
            if len(row) == 1 and _QT_HEADING.fullmatch(row[0]):
                section = sections.get(row[0])
            elif section is not None:
                section.extend(_numbers(row, 8)[_QT_PLACES[port]])
                if len(section) > 2 * count:
                    raise ReflectometerError(f"more than the {count:g} rows that the head promises")
    readings = {}
    for kind, section in zip(KINDS, sections.values(), strict=False):
        if 0 < len(section) < 2 * count:
            raise ReflectometerError(f"{source} is cut short: the {kind} lacks some of its rows")
        if section:
            raw, grid = np.frombuffer(section, complex), start_hz + step_hz * np.arange(count)
            readings[kind] = as_reading(raw, grid, source=f"{source}#{kind}")
    return readings


def _numbers(words: list[str], count: int) -> list[float]:
    if len(words) != count or not all(map(is_number, words)):
        raise ReflectometerError(f"expected {count} numbers, not {excerpt(' '.join(words))}")
    return list(map(parse_number, words))
