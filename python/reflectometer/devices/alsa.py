"""Asking ALSA what a device can do. gr-audio keeps the answers to itself."""

import ctypes
from ctypes.util import find_library
from functools import cache

_PLAYBACK, _CAPTURE, _NONBLOCK = 0, 1, 1


@cache
def _library() -> ctypes.CDLL | None:
    name = find_library("asound")
    return ctypes.CDLL(name) if name else None


def available() -> bool:
    return _library() is not None


def nearest_rate(device: str, rate: int, playback: bool) -> int:
    """Return the rate that ALSA gives for `rate`, or raise OSError if the device does not open."""
    alsa = _library()
    assert alsa is not None
    pcm, nearest = ctypes.c_void_p(), ctypes.c_uint(rate)
    parameters = ctypes.create_string_buffer(alsa.snd_pcm_hw_params_sizeof())
    direction = _PLAYBACK if playback else _CAPTURE

    def check(status: int) -> None:
        if status < 0:
            alsa.snd_strerror.restype = ctypes.c_char_p
            raise OSError(-status, alsa.snd_strerror(status).decode(errors="replace"))

    check(alsa.snd_pcm_open(ctypes.byref(pcm), device.encode(), direction, _NONBLOCK))
    try:
        check(alsa.snd_pcm_hw_params_any(pcm, parameters))
        check(alsa.snd_pcm_hw_params_set_rate_near(pcm, parameters, ctypes.byref(nearest), None))
    finally:
        alsa.snd_pcm_close(pcm)
    return nearest.value
