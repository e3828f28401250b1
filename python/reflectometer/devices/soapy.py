"""LimeSDR, bladeRF and whatever else has a SoapySDR module, through gr-soapy."""

from collections.abc import Sequence
from typing import Any

from gnuradio import soapy

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.devices import libsoapy
from reflectometer.devices.device import Radio, split_options
from reflectometer.devices.quirks import quirks_of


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
