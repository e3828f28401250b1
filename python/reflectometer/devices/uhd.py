"""USRPs, through gr-uhd."""

from collections.abc import Sequence
from contextlib import suppress

from gnuradio import uhd

from reflectometer.devices.device import Radio, split_antenna


class Usrp(Radio):
    kind = "uhd"
    advice = (
        "`uhd_find_devices` lists the devices, once `uhd_images_downloader` has fetched their "
        "firmware; write one like uhd:type=b200"
    )

    def _open(self, address: str, channels: Sequence[int], rate: float) -> None:
        arguments, antenna = split_antenna(address, self.transmit)
        # UHD streams just the chosen channels, in this order.
        self.ports, self.width = range(len(channels)), len(channels)
        stream = uhd.stream_args(cpu_format="fc32", args="", channels=list(channels))
        if self.transmit:
            self.block = block = uhd.usrp_sink(arguments, stream, "")
        else:
            self.block = block = uhd.usrp_source(arguments, stream)
        block.set_samp_rate(rate)
        for port in self.ports:
            if antenna:
                with self.explained("choose the antenna of"):
                    block.set_antenna(antenna, port)
            if not self.transmit:
                with suppress(RuntimeError):  # Most USRPs have no AGC to turn off.
                    block.set_rx_agc(False, port)
        if not self.transmit and self.width > 1:
            # The channels start together only if their clocks agree. This takes up to 2 s.
            block.set_time_unknown_pps(uhd.time_spec(0.0))
        self.pairs_channels = block.get_usrp_info(0).get("mboard_id") == "B210"
        self.sample_rate = block.get_samp_rate()
        frequencies, gains = block.get_freq_range(0), block.get_gain_range(0)
        self.lo_ranges = [(frequencies.start(), frequencies.stop())]
        self.gain_range = gains.start(), gains.stop()

    def _set_lo(self, lo_hz: float, port: int) -> float:
        self.block.set_center_freq(lo_hz, port)
        return self.block.get_center_freq(port)

    def _set_gain(self, gain_db: float, port: int) -> float:
        self.block.set_gain(gain_db, port)
        return self.block.get_gain(port)
