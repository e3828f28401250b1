"""A sound card or an SDR as a source: a receiver, its switch, and whatever makes the stimulus."""

import atexit
import ctypes
import math
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.quantities import format_quantity, whole_number
from reflectometer.core.setup import Setup
from reflectometer.devices import source
from reflectometer.devices.device import USE_A_GENERATOR, Device, Radio, split_options
from reflectometer.devices.generators import Generator, is_generator, open_generator
from reflectometer.devices.source import Client, Source, SourceSettings, SteadyTone
from reflectometer.devices.switches import Switch
from reflectometer.estimation.switching.pattern import split_switch
from reflectometer.sweeping.tuning import IF_FRACTION

# Loaded on use, since GNU Radio may be built without some of them.
DRIVERS = {"audio": "SoundCard", "soapy": "SoapyRadio", "uhd": "Usrp", "iio": "Ad936x"}
_AUDIO_TONE_HZ = 1000.0


class Hardware(Source):
    """Opens a device such as `uhd:type=b200`, and the one that plays the stimulus, if any."""

    live = retunes_slowly = True

    def __init__(self, spec: str, settings: SourceSettings) -> None:
        source.refuse("--iq", settings.iq, spec)
        inputs, driver = _inputs(settings), _driver(spec)
        stimulus = {None: spec, "same": spec, "none": None}.get(
            settings.stimulus, settings.stimulus
        )
        control, self.pattern = split_switch(settings.switch) if settings.switch else (None, None)
        self.name, self.channels = spec, len(inputs)
        self.generates = is_generator(stimulus)
        self.transmits = stimulus is not None and not self.generates
        self.complex_input = self.mixes = issubclass(driver, Radio)
        has_gains = bool(settings.rx_gain) or (settings.tx_gain is not None and not self.generates)
        _check_pair(driver, stimulus if self.transmits else None, has_gains)
        self.two_clocks = self.generates or (self.mixes and _differ(spec, stimulus or spec))
        self._generator: Generator | None = None
        self._switch: Switch | None = None
        self._setup: Setup = {"inputs": inputs}
        self._devices: list[Device] = []  # the receiver, then the transmitter
        self._first_lo_hz: float | None = None  # of the sweep that is planned
        _send_printf_to_stderr()
        atexit.register(self.close)
        try:
            self._open_receiver(inputs, settings, settings.rate or driver.default_rate)
            if self.pattern:
                self.pattern.check(self.sample_rate)
            if stimulus and self.generates:
                self._generator = open_generator(stimulus, settings.tx_gain)
            elif stimulus:
                self._open_transmitter(stimulus, settings.tx_gain)
            with ExitStack() as trial:  # Some radios run either direction, but not both.
                for radio in self._radios():
                    trial.enter_context(radio.streaming())
            if control and self.pattern:
                self._switch = Switch(control, self.pattern, self._devices[0])
                self.pattern = self._switch.pattern
        except BaseException:
            self.close()
            raise
        self.start_time = source.now()
        if self.mixes:
            self.if_hz = IF_FRACTION * self.sample_rate
        else:
            self.usual_frequencies = source.AUDIO_BAND

    @property
    def setup(self) -> Setup:
        return super().setup | self._setup

    def check_range(self, lowest_lo_hz: float, highest_lo_hz: float) -> None:
        for radio in self._radios():
            radio.check_lo(lowest_lo_hz)
            radio.check_lo(highest_lo_hz)
        if self._generator:
            for lo_hz in (lowest_lo_hz, highest_lo_hz):
                self._generator.check_range(lo_hz, lo_hz + self.sample_rate / 2)
        self._first_lo_hz = lowest_lo_hz

    def tune(self, lo_hz: float) -> None:
        for radio in self._radios():
            radio.tune(lo_hz)

    def steer(self, frequency_hz: float, lo_hz: float, error_hz: float) -> None:
        if self._generator:
            self._generator.tune(frequency_hz)
        for radio in reversed(self._radios()):
            radio.tune(lo_hz if radio.transmit else lo_hz + error_hz)

    def mute(self) -> None:
        if self._generator:
            self._generator.mute()

    def settle_on(self, frequency_hz: float | None, if_hz: float | None) -> SteadyTone:
        if frequency_hz is None and (self.mixes or self.generates):
            raise ReflectometerError(f"{self.name} needs --frequency, where it is to measure")
        if self.if_hz is not None and frequency_hz is not None:
            if_hz = self.if_hz if if_hz is None else if_hz
            self.tune(frequency_hz - if_hz)
            tone = SteadyTone(frequency_hz, if_hz, frequency_hz - if_hz, if_hz)
        elif self.transmits or self.generates:
            # Sound comes back at the frequency it was played at, unless the IF tells of a mixer.
            played = frequency_hz or if_hz or _AUDIO_TONE_HZ
            tone = SteadyTone(played, if_hz or played, None, played)
        else:
            tone = SteadyTone(frequency_hz, if_hz)
        if self.transmits and abs(tone.played_hz or 0) >= self.sample_rate / 2:
            raise ReflectometerError(
                f"a tone of {format_quantity(tone.played_hz or 0, 'Hz')} cannot be played at "
                f"{_rate(self.sample_rate)}: lower it or raise --rate"
            )
        if self._generator and frequency_hz is not None:
            self._generator.tune(frequency_hz)
        return tone if self.transmits else tone._replace(played_hz=None)

    def run(self, client: Client, start: int = 0) -> None:
        from reflectometer.devices.flowgraph import stream  # Only now is GNU Radio needed.

        for radio in self._radios():
            if radio.quirks.calibrates_at_start and self._first_lo_hz and radio.lo_hz is None:
                radio.tune(self._first_lo_hz)
        try:
            stream(self._devices, client, self.buffer, self.tune, self._switch)
        finally:
            self.mute()

    def close(self) -> None:
        with ExitStack() as closing:  # Each is closed even if Ctrl-C interrupts another.
            closing.callback(atexit.unregister, self.close)
            closing.callback(self._close_devices)
            for part in (self._switch, self._generator):
                if part:
                    closing.callback(part.close)

    def _close_devices(self) -> None:
        while self._devices:
            with suppress(ReflectometerError):  # An unplugged transmitter is off already.
                self._devices.pop().close()

    def _radios(self) -> list[Radio]:
        return [device for device in self._devices if isinstance(device, Radio)]

    def _open(self, spec: str, channels: Sequence[int], rate: float, transmit: bool) -> Device:
        self._devices.append(_driver(spec)(spec.partition(":")[2], channels, rate, transmit))
        return self._devices[-1]

    def _describe(self, device: Device) -> None:
        if device.model and not device.transmit:
            self._setup["device"] = device.model
        if antennas := ", ".join(dict.fromkeys(filter(None, device.antennas))):
            self._setup["tx_antenna" if device.transmit else "rx_antenna"] = antennas

    def _open_receiver(self, inputs: list[int], settings: SourceSettings, rate: float) -> None:
        receiver = self._open(self.name, inputs, rate, transmit=False)
        self._describe(receiver)
        if isinstance(receiver, Radio):
            self._setup["receiver_gain"] = receiver.set_gains(settings.rx_gain)
        else:  # Sound servers mix channels together unless all of them are opened.
            receiver.widen(settings.channels or 0)
        self.sample_rate = receiver.sample_rate
        if not _same_rate(self.sample_rate, rate):
            warn(f"{self.name} cannot run at {_rate(rate)}: using its {_rate(self.sample_rate)}")

    def _open_transmitter(self, spec: str, gain_db: float | None) -> None:
        receiver = self._devices[0]
        if isinstance(receiver, Radio) and receiver.quirks.half_duplex and not self.two_clocks:
            raise ReflectometerError(
                f"a {receiver.model} cannot transmit while it receives. {USE_A_GENERATOR}"
            )
        pairs = isinstance(receiver, Radio) and receiver.quirks.pairs_channels
        paired = pairs and receiver.width == 2
        channels = [0, 1] if paired and spec.startswith(receiver.kind) else [0]
        transmitter = self._open(spec, channels, self.sample_rate, transmit=True)
        if not _same_rate(transmitter.sample_rate, self.sample_rate):
            raise ReflectometerError(
                f"{spec} transmits at {_rate(transmitter.sample_rate)}, but {receiver.name} runs "
                f"at {_rate(self.sample_rate)}: choose a --rate that both have"
            )
        self._describe(transmitter)
        if isinstance(transmitter, Radio):
            transmitter.set_gains([] if gain_db is None else [gain_db])


