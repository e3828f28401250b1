"""What the simulator is to measure, which may be a measured load in a file."""

from numbers import Complex
from os import PathLike

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import require_phase
from reflectometer.formats.paths import user_path
from reflectometer.formats.results import read_points
from reflectometer.models.loads import NAMED_LOADS, Load, parse_load, tabulated


def as_load(load: Load | complex | str | PathLike) -> Load:
    """Take a function of frequency, a rho, a description, or the path of a measured load."""
    if callable(load):
        return load
    if not isinstance(load, Complex | str | PathLike):
        raise ReflectometerError(f"a load is a rho, a description or a file, not {load!r}")
    if isinstance(load, Complex) or not is_load_file(load):
        return parse_load(str(load))
    points = read_points(user_path(load))
    require_phase(points, "a simulated load")
    return tabulated(points["frequency_hz"], points["rho"], points["z0"])


def is_load_file(path: str | PathLike) -> bool:
    try:
        return path not in NAMED_LOADS and user_path(path).is_file()
    except OSError:  # Too long for a name.
        return False
