"""Writing points as CSV, for spreadsheets. Unknown values are empty cells."""

import csv
import io

import numpy as np

from reflectometer.core.flags import flag_names
from reflectometer.core.points import blank_points, complex_rho
from reflectometer.core.reflection import impedance, return_loss_db, vswr
from reflectometer.core.result import STATES
from reflectometer.core.uncertainty import vswr_interval
from reflectometer.formats.text import one_line

TEXT_COLUMNS = ("flags", "data", "name")
_FORMULA = ("=", "+", "-", "@", "'")  # A spreadsheet would run a cell that starts with these.


def stored_views(points: np.ndarray) -> dict[str, np.ndarray]:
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


STORED_COLUMNS = tuple(stored_views(blank_points(0)))


def _numbers(points: np.ndarray) -> dict[str, np.ndarray]:
    rho, phased = points["rho"], complex_rho(points)
    stored = stored_views(points) | {"rho_re": phased.real, "rho_im": phased.imag}
    with np.errstate(all="ignore"):
        z, (low, high) = (
            impedance(phased, points["z0"]),
            vswr_interval(rho, points["rho_cov_total"]),
        )
    first = {key: stored[key] for key in ("frequency_hz", "rho_re", "rho_im")}
    derived = {"vswr": vswr(rho), "vswr_low": low, "vswr_high": high}
    derived |= {"return_loss_db": return_loss_db(rho), "r_ohm": z.real, "x_ohm": z.imag}
    return first | derived | stored


def csv_header() -> str:
    return ",".join([*_numbers(blank_points(0)), *TEXT_COLUMNS]) + "\n"


def csv_rows(points: np.ndarray, name: str, corrected: bool | None) -> str:
    name = one_line(name)
    tail = (STATES[corrected], "'" + name if name.startswith(_FORMULA) else name)
    columns = [np.where(x == x, x.astype(object), "").tolist() for x in _numbers(points).values()]
    flags = (" ".join(flag_names(bits)) for bits in points["flags"].tolist())
    text = io.StringIO()
    rows = ((*row, *tail) for row in zip(*columns, flags, strict=True))
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
