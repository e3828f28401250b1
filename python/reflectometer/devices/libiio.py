"""Asking libiio which devices there are, and what an AD936x can do.

gr-iio reads nothing back, and when a URI does not open it tries the same text as a host name.
"""

import ctypes
import os
from ctypes import c_bool, c_char_p, c_size_t, c_ssize_t, c_uint, c_void_p
from ctypes.util import find_library
from dataclasses import dataclass
from functools import cache

from reflectometer.devices.device import Range

_SIGNATURES = {
    "iio_create_context_from_uri": (c_void_p, [c_char_p]),
    "iio_create_scan_context": (c_void_p, [c_char_p, c_uint]),
    "iio_scan_context_get_info_list": (c_ssize_t, [c_void_p, c_void_p]),
    "iio_context_info_get_uri": (c_char_p, [c_void_p]),
    "iio_context_info_list_free": (None, [c_void_p]),
    "iio_scan_context_destroy": (None, [c_void_p]),
    "iio_context_get_attr_value": (c_char_p, [c_void_p, c_char_p]),
    "iio_context_destroy": (None, [c_void_p]),
    "iio_context_find_device": (c_void_p, [c_void_p, c_char_p]),
    "iio_device_find_channel": (c_void_p, [c_void_p, c_char_p, c_bool]),
    "iio_device_find_debug_attr": (c_char_p, [c_void_p, c_char_p]),
    "iio_channel_attr_read": (c_ssize_t, [c_void_p, c_char_p, c_char_p, c_size_t]),
}
_AD9361_LO = (70e6, 6e9)  # for firmware too old to state its range


@dataclass(frozen=True)
class Abilities:
    model: str
    receivers: int
    receive_lo: Range
    transmit_lo: Range
    sets_outputs: bool  # Old firmware cannot set the general-purpose outputs (GPO).


@cache  # A USB device opens only once, and later gr-iio holds it.
def abilities(uri: str) -> Abilities:
    """Raise OSError or LookupError if there is no such device at `uri`."""
    iio = _library()
    context = iio.iio_create_context_from_uri(uri.encode())
    if not context:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    try:
        control = iio.iio_context_find_device(context, b"ad9361-phy")
        samples = iio.iio_context_find_device(context, b"cf-ad9361-lpc")
        if not (control and samples):
            raise LookupError("it has no AD936x transceiver")
        model = iio.iio_context_get_attr_value(context, b"hw_model") or b"AD936x"
        return Abilities(
            model=model.decode(errors="replace"),
            receivers=2 if iio.iio_device_find_channel(samples, b"voltage2", False) else 1,
            receive_lo=_lo_range(control, b"altvoltage0"),
            transmit_lo=_lo_range(control, b"altvoltage1"),
            sets_outputs=bool(iio.iio_device_find_debug_attr(control, b"gpo_set")),
        )
    finally:
        iio.iio_context_destroy(context)


def scan(backend: str) -> list[str]:
    """Return the URIs that one backend finds: `usb`, `local`, or `ip`, which asks the network."""
    iio, found = _library(), ctypes.POINTER(c_void_p)()
    context = iio.iio_create_scan_context(backend.encode(), 0)
    if not context:
        return []
    count = iio.iio_scan_context_get_info_list(context, ctypes.byref(found))
    uris = [iio.iio_context_info_get_uri(found[at]).decode() for at in range(count)]
    if count >= 0:
        iio.iio_context_info_list_free(found)
    iio.iio_scan_context_destroy(context)
    return uris


def _lo_range(control: int, oscillator: bytes) -> Range:
    iio, text = _library(), ctypes.create_string_buffer(256)
    channel = iio.iio_device_find_channel(control, oscillator, True)
    if not channel or iio.iio_channel_attr_read(channel, b"frequency_available", text, 256) <= 0:
        return _AD9361_LO
    low, _step, high = text.value.strip(b"[] \n").split()
    return float(low), float(high)


@cache
def _library() -> ctypes.CDLL:
    iio = ctypes.CDLL(find_library("iio") or "libiio.so.0", use_errno=True)
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(iio, name)
        function.restype, function.argtypes = result, arguments
    return iio
