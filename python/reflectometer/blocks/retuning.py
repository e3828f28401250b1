"""The forms in which other blocks want to be told a frequency."""

import math
from collections.abc import Callable

import pmt

from reflectometer.core.errors import ReflectometerError

RETUNE_TAG = pmt.intern("tx_freq")

RETUNE_MESSAGES: dict[str, Callable[[float], object]] = {
    "soapy": lambda hz: {"freq": float(hz)},  # port `cmd`; with no `chan`, all channels
    "uhd": lambda hz: {"freq": float(hz)},  # port `command`
    # For these two, the forms above spoil the phase between the channels: see devices.quirks.
    "lime": lambda hz: {"freq": float(hz), "chan": 0},
    "b200": lambda hz: {"lo_freq": float(hz), "dsp_freq": 0.0},
    "iio": lambda hz: {"frequency": str(round(hz))},  # the Attribute Sink takes only strings
    "pair": lambda hz: ("freq", float(hz)),  # Message Pair to Var
}


def retune_frequency(message: object) -> float:
    """Return the frequency in a message of any of these forms, or in a bare number."""
    value = message
    if isinstance(message, dict):
        value = message.get("freq", message.get("frequency", message.get("lo_freq")))
    if not (isinstance(value, int | float | str) and math.isfinite(float(value))):
        raise ReflectometerError("a retune needs a frequency in Hz under the key `freq`")
    return float(value)