def _inputs(settings: SourceSettings) -> list[int]:
    if settings.sample_format:
        raise ReflectometerError("--format is for raw files, not for a device: leave it out")
    usual = 1 if settings.switch else 2
    inputs = list(settings.use_channels or range(settings.channels or usual))
    if settings.switch and len(inputs) > 1:
        raise ReflectometerError(
            "a switch feeds one receiver: leave --channels out, or name one with --use-channels"
        )
    whole_number(len(inputs), "the number of channels", 1, limits.MAX_CHANNELS)
    if len(set(inputs)) < len(inputs):
        raise ReflectometerError("--use-channels must name each of a device's channels only once")
    if settings.channels and max(inputs) >= settings.channels:
        raise ReflectometerError(
            f"--use-channels counts from 0, so {max(inputs)} is past --channels {settings.channels}"
        )
    return inputs


def _send_printf_to_stderr() -> None:
    """Keep what drivers print, such as gr-iio's O for an overrun, out of the results."""
    with suppress(OSError, TypeError, ValueError):  # A C library that lacks these names.
        stream = partial(ctypes.c_void_p.in_dll, ctypes.CDLL(None))
        stream("stdout").value = stream("stderr").value


def _driver(spec: str) -> type[Device]:
    kind, colon, _ = spec.partition(":")
    if not colon or kind not in DRIVERS:
        raise ReflectometerError(
            f"{spec} is not a device: write audio:DEVICE, soapy:ARGS, uhd:ARGS or iio:URI"
        )
    import_module("gnuradio")  # Its absence has a cure of its own.
    try:
        return getattr(import_module(f"{__package__}.{kind}"), DRIVERS[kind])
    except ImportError as error:
        raise ReflectometerError(f"{spec} needs GNU Radio with gr-{kind} ({error})") from None


