"""USRPs, through gr-uhd."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress

from gnuradio import uhd

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.devices.device import USE_A_SWITCH, Line, Radio, split_options
from reflectometer.devices.quirks import USRP, quirks_of

_COMMAND_LEAD_S = 0.1  # for all timed commands to arrive, as in the example of UHD's manual


class Usrp(Radio):
    kind = "uhd"
    advice = (
        "`reflectometer devices` or `uhd_find_devices` lists the devices, once "
        "`uhd_images_downloader` has fetched their firmware; write one like uhd:type=b200"
    )

    def _open(self, address: str, channels: Sequence[int], rate: float) -> None:
        arguments, antenna, iq_tracking = split_options(address, self.transmit)
        # UHD streams just the chosen channels, in this order.
        self.ports, self.width = range(len(channels)), len(channels)
        stream = uhd.stream_args(cpu_format="fc32", args="", channels=list(channels))
        if self.transmit:
            self.block = block = uhd.usrp_sink(arguments, stream, "")
        else:
            self.block = block = self._make_source(arguments, stream)
        self._identify()
        block.set_samp_rate(rate)
        for port in self.ports:
            if antenna:
                with self.explained("choose the antenna of"):
                    block.set_antenna(antenna, port)
            if not self.transmit:
                with suppress(RuntimeError):  # Most USRPs have no AGC to turn off.
                    block.set_rx_agc(False, port)
            if iq_tracking is not None:
                with self.explained("set the IQ tracking of"):
                    block.set_auto_iq_balance(iq_tracking, port)
        if self.compares_channels:
            # The channels start together only if their clocks agree. This takes up to 2 s.
            block.set_time_unknown_pps(uhd.time_spec(0.0))
        self.antennas = [block.get_antenna(port) for port in self.ports]
        self.sample_rate = block.get_samp_rate()
        frequencies, gains = block.get_freq_range(0), block.get_gain_range(0)
        self.lo_ranges = [(frequencies.start(), frequencies.stop())]
        self.gain_range = gains.start(), gains.stop()

    def _make_source(self, arguments: str, stream: uhd.stream_args) -> uhd.usrp_source:
        try:
            return uhd.usrp_source(arguments, stream)
        except (RuntimeError, LookupError) as error:
            if not (self.compares_channels and "RX channel 1 out of range" in str(error)):
                raise
        raise ReflectometerError(
            f"cannot open {self.width} inputs of {self.name}: it has one. {USE_A_SWITCH}"
        )

    def _identify(self) -> None:
        info = self.block.get_usrp_info(0)
        self.model = info.get("mboard_id", "USRP")
        described = f"{self.model} {info.get('rx_subdev_name', '')}".strip()
        self.quirks = quirks_of(described, otherwise=USRP)
        if self.compares_channels and not self.quirks.repeats_phase:
            warn(
                f"the phase between the receivers of this {described} may change at each retune: "
                "try it with `reflectometer check` before you trust a calibration"
            )

    def _set_lo(self, lo_hz: float) -> list[float]:
        request = uhd.tune_request(lo_hz)
        if self.quirks.tunes_lo_only:
            request.dsp_freq, request.dsp_freq_policy = 0.0, uhd.tune_request.POLICY_MANUAL
        timed = self.quirks.timed_tuning and self.compares_channels
        with self._at_one_time() if timed else nullcontext():
            for port in self.ports:
                self.block.set_center_freq(request, port)
        return [self.block.get_center_freq(port) for port in self.ports]

    @contextmanager
    def _at_one_time(self) -> Iterator[None]:
        """Make the enclosed commands act on one clock tick, and wait for it."""
        tick = self.block.get_time_now() + uhd.time_spec(_COMMAND_LEAD_S)
        due = time.monotonic() + _COMMAND_LEAD_S
        self.block.set_command_time(tick, uhd.ALL_MBOARDS)
        try:
            yield
        finally:
            self.block.clear_command_time(uhd.ALL_MBOARDS)
        time.sleep(max(due - time.monotonic(), 0))

    def _set_gain(self, gain_db: float, port: int) -> float:
        self.block.set_gain(gain_db, port)
        return self.block.get_gain(port)

    def gpio_banks(self) -> Sequence[str]:
        return self.block.get_gpio_banks(0)

    @contextmanager
    def gpio(self, bank: str, pin: int) -> Iterator[Line]:
        mask = 1 << pin
        self.block.set_gpio_attr(bank, "CTRL", 0, mask)  # by hand, not by the radio's state
        self.block.set_gpio_attr(bank, "DDR", mask, mask)
        yield lambda high: self.block.set_gpio_attr(bank, "OUT", high * mask, mask)
