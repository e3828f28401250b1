"""From a table's columns of numbers to points."""

from decimal import Decimal

import numpy as np

from reflectometer.calibration.interpolation import describe_frequencies
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import Flag
from reflectometer.core.points import blank_points
from reflectometer.core.reflection import rho_magnitude, rho_of
from reflectometer.formats.columns import HERTZ, MAGNITUDES, Columns
from reflectometer.formats.fillers import blank_failed_readings
from reflectometer.formats.point_csv import STORED_COLUMNS, stored_views

Values = dict[str, np.ndarray]

_SURELY_HERTZ = 1e5  # A sweep that ends below this number could be in kHz or MHz.
_MOST_LINEAR = 2.0  # A larger "magnitude" is not that of a load's rho.
_SAME_RHO = 0.01  # more than the rounding of ohms to one decimal can explain


def needed_columns(columns: Columns) -> list[str]:
    """Only these are parsed, so the others may hold anything."""
    size = [key for key in MAGNITUDES if columns.has(key)][:1]
    if columns.is_complex:  # Our own rows without a phase have only their return loss.
        keys = size if columns.has("flags") else []
    elif columns.has("r", "x"):
        keys = ["r", "x", *([*size, "phase"] if size and columns.has("phase") else [])]
    elif columns.has("z", "z_phase"):
        keys = ["z", "z_phase"]
    else:
        keys = [*size, "phase"]
    stored = [key for key in STORED_COLUMNS if columns.is_complex or not key.startswith("rho")]
    return [key for key in (*stored, *keys) if columns.has(key)]


def points_from(values: Values, columns: Columns, remarks: list[str]) -> np.ndarray:
    """Anything doubtful is added to `remarks`."""
    points = blank_points(len(next(iter(values.values()))))
    for key, view in stored_views(points).items():
        if key in values:
            _store(view, values[key], key)
    if "frequency_hz" in values:
        points["frequency_hz"] = _hertz(values["frequency_hz"], columns.units["frequency_hz"])
    with np.errstate(all="ignore"):
        if columns.is_complex and "rho" in columns.units["rho_re"]:
            _restore_magnitudes(points, values)
        else:
            _fill_export(points, values, columns, remarks)
    return points


def _store(view: np.ndarray, values: np.ndarray, key: str) -> None:
    wrong = np.zeros(len(values), bool)
    if view.dtype.kind != "f":
        wrong = (values < np.iinfo(view.dtype).min) | (values >= np.iinfo(view.dtype).max + 1)
    elif key in ("frequency_hz", "z0"):
        wrong = (values < 0) | np.isinf(values)
    if wrong.any():
        raise ReflectometerError(f"{key} cannot be {values[wrong][0]:g}")
    view[~np.isnan(values)] = values[~np.isnan(values)]


def _hertz(values: np.ndarray, title: set[str]) -> np.ndarray:
    exponents = {HERTZ[word] for word in title if word in HERTZ}
    if len(exponents) > 1 or not (exponents or np.any(values >= _SURELY_HERTZ)):
        raise ReflectometerError(
            "the unit of its frequencies is unclear: put one in the title, as in 'Frequency (MHz)'"
        )
    if exponent := max(exponents, default=0):  # Decimal scaling keeps 14.2 MHz exact.
        return np.array([float(Decimal(repr(x)).scaleb(exponent)) for x in values.tolist()])
    return values


def _restore_magnitudes(points: np.ndarray, values: Values) -> None:
    if "loss" in values:
        bare = np.isnan(values["rho_re"]) & ~np.isnan(values["loss"])
        points["rho"][bare] = 10 ** (-values["loss"][bare] / 20)
        points["flags"][bare] = Flag.NO_PHASE


def _fill_export(points: np.ndarray, values: Values, columns: Columns, remarks: list[str]) -> None:
    if not np.isfinite(points["frequency_hz"]).all():
        row = np.argmin(np.isfinite(points["frequency_hz"])) + 1
        raise ReflectometerError(f"row {row} of its data has no frequency")
    rho = _rho(values, columns, points["z0"], remarks)
    if rho.dtype.kind != "c":
        points["flags"] = Flag.NO_PHASE
    points["rho"] = np.where(np.isfinite(rho), rho, np.nan)
    if not np.isfinite(rho).all():
        where = describe_frequencies(points["frequency_hz"], ~np.isfinite(rho))
        remarks.append(f"there is no value{where}")
    readings = [values[key] for key in values if key.startswith("rho") or key not in STORED_COLUMNS]
    remarks += blank_failed_readings(points, ~np.any(readings, axis=0))


def _rho(values: Values, columns: Columns, z0: np.ndarray, remarks: list[str]) -> np.ndarray:
    """Return real numbers if there is no phase."""

    def ohms(key: str) -> np.ndarray:
        return values[key] * (1e3 if "kohm" in columns.units[key] else 1)

    def turn(key: str) -> np.ndarray:
        return np.exp(
            1j * (values[key] if "rad" in columns.units[key] else np.radians(values[key]))
        )

    if columns.is_complex:
        rho = values["rho_re"] + 1j * values["rho_im"]
        if np.median(np.nan_to_num(np.abs(rho))) > _MOST_LINEAR:
            raise ReflectometerError("its values are too large for rho: title ohms as R and X")
        return rho
    if "z" in values:
        return rho_of(ohms("z") * turn("z_phase"), z0)
    if "r" not in values:
        return _magnitude(values, remarks) * (turn("phase") if "phase" in values else 1)
    rho = rho_of(ohms("r") + 1j * ohms("x"), z0)
    if _lacks_sign(values["x"]):
        remarks.append("its reactance has no sign, so only the magnitude of rho is known")
        return np.abs(rho)
    # vna/J rounds ohms to one decimal but dB and degrees to two, which is finer.
    if "phase" in values and np.any(values["phase"].round(1) != values["phase"]):
        polar = _magnitude(values, []) * turn("phase")
        return np.where(np.abs(polar - rho) < _SAME_RHO, polar, rho)
    return rho


def _lacks_sign(reactance: np.ndarray) -> bool:
    """Simple analysers give |X|, which at a resonance runs down to 0 and straight up again."""
    at = int(np.nan_to_num(reactance, nan=np.inf).argmin()) if len(reactance) else 0
    if not (2 < at < len(reactance) - 3 and reactance[at] >= 0):
        return False
    steps = np.abs(np.diff(reactance[at - 3 : at + 4]))[[0, 1, -2, -1]]
    return bool(reactance[at] <= steps.min() and steps.max() < 1.5 * steps.min())


def _magnitude(values: Values, remarks: list[str]) -> np.ndarray:
    key = next(key for key in MAGNITUDES if key in values)
    size = values[key]
    typical = np.median(size[~np.isnan(size)]) if not np.isnan(size).all() else 0
    if key == "swr":  # Below 1 it is a filler. Some programs give a negative one for |rho| > 1.
        return np.where((size >= 1) | (size < -1), rho_magnitude(size), np.nan)
    if key == "linear" or (key == "magnitude" and not np.any(size < 0)):
        if key == "magnitude" and typical > _MOST_LINEAR:
            raise ReflectometerError("its magnitudes are too large for rho: give their unit")
        return np.where(size >= 0, size, np.nan)
    if key != "loss" and typical > 1 and "phase" not in values:
        remarks.append("its decibels are positive, so they were taken as return loss")
        key = "loss"
    # Programs give return loss either sign. Most points of a load reflect less than they receive.
    return 10 ** (size / (-20 if key == "loss" and typical > 0 else 20))
