"""`.zma`, the impedance file of loudspeaker programs: rows of hertz, ohms and degrees."""

import cmath
import json
import math
import re
from contextlib import suppress

import numpy as np

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.flags import flag_bits, flag_names
from reflectometer.core.points import blank_points
from reflectometer.core.reflection import impedance, rho_of
from reflectometer.core.result import Result, state_of
from reflectometer.formats.paths import PathLike
from reflectometer.formats.text import (
    Lines,
    check_point_count,
    excerpt,
    is_number,
    one_line,
    parse_number,
    read_text,
)
from reflectometer.formats.touchstone import ESCAPED_NAME, FLAGS, NAME, STATE
from reflectometer.formats.touchstone_writer import heading, rows_to_write

_Z0 = "Reflectometer z0:"
_COMMENT = re.compile(
    r"\*|//|(?<![A-Z])(?<!/0)!|#(?!N/A|[A-Z/0]+[!?])"
)  # not a spreadsheet's #REF!
_ROW_END = re.compile(r"[\s,;][-+]?\d[\d.]*[\s,;]+[-+]?\d[\d.]*$")  # no title ends so
_OTHER_UNITS = re.compile(
    r"freq\w*\W*([km]hz|hz\W+(spl|re|real)\b)|phase\W*rad|^\W*(phase|z|mag)\w*\W.*freq",
    flags=re.IGNORECASE,
)


def read_zma(path: PathLike) -> Result:
    """Return the points in order of frequency, against 50 ohm unless we wrote the file."""
    rows: list[tuple[float, complex, int]] = []
    notes: dict[str, str] = {}
    marks: set[str] = set()  # the decimal marks met so far
    with Lines(read_text(path), path) as lines:
        for line in lines:
            content, *comment = _COMMENT.split(line, maxsplit=1)
            words = _words(content)
            numeric = 2 * sum(map(is_number, words)) > len(words)
            if numeric or (rows and words) or _ROW_END.search(" ".join(words)[-100:]):
                check_point_count(len(rows) + 1)
                flags = flag_bits(notes.pop(FLAGS, "").split())
                rows.append((*_parse_row(words, marks), flags))
            elif known := re.match(
                f" *({STATE}|{NAME}|{ESCAPED_NAME}|{FLAGS}|{_Z0})(.*)", "".join(comment)
            ):
                notes[known[1]] = known[2].strip()
            elif not rows and _OTHER_UNITS.search(line):
                raise ReflectometerError(
                    f"the columns must be hertz, ohms and degrees, not {excerpt(line)}"
                )
    if not rows:
        raise ReflectometerError(f"{path} holds no rows of hertz, ohms and degrees")
    points = blank_points(len(rows))
    if _Z0 in notes:
        if not (is_number(notes[_Z0]) and parse_number(notes[_Z0]) > 0):
            raise ReflectometerError(f"{path}: the reference impedance z0 must be above 0")
        points["z0"] = parse_number(notes[_Z0])
    points["frequency_hz"], z, points["flags"] = zip(*rows, strict=True)
    points["rho"] = rho_of(z, points["z0"])
    if not np.imag(z).any() and np.max(np.abs(z)) > 1.1 * np.min(np.abs(z)):
        warn(f"{path}: every phase is 0, as if it was not measured, so only |Z| can be trusted")
    name = notes.get(NAME, "")
    with suppress(KeyError, ValueError, RecursionError):
        name = one_line(str(json.loads(notes[ESCAPED_NAME])))
    in_order = points[np.argsort(points["frequency_hz"], kind="stable")]
    return Result(in_order, name, state_of(notes.get(STATE)))


def zma_text(points: np.ndarray, name: str, state: str, measured: int) -> str:
    """Return the file. A comment has a line to itself, since other programs want bare rows."""
    points = points.copy()
    points["rho"][points["rho"] == 1] = np.nan  # No number of ohms stands for an open.
    rows = rows_to_write(points, measured, ".zma")
    notes = [*heading(name, state), f"{_Z0} {float(rows['z0'][0])!r}"]
    lines = [f"* {note}" for note in (*notes, "Freq(Hz) Z(ohms) Phase(degrees)")]
    columns = rows["frequency_hz"], impedance(rows["rho"], rows["z0"]), rows["flags"]
    for frequency_hz, z, flags in zip(*(column.tolist() for column in columns), strict=True):
        reasons = " ".join(flag_names(flags))
        if not cmath.isfinite(z):
            lines.append(f"* No value at {frequency_hz!r} Hz: {reasons}")
            continue
        if flags:
            lines.append(f"* {FLAGS} {reasons}")
        lines.append(f"{frequency_hz!r} {abs(z)!r} {math.degrees(math.atan2(z.imag, z.real))!r}")
    return "\n".join(lines) + "\n"


def _words(content: str) -> list[str]:
    """A comma parts columns only at the end of a word, or where nothing else does."""
    if content.lstrip().startswith(";"):  # a comment in some programs
        return []
    words = [word for part in re.split(r'[\s;"]+', content) if (word := part.rstrip(","))]
    return words[0].split(",") if len(words) == 1 else words


def _parse_row(words: list[str], marks: set[str]) -> tuple[float, complex]:
    row = " ".join(words)
    if len(words) != 3 or not all(map(is_number, words)):
        raise ReflectometerError(
            f"a row is three numbers (hertz, ohms and degrees), not {excerpt(row)}"
        )
    marks.update(mark for mark in ".," if mark in row)
    if len(marks) > 1:
        raise ReflectometerError(
            f"{excerpt(row)}: the numbers have both commas and points. "
            "Use one decimal mark, and none for thousands"
        )
    frequency_hz, ohms, degrees = map(parse_number, words)
    if frequency_hz < 0 or ohms < 0 or abs(degrees) > 360:
        raise ReflectometerError(
            f"{excerpt(row)}: hertz and ohms cannot be negative, nor a phase beyond 360 degrees"
        )
    return frequency_hz, cmath.rect(ohms, math.radians(degrees))
