"""LimeSDR, bladeRF and whatever else has a SoapySDR module, through gr-soapy."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gnuradio import soapy

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.devices import libsoapy
from reflectometer.devices.device import USE_A_GENERATOR, USE_A_SWITCH, Line, Radio, split_options
from reflectometer.devices.quirks import quirks_of

_BIAS_TEES = "biastee", "bias_tx", "biastee_rx", "biasT_ctrl"  # RTL-SDR, HackRF, bladeRF, SDRplay


class SoapyRadio(Radio):
    kind = "soapy"
    advice = (
        "`reflectometer devices` or `SoapySDRUtil --find` lists the devices, if their SoapySDR "
        "module is installed; write one like soapy:driver=lime"
    )

    def _open(self, address: str, channels: Sequence[int], rate: float) -> None:
        arguments, antenna, iq_tracking = split_options(address, self.transmit)
        if arguments and "=" not in arguments:
            arguments = f"driver={arguments}"
        with libsoapy.identified(arguments) as identity:
            self.model, self.quirks = identity.model, quirks_of(identity.model)
            self._check_channels(identity)
            if self.transmit and not self.quirks.pairs_channels:  # It is not the receiver's radio.
                self.ports, self.width = [0], 1
            if self.quirks.timed_tuning and self.compares_channels:
                raise ReflectometerError(
                    f"the receivers of this {self.model} keep their phase only with timed tuning: "
                    "open it as uhd:ARGS"
                )
            self.block = block = self._make_block(arguments)
        for port in range(self.width):
            with self.explained("set the sample rate of", "Choose another with --rate"):
                block.set_sample_rate(port, rate)
            if antenna:
                with self.explained("choose the antenna of"):
                    block.set_antenna(port, antenna)
            if not self.transmit and block.has_gain_mode(port):
                block.set_gain_mode(port, False)
            if iq_tracking is not None:
                with self.explained("set the IQ tracking of"):
                    block.set_iq_balance_mode(port, iq_tracking)
        first = self.ports[0]
        self.antennas = [block.get_antenna(port) or antenna or "" for port in self.ports]
        self.sample_rate = block.get_sample_rate(first)
        self.lo_ranges = [(r.minimum(), r.maximum()) for r in block.get_frequency_range(first)]
        gains = block.get_gain_range(first)
        self.gain_range = gains.minimum(), gains.maximum()

    def _check_channels(self, identity: libsoapy.Identity) -> None:
        if self.transmit and not identity.transmitters:
            raise ReflectometerError(
                f"cannot transmit on {self.name}: it only receives. {USE_A_GENERATOR}"
            )
        if self.compares_channels and identity.receivers == 1:
            raise ReflectometerError(
                f"cannot open {self.width} inputs of {self.name}: it has one. {USE_A_SWITCH}"
            )

    def _make_block(self, arguments: str) -> Any:
        make = soapy.sink if self.transmit else soapy.source
        if self.compares_channels and (alignment := self.quirks.alignment_argument):
            try:
                return make(arguments, "fc32", self.width, "", alignment, [""], [""])
            except ValueError as error:
                if "stream argument" not in str(error):
                    raise
                warn(
                    f"the driver of {self.name} lacks {alignment}, so the phase between its "
                    "receivers may change at each start: calibrate after each"
                )
        return make(arguments, "fc32", self.width, "", "", [""], [""])

    def _set_lo(self, lo_hz: float) -> list[float]:
        element = ["RF"] if self.quirks.tunes_lo_only else []
        for port in sorted({port - port % self.quirks.channels_per_lo for port in self.ports}):
            self.block.set_frequency(port, *element, lo_hz)
        return [self.block.get_frequency(port) for port in self.ports]

    def _set_gain(self, gain_db: float, port: int) -> float:
        self.block.set_gain(port, gain_db)
        return self.block.get_gain(port)

    # Unlike the block's messages, its methods do not wait for `readStream`. They keep Python's
    # lock, so a switch and a retune never enter the driver together.

    def gpio_banks(self) -> Sequence[str]:
        return self.block.list_gpio_banks()

    @contextmanager
    def gpio(self, bank: str, pin: int) -> Iterator[Line]:
        mask = 1 << pin
        self.block.write_gpio_dir(bank, mask, mask)
        yield lambda high: self.block.write_gpio(bank, high * mask, mask)

    def bias_tee(self) -> Line:
        settings = [setting.key for setting in self.block.get_setting_info()]
        key = next((key for key in _BIAS_TEES if key in settings), None)
        if key is None:
            raise ReflectometerError(
                f"the driver of {self.name} has no bias tee: its settings are "
                f"{', '.join(settings) or 'none'}"
            )
        return lambda high: self.block.write_setting(key, high)
