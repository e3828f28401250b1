"""The result of a measurement: a NumPy array with one `POINT` for each window."""

import numpy as np

from reflectometer.core.flags import Flag

# Little-endian and 128 bytes long, since it is also a stream item and the binary wire format.
POINT = np.dtype(
    [
        ("sample", "<i8"),  # index of the window's first sample; -1 if unknown
        ("time", "<f8"),  # Unix time of that sample; NaN if unknown, as for every float here
        ("frequency_hz", "<f8"),
        ("if_hz", "<f8"),
        ("rho", "<c16"),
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


def is_valid(points: np.ndarray) -> np.ndarray:
    """Return which points have a value and no flag. Leaving out a faulty tap spoils none."""
    return np.isfinite(points["rho"]) & np.isin(points["flags"], [0, Flag.CHANNEL_EXCLUDED])


def channels_of(excluded: int) -> list[int]:
    return [j for j in range(excluded.bit_length()) if excluded >> j & 1]


def pack_cov(cov: np.ndarray) -> np.ndarray:
    """Turn (..., 2, 2) covariances of real and imaginary parts into `[var re, cov, var im]`."""
    return cov[..., [0, 0, 1], [0, 1, 1]]


def unpack_cov(packed: np.ndarray) -> np.ndarray:
    return packed[..., [[0, 1], [1, 2]]]
