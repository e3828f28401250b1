"""Writing one-port Touchstone, version 1, at full double precision."""

import json

import numpy as np

from reflectometer.calibration.interpolation import describe_frequencies
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.flags import FAULTS, Flag, flag_names
from reflectometer.core.points import require_phase
from reflectometer.formats.text import one_line
from reflectometer.formats.touchstone import ESCAPED_NAME, FLAGS, NAME, PORT_IMPEDANCE, STATE


def touchstone_text(points: np.ndarray, name: str, state: str, measured: int) -> str:
    """Return the file. `measured` counts the points, with those that later ones have replaced."""
    rows = rows_to_write(points, measured, "Touchstone")
    valid = np.isfinite(rows["rho"])
    z0 = rows["z0"][valid][0]
    varying = bool(np.any(rows["z0"][valid] != z0))
    lines = [f"! {note}" for note in heading(name, state)]
    if varying:
        lines.append("! S-parameter uses the power definition")  # scikit-rf asks which one
    lines.append(f"# Hz S RI R {_exact(z0)}")
    columns = (rows[field].tolist() for field in ("frequency_hz", "rho", "z0", "flags"))
    for has_value, frequency_hz, rho, reference, flags in zip(valid, *columns, strict=True):
        if not has_value:
            lines.append(f"! No value at {_exact(frequency_hz)} Hz: {' '.join(flag_names(flags))}")
            continue
        remark = f" ! {FLAGS} {' '.join(flag_names(flags))}" if flags else ""
        lines.append(f"{_exact(frequency_hz)} {rho.real!r} {rho.imag!r}{remark}")
        if varying:
            lines.append(f"! {PORT_IMPEDANCE} {reference!r} 0")
    return "\n".join(lines) + "\n"


def heading(name: str, state: str) -> list[str]:
    """Return the comments that open a file, in ASCII."""
    title = one_line(name)
    named = f"{NAME} {title}" if title.isascii() else f"{ESCAPED_NAME} {json.dumps(title)}"
    return [f"{STATE} {state}", named] if title else [f"{STATE} {state}"]


def rows_to_write(points: np.ndarray, measured: int, kind: str) -> np.ndarray:
    """Return a point for each frequency, and warn of what this `kind` of file loses."""
    require_phase(points, f"{kind}, unlike .csv or .jsonl,")
    rows = one_per_frequency(points)
    if len(rows) < measured:
        warn(
            f"{kind} holds one point for each frequency, so the last good one was kept: "
            "write .csv or .jsonl to keep them all"
        )
    valid = np.isfinite(rows["rho"])
    if not valid.any():
        raise ReflectometerError(f"no point has a value, so there is nothing to write as {kind}")
    if not valid.all():
        where = describe_frequencies(rows["frequency_hz"], ~valid)
        warn(f"there is no value{where}: the {kind} file has a comment in its place")
    if np.any(rows["flags"][valid] & (FAULTS | Flag.UNCALIBRATED.value)):
        warn(f"some points are flagged. {kind} says so only in comments, which others ignore")
    return rows


def check_frequencies(points: np.ndarray, kind: str) -> None:
    if not np.all(points["frequency_hz"] >= 0):
        raise ReflectometerError(
            f"{kind} needs every point's frequency, and these have none: "
            "set the frequency that they are measured at, or write .csv or .jsonl"
        )


def one_per_frequency(points: np.ndarray) -> np.ndarray:
    """Sort, and keep the last good measurement of each frequency. A file's rows all stay."""
    if np.all((points["sample"] < 0) & (points["sweep_count"] == 0)):
        return points[np.argsort(points["frequency_hz"], kind="stable")]
    good = (points["flags"] & FAULTS == 0) & np.isfinite(points["rho"])
    ranked = points[np.lexsort((good, points["frequency_hz"]))]
    return ranked[np.diff(ranked["frequency_hz"], append=np.inf) > 0]


def _exact(value: float) -> str:
    return repr(float(value)).removesuffix(".0")