def _check_pair(receiver: type[Device], stimulus: str | None, has_gains: bool) -> None:
    radio = issubclass(receiver, Radio)
    if stimulus and stimulus.partition(":")[0] not in DRIVERS:
        raise ReflectometerError(
            f"{stimulus} is not a device: write same, none, audio:DEVICE, soapy:ARGS, uhd:ARGS, "
            "iio:URI, scpi:tcp://HOST:PORT, scpi:PORT, tinysa:PORT or erasynth:PORT"
        )
    if stimulus and issubclass(_driver(stimulus), Radio) != radio:
        raise ReflectometerError(
            "the source and the stimulus must both be sound cards or both be SDRs"
        )
    if has_gains and not radio:
        raise ReflectometerError("a sound card's gains are set in its mixer, such as alsamixer")


def _differ(one: str, other: str) -> bool:
    """Whether two radios' names differ in more than our own keys and the order of keys."""

    def parts(spec: str) -> set[str]:
        kind, _, address = spec.partition(":")
        arguments = split_options(address, transmit=False).arguments.split(",")
        return {kind, *(each.strip().removeprefix("driver=") for each in arguments)} - {""}

    return parts(one) != parts(other)


def _same_rate(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-6)


def _rate(value: float) -> str:
    return format_quantity(value, "S/s")
