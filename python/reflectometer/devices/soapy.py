"""LimeSDR, bladeRF and whatever else has a SoapySDR module, through gr-soapy."""

from collections.abc import Sequence

from gnuradio import soapy

from reflectometer.devices.device import Radio, split_antenna


class SoapyRadio(Radio):
    kind = "soapy"
    advice = (
        "`SoapySDRUtil --find` lists the devices, if their SoapySDR module is installed; "
        "write one like soapy:driver=lime"
    )

    def _open(self, address: str, channels: Sequence[int], rate: float) -> None:
        arguments, antenna = split_antenna(address, self.transmit)
        if arguments and "=" not in arguments:
            arguments = f"driver={arguments}"
        make = soapy.sink if self.transmit else soapy.source
        self.block = block = make(arguments, "fc32", self.width, "", "", [""], [""])
        for port in range(self.width):
            with self.explained("set the sample rate of", "Choose another with --rate"):
                block.set_sample_rate(port, rate)
            if antenna:
                with self.explained("choose the antenna of"):
                    block.set_antenna(port, antenna)
            if not self.transmit and block.has_gain_mode(port):
                block.set_gain_mode(port, False)
        first = self.ports[0]
        self.pairs_channels = "driver=uhd" in arguments
        self.sample_rate = block.get_sample_rate(first)
        self.lo_ranges = [(r.minimum(), r.maximum()) for r in block.get_frequency_range(first)]
        gains = block.get_gain_range(first)
        self.gain_range = gains.minimum(), gains.maximum()

    def _set_lo(self, lo_hz: float, port: int) -> float:
        self.block.set_frequency(port, lo_hz)
        return self.block.get_frequency(port)

    def _set_gain(self, gain_db: float, port: int) -> float:
        self.block.set_gain(port, gain_db)
        return self.block.get_gain(port)
