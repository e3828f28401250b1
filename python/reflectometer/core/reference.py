"""Moving what rho is referred to: the plane along a line, or the impedance."""

import math
from numbers import Real

import numpy as np

from reflectometer.core.errors import ReflectometerError


def check_z0(z0: float) -> float:
    if not (isinstance(z0, Real) and 0 < z0 < math.inf):
        raise ReflectometerError(f"the reference impedance must be above 0 ohm, not {z0!r}")
    return float(z0)


def check_delay(delay: float) -> float:
    if not (isinstance(delay, Real) and -1 < delay < 1):
        raise ReflectometerError(f"a port extension is a delay such as 33ps, not {delay} s")
    return float(delay)


def round_trip(frequency_hz: np.ndarray, delay: float) -> np.ndarray:
    """Return the factor by which a matched, lossless line of this one-way delay multiplies rho."""
    return np.asarray(np.exp(-4j * np.pi * frequency_hz * delay))
