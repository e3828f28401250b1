"""SOURCE: a recording, the simulator or a device, as a block with one output a channel."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from reflectometer.cli.signal_options import SignalOptions
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import Flag
from reflectometer.estimation.settings import CLIP_LEVEL, SignalSettings
from reflectometer.formats.recordings import Recording, open_recording

if TYPE_CHECKING:
    from reflectometer.calibration.solved import Calibration

SOURCE_HELP = """SOURCE is a WAV, SigMF or raw file (- for standard input), several files that are
the channels, sim[:...], audio:DEVICE, soapy:ARGS, uhd:ARGS or iio:URI."""

# Several files are one source, so the shell's ch*.sigmf-meta works.
source_argument = click.argument("spec", metavar="SOURCE", nargs=-1, required=True)


@dataclass
class Source:
    block: Any  # its first `channels` outputs are the samples, from sample 0
    channels: int
    sample_rate: float
    complex_input: bool
    name: str = "the source"
    frequency_hz: float | None = None  # of the measurement
    center_hz: float | None = None  # the radio frequency that became 0 Hz
    if_hz: float | None = None  # where the tone was put, for when --if is auto
    start_time: float | None = None  # Unix time of sample 0
    total_samples: int | None = None
    clip_level: float = CLIP_LEVEL
    live: bool = False  # samples come at their own pace, and cannot be kept waiting
    settings: dict[str, Any] = field(default_factory=dict)  # for `Calibration.check_use`
    calibration: "Calibration | None" = None  # a simulator's true gains
    recording: Recording | None = None
    check_end: Callable[[], None] = lambda: None  # raises if the samples ended too soon

    @property
    def look_ahead(self) -> bool:
        return self.recording.look_ahead if self.recording else not self.live

    def timing(self, options: SignalOptions) -> dict[str, Any]:
        """Return the demodulator's keywords that place its input in time."""
        return {
            "start_time": self.start_time,
            "first_sample": options.skip,
            "look_ahead": self.look_ahead,
        }


def open_source(
    spec: str | tuple[str, ...],
    options: SignalOptions,
    *,
    frequency_hz: float | None = None,
    tone: Any = None,
    gains: "Calibration | None" = None,
) -> Source:
    """`frequency_hz` is --frequency, and `tone` what a device is to transmit.

    A device or the simulator is set up as it was when `gains` were found, unless told otherwise.
    """
    from reflectometer.cli import devices, simulator

    names = (spec,) if isinstance(spec, str) else spec
    name = names[0]
    if len(names) == 1 and devices.is_device(name):
        _refuse("--iq", options.iq, name)
        options = _as_calibrated(options, gains, mixes=not name.startswith("audio:"))
        return devices.open_source(name, options, frequency_hz=frequency_hz, tone=tone)
    if tone is not None:
        raise ReflectometerError(f"--stimulus goes with a sound card or an SDR, not with {name}")
    if len(names) == 1 and simulator.is_simulator(name):
        _refuse("--use-channels", options.use_channels, name)
        options = _as_calibrated(options, gains, mixes=True)
        return simulator.open_source(name, options, frequency_hz=frequency_hz, gains=gains)
    source = describe_recording(name if len(names) == 1 else names, options, frequency_hz)

    from reflectometer.blocks.recording_source import RecordingSource

    assert source.recording is not None
    return replace(source, block=RecordingSource(source.recording))


def tone_frequency(source: Source, settings: SignalSettings, skip: int = 0) -> float | None:
    """Return the measurement frequency. An IQ recording's is its centre plus the tone in it."""
    if source.frequency_hz is not None or source.center_hz is None:
        return source.frequency_hz
    if_hz = settings.if_hz
    if source.recording and (settings.track or if_hz is None):
        if_hz = _first_if(source.recording, settings, skip)
    return None if if_hz is None else source.center_hz + if_hz


def read_recording(spec: str | tuple[str, ...], options: SignalOptions) -> Recording:
    """Open a recording as the signal options describe it."""
    if isinstance(spec, str) and re.match(r"[a-z]{2,}:", spec) and not Path(spec).exists():
        raise ReflectometerError(f"{spec} is no source. {' '.join(SOURCE_HELP.split())}")
    return open_recording(
        spec,
        sample_rate=options.rate,
        channels=options.channels,
        sample_format=options.sample_format,
        iq=options.iq,
        use_channels=options.use_channels,
    )


def describe_recording(
    spec: str | tuple[str, ...], options: SignalOptions, frequency_hz: float | None = None
) -> Source:
    """Return a recording's `Source` without its block. This needs no GNU Radio."""
    recording = read_recording(spec, options)
    return Source(
        None,
        recording.channels,
        recording.sample_rate,
        recording.complex_input,
        name=recording.name,
        frequency_hz=recording.frequency_hz if frequency_hz is None else frequency_hz,
        center_hz=recording.center_hz,
        if_hz=recording.if_hz,
        start_time=recording.start_time,
        total_samples=recording.total_samples,
        clip_level=CLIP_LEVEL if recording.clip_level is None else recording.clip_level,
        live=recording.total_samples is None,
        recording=recording,
    )


def _as_calibrated(
    options: SignalOptions, gains: "Calibration | None", *, mixes: bool
) -> SignalOptions:
    """Without a mixer the IF is the measurement frequency, and no setting of the instrument."""
    then = {} if gains is None else gains.settings
    if_hz = then.get("if_hz") if mixes and options.if_hz is None else options.if_hz
    return replace(options, rate=options.rate or then.get("sample_rate"), if_hz=if_hz)


def _first_if(recording: Recording, settings: SignalSettings, skip: int) -> float | None:
    """Return the IF, to the nearest hertz, of the first windows that hold a tone."""
    from reflectometer.estimation.demodulator import Demodulator

    demodulator = Demodulator(settings, look_ahead=True)
    for chunk in chain(recording.chunks(skip, 2**16), [None]):
        for phasors in demodulator.flush() if chunk is None else demodulator.process(chunk):
            heard = phasors.metadata["if_hz"][phasors.metadata["flags"] & Flag.NO_SIGNAL.value == 0]
            if len(heard):
                return float(np.round(np.median(heard)))
    return None


def _refuse(option: str, given: Any, name: str) -> None:
    if given:
        raise ReflectometerError(f"{option} does not apply to {name}: leave it out")
