"""The result of a measurement: a NumPy array with one `POINT` for each window."""

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import Flag

# Little-endian and 128 bytes long, since it is also a stream item and the binary wire format.
POINT = np.dtype(
    [
        ("sample", "<i8"),  # index of the window's first sample; -1 if unknown
        ("time", "<f8"),  # Unix time of that sample; NaN if unknown, as for every float here
        ("frequency_hz", "<f8"),
        ("if_hz", "<f8"),
        ("rho", "<c16"),  # under the flag NO_PHASE only its magnitude counts: see complex_rho
        ("rho_cov", "<f8", 3),  # var re, cov, var im, from this point's noise
        ("rho_cov_total", "<f8", 3),  # the same, plus the calibration's error
        ("z0", "<f8"),
        ("flags", "<u4"),  # see Flag
        ("excluded", "<u4"),  # bit j is set if channel j is unusable or was left out
        ("sweep_id", "<u4"),
        ("sweep_index", "<u4"),
        ("sweep_count", "<u4"),  # 0 outside a sweep
        ("averaged", "<u4"),  # how many windows went into the point
    ]
)

_BLANK = np.zeros(1, POINT)
for _field in ("time", "frequency_hz", "if_hz", "rho", "rho_cov", "rho_cov_total"):
    _BLANK[_field] = np.nan
_BLANK["sample"], _BLANK["z0"], _BLANK["averaged"] = -1, 50.0, 1


def blank_points(count: int) -> np.ndarray:
    """Return points of which nothing is known yet."""
    return _BLANK.repeat(count)


def is_flagged(points: np.ndarray) -> np.ndarray:
    """Return which points have a flag that says something about their measurement."""
    return points["flags"] & ~np.uint32(Flag.NO_PHASE.value) != 0


def is_valid(points: np.ndarray) -> np.ndarray:
    """Return which points have a value and no flag, but for a faulty tap left out or no phase."""
    harmless = np.uint32((Flag.CHANNEL_EXCLUDED | Flag.NO_PHASE).value)
    return np.isfinite(points["rho"]) & (points["flags"] & ~harmless == 0)


def has_phase(points: np.ndarray | np.void) -> bool:
    return not np.any(points["flags"] & Flag.NO_PHASE.value)


def complex_rho(points: np.ndarray | np.void) -> np.ndarray:
    """Return rho for any use that needs its phase: NaN where only the magnitude is known."""
    if has_phase(points):
        return points["rho"]
    return np.where(points["flags"] & Flag.NO_PHASE.value, complex(np.nan, np.nan), points["rho"])


def require_phase(points: np.ndarray, purpose: str) -> None:
    if not has_phase(points):
        raise ReflectometerError(f"{purpose} needs the phase, and this sweep has only magnitudes")


def channels_of(excluded: int) -> list[int]:
    return [j for j in range(excluded.bit_length()) if excluded >> j & 1]


def pack_cov(cov: np.ndarray) -> np.ndarray:
    """Turn (..., 2, 2) covariances of real and imaginary parts into `[var re, cov, var im]`."""
    return cov[..., [0, 0, 1], [0, 1, 1]]


def unpack_cov(packed: np.ndarray) -> np.ndarray:
    return packed[..., [[0, 1], [1, 2]]]
