"""Points as CSV, for spreadsheets. Unknown values are empty cells."""

import csv
import io
import re

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import flag_bits, flag_names
from reflectometer.core.points import blank_points
from reflectometer.core.reflection import impedance, return_loss_db, vswr
from reflectometer.core.result import STATES, Result, state_of
from reflectometer.core.uncertainty import vswr_interval
from reflectometer.formats.text import (
    Lines,
    check_point_count,
    excerpt,
    one_line,
    parse_number,
    split_cells,
)

_FORMULA = ("=", "+", "-", "@", "'")  # A spreadsheet would run a cell that starts with these.
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")


def _stored(points: np.ndarray) -> dict[str, np.ndarray]:
    """Return views of the fields that are written and read back."""
    columns = {
        "frequency_hz": points["frequency_hz"],
        "rho_re": points["rho"].real,
        "rho_im": points["rho"].imag,
        "z0": points["z0"],
    }
    for field in ("rho_cov", "rho_cov_total"):
        for index, part in enumerate(("re", "re_im", "im")):
            columns[f"{field}_{part}"] = points[field][:, index]
    metadata = ("sample", "time", "if_hz", "sweep_id", "sweep_index", "sweep_count", "averaged")
    return columns | {field: points[field] for field in (*metadata, "excluded")}


def _numbers(points: np.ndarray) -> dict[str, np.ndarray]:
    rho, stored = points["rho"], _stored(points)
    with np.errstate(all="ignore"):
        z, (low, high) = impedance(rho, points["z0"]), vswr_interval(rho, points["rho_cov_total"])
    first = {key: stored[key] for key in ("frequency_hz", "rho_re", "rho_im")}
    derived = {"vswr": vswr(rho), "vswr_low": low, "vswr_high": high}
    derived |= {"return_loss_db": return_loss_db(rho), "r_ohm": z.real, "x_ohm": z.imag}
    return first | derived | stored


def csv_header() -> str:
    return ",".join([*_numbers(blank_points(0)), "flags", "data", "name"]) + "\n"


def csv_rows(points: np.ndarray, name: str, corrected: bool | None) -> str:
    name = one_line(name)
    tail = (STATES[corrected], "'" + name if name.startswith(_FORMULA) else name)
    columns = [np.where(x == x, x.astype(object), "").tolist() for x in _numbers(points).values()]
    flags = (" ".join(flag_names(bits)) for bits in points["flags"].tolist())
    text = io.StringIO()
    rows = ((*row, *tail) for row in zip(*columns, flags, strict=True))
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def parse_csv(text: str, source: str) -> Result:
    """Read columns by name, also after a spreadsheet has saved them its own way."""
    with Lines(text, source) as lines:
        header = next((line.lower() for line in lines if "rho_re" in line.lower()), "")
    if "rho_im" not in header:
        raise ReflectometerError(f"{source} has no header with the columns rho_re and rho_im")
    delimiter = max(",;\t|", key=header.count)
    keys = [key.strip('" ') for key in header.split(delimiter)]
    points = blank_points(min(text.count("\n") + 1, limits.MAX_POINTS))
    stored, count = _stored(points), 0
    cells: dict[str, str] = {}
    with lines:
        for line in lines:
            if line.replace(delimiter, "").strip('" \t'):
                check_point_count(count := count + 1)
                cells = _cells(line, keys, delimiter)
                _store(cells, stored, count - 1)
                points["flags"][count - 1] = flag_bits(cells.get("flags", "").split())
    name = cells.get("name", "").removeprefix("'")
    return Result(points[:count].copy(), name, state_of(cells.get("data")))


def _cells(line: str, keys: list[str], delimiter: str) -> dict[str, str]:
    row = split_cells(line, delimiter)
    if len(row) < len(keys) - keys.count("") or "".join(row[len(keys) :]).strip():
        raise ReflectometerError(f"{len(row)} cells, where the header has {len(keys)}")
    if delimiter == "," and (found := next(filter(_THOUSANDS.fullmatch, row[:-1]), None)):
        raise ReflectometerError(f"the comma in {found} is ambiguous: use decimal points")
    return dict(zip(keys, row, strict=False))


def _store(cells: dict[str, str], stored: dict[str, np.ndarray], index: int) -> None:
    for key, column in stored.items():
        if cell := cells.get(key):
            try:
                column[index] = _in_range(parse_number(cell), key, column.dtype)
            except (ValueError, OverflowError):
                raise ReflectometerError(f"cannot read {excerpt(cell)} as {key}") from None


def _in_range(value: float, key: str, kind: np.dtype) -> float:
    if kind.kind != "f" and not np.iinfo(kind).min <= value <= np.iinfo(kind).max:
        raise ValueError
    if key in ("frequency_hz", "z0") and (value < 0 or value == np.inf):
        raise ValueError
    return value
