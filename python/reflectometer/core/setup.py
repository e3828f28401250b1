"""The instrument settings that a calibration depends on."""

from collections.abc import Iterator, Mapping
from typing import TypedDict, cast

import numpy as np

from reflectometer.core.quantities import format_quantity

Value = float | list[float]


class Setup(TypedDict, total=False):
    """What is known of an instrument's settings. Files keep this under `settings`."""

    channels: int
    sample_rate: float
    complex_input: bool
    if_hz: float
    lo_step_hz: float
    band_breaks_hz: list[float]
    receiver_gain: list[float]  # dB
    inputs: list[int]
    file_z0: float  # of a reading that was stored as rho
    device: str  # the receiver's model, never its serial number
    rx_antenna: str
    tx_antenna: str
    switch: str  # its nominal timing


# Each setting's name in words, its unit, and by what fraction it may differ and still be the same.
# The IF is measured, so it wanders; the other fractions only allow for rounding.
_ROUNDING = 1e-6
_SETTINGS = {
    "sample_rate": ("sample rate", "Hz", _ROUNDING),
    "if_hz": ("IF", "Hz", 0.01),
    "lo_step_hz": ("LO step", "Hz", _ROUNDING),
    "complex_input": ("IQ input", "", 0.0),
    "receiver_gain": ("receiver gain", "dB", _ROUNDING),
    "inputs": ("choice of inputs", "", 0.0),
    "file_z0": ("file's reference impedance", "ohm", 1e-9),
}
_NAMES = {
    "device": "device",
    "rx_antenna": "receive antenna",
    "tx_antenna": "transmit antenna",
    "switch": "switch's timing",
}


def relevant(settings: Mapping[str, object]) -> Setup:
    """Return those known settings that can change the gains, as plain Python values."""
    values = {key: numbers(settings.get(key)) for key in _SETTINGS}
    known = {key: value for key, value in values.items() if value is not None}
    return cast(Setup, _names(settings) | known)


def numbers(value: object) -> Value | None:
    """Return a finite number or a list of them as plain Python, and anything else as None."""
    items: list[object] = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if items and all(
        isinstance(x, int | float | np.integer | np.floating) and -1e99 < x < 1e99 for x in items
    ):
        return np.asarray(value).tolist()
    return None


def differences(first: Setup, second: Setup) -> Iterator[tuple[str, str, str]]:
    """Yield, in words, each setting that both state and that differs, with its two values."""
    ones, others = _names(first), _names(second)
    for key, name in _NAMES.items():
        if key in ones and key in others and ones[key] != others[key]:
            yield name, ones[key], others[key]
    stepped = numbers(first.get("lo_step_hz")) and numbers(second.get("lo_step_hz"))
    for key, (name, unit, tolerance) in _SETTINGS.items():
        one, other = numbers(first.get(key)), numbers(second.get(key))
        if stepped:  # The IF is then set, not measured, and says where every LO lies.
            tolerance = min(tolerance, _ROUNDING)
        if one is not None and other is not None and not _same(one, other, tolerance):
            yield name, _in_words(one, unit), _in_words(other, unit)


def _names(settings: Mapping[str, object]) -> dict[str, str]:
    return {key: name for key in _NAMES if isinstance(name := settings.get(key), str) and name}


def _same(first: Value, second: Value, tolerance: float) -> bool:
    one, other = np.ravel(first).astype(float), np.ravel(second).astype(float)
    comparable = one.size == other.size or 1 in (one.size, other.size)
    return comparable and np.allclose(one, other, rtol=tolerance, atol=0)


def _in_words(value: Value, unit: str) -> str:
    if isinstance(value, list):
        return ", ".join(_in_words(item, unit) for item in value)
    if isinstance(value, bool):
        return "on" if value else "off"
    return format_quantity(value, unit) if unit == "Hz" else f"{value:g} {unit}".strip()
