"""Asking SoapySDR which devices there are, and what they are. gr-soapy's bindings do not tell."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_void_p
from ctypes.util import find_library
from functools import cache
from typing import NamedTuple

_TRANSMIT, _RECEIVE = 0, 1


class _Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))

    def as_dict(self) -> dict[str, str]:
        return {_text(self.keys[at]): _text(self.values[at]) for at in range(self.size)}


# The few bytes that these return are never freed.
_SIGNATURES = {
    "SoapySDR_listModules": (POINTER(c_char_p), [POINTER(c_size_t)]),
    "SoapySDR_loadModule": (c_char_p, [c_char_p]),
    "SoapySDR_getLoaderResult": (_Kwargs, [c_char_p]),
    "SoapySDRDevice_enumerateStrArgs": (POINTER(_Kwargs), [c_char_p, POINTER(c_size_t)]),
    "SoapySDRDevice_makeStrArgs": (c_void_p, [c_char_p]),
    "SoapySDRDevice_unmake": (c_int, [c_void_p]),
    "SoapySDRDevice_lastError": (c_char_p, []),
    "SoapySDRDevice_getHardwareKey": (c_char_p, [c_void_p]),
    "SoapySDRDevice_getNumChannels": (c_size_t, [c_void_p, c_int]),
}


class Identity(NamedTuple):
    model: str
    receivers: int
    transmitters: int


@contextmanager
def identified(arguments: str) -> Iterator[Identity]:
    """Hold a device open. A block that is made meanwhile shares it, so it is opened only once."""
    soapy = _library()
    device = soapy.SoapySDRDevice_makeStrArgs(arguments.encode())
    if not device:
        raise RuntimeError(_text(soapy.SoapySDRDevice_lastError()))
    try:
        yield Identity(
            _text(soapy.SoapySDRDevice_getHardwareKey(device)),
            soapy.SoapySDRDevice_getNumChannels(device, _RECEIVE),
            soapy.SoapySDRDevice_getNumChannels(device, _TRANSMIT),
        )
    finally:
        soapy.SoapySDRDevice_unmake(device)


def modules() -> list[str]:
    """Return the paths of the installed modules, and load none."""
    count = c_size_t()
    paths = _library().SoapySDR_listModules(count)
    return [os.fsdecode(path) for path in paths[: count.value]]


def load(module: str) -> list[str]:
    """Return the names of a module's drivers. SoapySDR then loads no others by itself."""
    soapy, path = _library(), os.fsencode(module)
    if error := soapy.SoapySDR_loadModule(path):
        raise RuntimeError(_text(error))
    errors = soapy.SoapySDR_getLoaderResult(path).as_dict()
    return [driver for driver, error in errors.items() if not error]


def find(driver: str) -> list[dict[str, str]]:
    """Return the arguments of each device of one driver. No other driver is asked."""
    count = c_size_t()
    found = _library().SoapySDRDevice_enumerateStrArgs(f"driver={driver}".encode(), count)
    return [found[at].as_dict() for at in range(count.value)]


def _text(value: bytes | None) -> str:
    return (value or b"").decode(errors="replace")


@cache
def _library() -> ctypes.CDLL:
    # By way of gr-soapy, the names lead to its SoapySDR even where several are installed.
    binding = sys.modules.get("gnuradio.soapy.soapy_python") if os.name == "posix" else None
    name = binding.__file__ if binding else find_library("SoapySDR")
    if not name:
        raise OSError("SoapySDR is not installed")
    soapy = ctypes.CDLL(name)
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(soapy, name)
        function.restype, function.argtypes = result, arguments
    return soapy
