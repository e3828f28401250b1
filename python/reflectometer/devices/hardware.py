"""A receiver and the transmitter of its stimulus, as blocks for a flowgraph."""

import atexit
import math
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from gnuradio import analog, blocks, gr

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.quantities import format_quantity
from reflectometer.devices.device import Device, Radio
from reflectometer.devices.tone_gate import ToneGate
from reflectometer.devices.watchdog import Watchdog
from reflectometer.sweeping.tuning import IF_FRACTION

# Loaded on use, since GNU Radio may be built without some of them.
_DRIVERS = {"audio": "SoundCard", "soapy": "SoapyRadio", "uhd": "Usrp", "iio": "Ad936x"}


class Rig:
    """Opens `source`, such as `uhd:type=b200`, and the device that plays the stimulus, if any.

    Connect `source` (an output for each of `inputs`) and `sink` (one input). A flowgraph with
    `source` in it never ends by itself, and fails if the device goes away. `opened_inputs` is
    for sound servers, which mix channels together unless all of them are opened.
    """

    def __init__(
        self,
        source: str,
        stimulus: str | None = None,
        *,
        inputs: Sequence[int] = (0, 1),
        opened_inputs: int = 0,
        sample_rate: float | None = None,
        receive_gains_db: Sequence[float] = (),
        transmit_gain_db: float | None = None,
    ) -> None:
        driver = _driver(source)
        self.channels = len(inputs)
        self.complex_input = issubclass(driver, Radio)
        self._item_size = gr.sizeof_gr_complex if self.complex_input else gr.sizeof_float
        self._devices: list[Device] = []
        self._gate: ToneGate | None = None
        self.settings: dict[str, Any] = {"inputs": list(inputs)}  # what a calibration depends on
        _check_pair(driver, stimulus, bool(receive_gains_db) or transmit_gain_db is not None)
        atexit.register(self.close)

        asked = sample_rate or driver.default_rate
        receiver = self._open(source, inputs, asked, transmit=False)
        if isinstance(receiver, Radio):
            self.settings["receiver_gain"] = receiver.set_gains(receive_gains_db)
        else:
            receiver.widen(opened_inputs)
        self.sample_rate = receiver.sample_rate
        if not _same_rate(self.sample_rate, asked):
            warn(f"{source} cannot run at {_rate(asked)}: using its {_rate(self.sample_rate)}")
        self.if_hz = IF_FRACTION * self.sample_rate if self.complex_input else None
        self.source = self._source_block(receiver)
        self.sink = self._open_sink(stimulus, receiver, transmit_gain_db) if stimulus else None
        for radio in self._radios():
            radio.try_streaming()

    def check_range(self, lowest_lo_hz: float, highest_lo_hz: float) -> None:
        for radio in self._radios():
            radio.check_lo(lowest_lo_hz)
            radio.check_lo(highest_lo_hz)

    def tune(self, lo_hz: float) -> None:
        """Move the receiver and the transmitter to one LO, and return when both are there."""
        for radio in self._radios():
            radio.tune(lo_hz)

    def play(self, played_hz: float, level: float, heard_hz: float) -> None:
        """Feed `sink` with a steady tone, and make `source` start where that tone arrives."""
        if abs(played_hz) >= self.sample_rate / 2:
            raise ReflectometerError(
                f"a tone of {format_quantity(played_hz, 'Hz')} cannot be played at "
                f"{_rate(self.sample_rate)}: lower it or raise --rate"
            )
        self._gate = ToneGate(self.channels, self.sample_rate, heard_hz, self.complex_input)
        self._ungated, self.source = self.source, self._empty_source()
        for port in range(self.channels):
            self.source.connect((self._ungated, port), (self._gate, port), (self.source, port))
        make = analog.sig_source_c if self.complex_input else analog.sig_source_f
        self.source.connect(make(self.sample_rate, analog.GR_COS_WAVE, played_hz, level), self.sink)

    def check_end(self, expected: float = math.inf) -> None:
        """Call this when the stream has ended: it raises if that was before `expected` samples."""
        self._watchdog.check_end(expected + (self._gate.dropped if self._gate else 0))

    def close(self) -> None:
        while self._devices:
            with suppress(ReflectometerError):  # An unplugged transmitter is off already.
                self._devices.pop().close()

    def _radios(self) -> list[Radio]:
        return [device for device in self._devices if isinstance(device, Radio)]

    def _open(self, spec: str, channels: Sequence[int], rate: float, transmit: bool) -> Device:
        self._devices.append(_driver(spec)(spec.partition(":")[2], channels, rate, transmit))
        return self._devices[-1]

    def _empty_source(self) -> gr.hier_block2:
        outputs = gr.io_signature(self.channels, self.channels, self._item_size)
        return gr.hier_block2("Device Source", gr.io_signature(0, 0, 0), outputs)

    def _source_block(self, receiver: Device) -> gr.hier_block2:
        source = self._empty_source()
        copies = [blocks.copy(self._item_size) for _ in receiver.ports]
        for output, (port, copy) in enumerate(zip(receiver.ports, copies, strict=True)):
            source.connect((receiver.block, port), copy, (source, output))
        for port in set(range(receiver.width)) - set(receiver.ports):
            source.connect((receiver.block, port), blocks.null_sink(self._item_size))
        self._watchdog = Watchdog(receiver, copies)
        source.connect(self._watchdog, blocks.null_sink(1))
        return source

    def _open_sink(self, spec: str, receiver: Device, gain_db: float | None) -> gr.hier_block2:
        paired = isinstance(receiver, Radio) and receiver.pairs_channels and receiver.width == 2
        channels = [0, 1] if paired and spec.startswith(receiver.kind) else [0]
        transmitter = self._open(spec, channels, self.sample_rate, transmit=True)
        if not _same_rate(transmitter.sample_rate, self.sample_rate):
            raise ReflectometerError(
                f"{spec} transmits at {_rate(transmitter.sample_rate)}, but {receiver.name} runs "
                f"at {_rate(self.sample_rate)}: choose a --rate that both have"
            )
        if isinstance(transmitter, Radio):
            transmitter.set_gains([] if gain_db is None else [gain_db])

        inputs = gr.io_signature(1, 1, self._item_size)
        sink = gr.hier_block2("Device Sink", inputs, gr.io_signature(0, 0, 0))
        sink.connect(sink, (transmitter.block, 0))
        for port in range(1, transmitter.width):
            sink.connect(blocks.null_source(self._item_size), (transmitter.block, port))
        return sink


def _driver(spec: str) -> type[Device]:
    kind, colon, _ = spec.partition(":")
    if not colon or kind not in _DRIVERS:
        raise ReflectometerError(
            f"{spec} is not a device: write audio:DEVICE, soapy:ARGS, uhd:ARGS or iio:URI"
        )
    try:
        return getattr(import_module(f"{__package__}.{kind}"), _DRIVERS[kind])
    except ImportError as error:
        raise ReflectometerError(f"{spec} needs GNU Radio with gr-{kind} ({error})") from None


def _check_pair(receiver: type[Device], stimulus: str | None, has_gains: bool) -> None:
    radio = issubclass(receiver, Radio)
    if stimulus and issubclass(_driver(stimulus), Radio) != radio:
        raise ReflectometerError(
            "the source and the stimulus must both be sound cards or both be SDRs"
        )
    if has_gains and not radio:
        raise ReflectometerError("a sound card's gains are set in its mixer, such as alsamixer")


def _same_rate(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-6)


def _rate(value: float) -> str:
    return format_quantity(value, "S/s")
