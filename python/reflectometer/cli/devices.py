"""The sources `audio:`, `soapy:`, `uhd:` and `iio:`."""

import ctypes
import math
import time
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from reflectometer.cli.device_options import Tone
from reflectometer.cli.signal_options import SignalOptions
from reflectometer.cli.sources import Source
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import whole_number

if TYPE_CHECKING:
    from reflectometer.devices.hardware import Rig

_AUDIO_TONE_HZ = 1000.0


def is_device(spec: str) -> bool:
    return spec.startswith(("audio:", "soapy:", "uhd:", "iio:"))


def open_rig(spec: str, options: SignalOptions, *, stimulus: str | None = None) -> "Rig":
    """`stimulus` is a device, `none` for a generator that is not ours, or else `spec` itself."""
    inputs = _inputs(options)

    from reflectometer.devices.hardware import Rig

    _send_printf_to_stderr()
    return Rig(
        spec,
        {None: spec, "same": spec, "none": None}.get(stimulus, stimulus),
        inputs=inputs,
        opened_inputs=options.channels or 0,
        sample_rate=options.rate,
        receive_gains_db=options.device.rx_gain,
        transmit_gain_db=options.device.tx_gain,
    )


def open_source(
    spec: str, options: SignalOptions, *, frequency_hz: float | None, tone: Tone | None
) -> Source:
    """Open a device at one frequency. It transmits only if there is a `tone`."""
    if frequency_hz is None and not spec.startswith("audio:"):
        raise ReflectometerError(f"{spec} needs --frequency, the radio frequency to measure at")
    rig = open_rig(spec, options, stimulus=tone.sink if tone else "none")
    if_hz, lo_hz = rig.if_hz if options.if_hz is None else options.if_hz, None
    if rig.complex_input:
        assert frequency_hz is not None and if_hz is not None
        lo_hz = frequency_hz - if_hz
        rig.tune(lo_hz)
        if tone:
            rig.play(if_hz, tone.level, if_hz)
    elif tone:
        # Sound comes back at the frequency it was played at, unless --if tells of a mixer.
        frequency_hz = frequency_hz or if_hz or _AUDIO_TONE_HZ
        if_hz = if_hz or frequency_hz
        rig.play(frequency_hz, tone.level, if_hz)

    wanted = math.inf if options.samples is None else options.skip + options.samples
    return Source(
        rig.source,
        rig.channels,
        rig.sample_rate,
        rig.complex_input,
        name=spec,
        frequency_hz=frequency_hz,
        center_hz=lo_hz,
        if_hz=if_hz,
        start_time=time.time(),
        live=True,
        settings=rig.settings,
        check_end=partial(rig.check_end, wanted),
    )


def _inputs(options: SignalOptions) -> list[int]:
    if options.sample_format:
        raise ReflectometerError("--format is for raw files, not for a device: leave it out")
    inputs = list(options.use_channels or range(options.channels or 2))
    whole_number(len(inputs), "the number of channels", 1, limits.MAX_CHANNELS)
    if len(set(inputs)) < len(inputs):
        raise ReflectometerError("--use-channels must name each of a device's channels only once")
    if options.channels and max(inputs) >= options.channels:
        raise ReflectometerError(
            f"--use-channels counts from 0, so {max(inputs)} is past --channels {options.channels}"
        )
    return inputs


def _send_printf_to_stderr() -> None:
    """Keep what drivers print, such as gr-iio's O for an overrun, out of --json."""
    with suppress(OSError, TypeError, ValueError):  # A C library that lacks these names.
        stream = partial(ctypes.c_void_p.in_dll, ctypes.CDLL(None))
        stream("stdout").value = stream("stderr").value
