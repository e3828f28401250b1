"""Asking ALSA which devices there are, and what they can do. gr-audio does not tell."""

import ctypes
from collections.abc import Iterator
from ctypes import byref, c_char_p, c_int, c_uint, c_void_p
from ctypes.util import find_library
from functools import cache
from itertools import count, takewhile
from typing import NamedTuple

_PLAYBACK, _CAPTURE, _NONBLOCK = 0, 1, 1
_GR_AUDIO_FORMATS = b"S16", b"S32"


class Abilities(NamedTuple):
    card: str | None  # None for a plugin, such as a sound server's
    rate: int  # the nearest to the one that was asked for
    most_channels: int
    suits_gr_audio: bool  # by its sample formats


@cache
def _library() -> ctypes.CDLL:
    name = find_library("asound")
    if not name:
        raise OSError("ALSA is not installed")
    alsa = ctypes.CDLL(name)
    alsa.snd_strerror.restype = alsa.snd_device_name_get_hint.restype = c_char_p
    return alsa


def available() -> bool:
    try:
        _library()
    except OSError:
        return False
    return True


def abilities(device: str, playback: bool, rate: int = 48000) -> Abilities:
    """Raise OSError if the device does not open."""
    alsa = _library()
    pcm, nearest, channels = c_void_p(), c_uint(rate), c_uint()
    parameters = ctypes.create_string_buffer(alsa.snd_pcm_hw_params_sizeof())
    info = ctypes.create_string_buffer(alsa.snd_pcm_info_sizeof())
    direction = _PLAYBACK if playback else _CAPTURE
    _check(alsa.snd_pcm_open(byref(pcm), device.encode(), direction, _NONBLOCK))
    try:
        _check(alsa.snd_pcm_hw_params_any(pcm, parameters))
        _check(alsa.snd_pcm_hw_params_get_channels_max(parameters, byref(channels)))
        suits = any(
            alsa.snd_pcm_hw_params_test_format(pcm, parameters, alsa.snd_pcm_format_value(name))
            == 0
            for name in _GR_AUDIO_FORMATS
        )
        _check(alsa.snd_pcm_hw_params_set_rate_near(pcm, parameters, byref(nearest), None))
        card = alsa.snd_pcm_info_get_card(info) if alsa.snd_pcm_info(pcm, info) == 0 else -1
    finally:
        alsa.snd_pcm_close(pcm)
    return Abilities(_card_name(card), nearest.value, channels.value, suits)


def card_devices() -> Iterator[tuple[str, str]]:
    """Yield each `hw:` device, with the name of its card."""
    alsa, card = _library(), c_int(-1)
    while alsa.snd_card_next(byref(card)) == 0 and card.value >= 0:
        control, device = c_void_p(), c_int(-1)
        if alsa.snd_ctl_open(byref(control), f"hw:{card.value}".encode(), 0) == 0:
            while alsa.snd_ctl_pcm_next_device(control, byref(device)) == 0 and device.value >= 0:
                yield f"hw:{card.value},{device.value}", _card_name(card.value) or ""
            alsa.snd_ctl_close(control)


def named_devices() -> Iterator[tuple[str, str]]:
    """Yield each device that ALSA's configuration advertises, with its description."""
    alsa, hints = _library(), ctypes.POINTER(c_void_p)()
    _check(alsa.snd_device_name_hint(-1, b"pcm", byref(hints)))
    for hint in takewhile(bool, (hints[at] for at in count())):
        name, description = (
            (alsa.snd_device_name_get_hint(c_void_p(hint), key) or b"").decode(errors="replace")
            for key in (b"NAME", b"DESC")
        )
        yield name, description.partition("\n")[0]
    alsa.snd_device_name_free_hint(hints)


def _card_name(card: int) -> str | None:
    name = c_char_p()
    if card < 0 or _library().snd_card_get_name(card, byref(name)) < 0:
        return None
    return (name.value or b"").decode(errors="replace")


def _check(status: int) -> None:
    if status < 0:
        raise OSError(-status, _library().snd_strerror(status).decode(errors="replace"))
