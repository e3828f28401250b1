"""The gains (A, B) of ideal front ends, for use without a calibration and for the simulator.

The load's voltage is a + b and its current (b - a) / z0. With two channels, the first is the one
nearer the load and the second is the reference.
"""

import re

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_quantity, whole_number

TapGains = tuple[np.ndarray, np.ndarray]

SPELLINGS = (
    "coupler, bridge[:OHMS], series:OHMS, voltage-current[:OHMS], probe-line:COUNT or "
    "probe-line:DEGREES,..."
)
# Only a name's letters count.
_COUPLER = ("coupler", "directionalcoupler")
_BRIDGE = ("bridge", "resistivebridge", "resistorbridge", "returnlossbridge")
_SERIES = ("series", "seriesresistor", "seriesr", "resistor")
_VOLTAGE_CURRENT = ("voltagecurrent", "vi", "voltsamps")
_PROBE_LINE = ("probeline", "probe", "probes", "line")


def _series_resistor(ohms: float, z0: float = 50.0) -> TapGains:
    """A resistor between generator and load: the load's voltage, then the generator's."""
    return np.array([1, 1 - ohms / z0], complex), np.array([1, 1 + ohms / z0], complex)


def front_end_gains(spec: str, z0: float = 50.0) -> TapGains:
    """Return the gains of `NAME[:VALUE]`."""
    name, _, value = (part.strip() for part in spec.partition(":"))
    name = re.sub(r"[-_ ]", "", name.lower())
    if name in _COUPLER and not value:  # The reflected wave, then the incident one.
        return np.array([1, 0], complex), np.array([0, 1], complex)
    if name in _BRIDGE:  # Three equal resistors: the voltage across, then the reference arm's.
        reflected, incident = _series_resistor(_ohms(value) if value else z0, z0)
        arms = np.array([[1, -0.5], [0, 0.5]])
        return arms @ reflected, arms @ incident
    if name in _SERIES and value:
        return _series_resistor(_ohms(value), z0)
    if name in _VOLTAGE_CURRENT:
        # The load's voltage, then its current: in amperes, or as the voltage across a shunt.
        current = (_ohms(value) if value else 1) / z0
        return np.array([1, -current], complex), np.array([1, current], complex)
    if name in _PROBE_LINE and value:  # Voltage probes along a line of impedance z0.
        incident = np.exp(1j * np.radians(_degrees(value)))
        return incident.conj(), incident
    lack = "lacks its value" if name in _SERIES + _PROBE_LINE else "is no front end"
    raise ReflectometerError(f"{spec!r} {lack}: write {SPELLINGS}")


def _ohms(text: str) -> float:
    ohms = parse_quantity(text, "ohm")
    if ohms <= 0:
        raise ReflectometerError(f"the front end's resistor must be above 0 ohm, not {text}")
    return ohms


def _degrees(text: str) -> np.ndarray:
    """Read the probes' positions, or their number, which spreads them over half a wavelength."""
    numbers = [parse_quantity(part, "deg") for part in text.split(",")]
    if len(numbers) > 1:
        return np.array(numbers)
    count = whole_number(numbers[0], "the number of probes", 2, limits.MAX_CHANNELS)
    return np.arange(count) * 180 / count
