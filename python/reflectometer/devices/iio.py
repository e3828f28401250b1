"""The ADALM-Pluto and other AD936x boards, through gr-iio's FMComms2 blocks."""

import ctypes
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pmt
from gnuradio import gr, iio, pdu

from reflectometer.core.errors import ReflectometerError
from reflectometer.devices import libiio
from reflectometer.devices.device import USE_A_SWITCH, Line, Radio, split_options
from reflectometer.devices.quirks import IIO_TWO_RECEIVERS_SINCE

_BUFFER = 32768  # samples
_RATES = (520_834, 61_440_000)
_RECEIVE_GAINS = (0.0, 62.0)  # what every band allows
_TRANSMIT_GAINS = (-89.75, 0.0)  # an attenuator
_OUTPUTS = 4  # GPO0 to GPO3
_PATIENCE_S = 1.0  # for an attribute to be written


class Ad936x(Radio):
    kind = "iio"
    advice = (
        "`reflectometer devices` or `iio_info -s` lists the devices; write one like "
        "iio:usb:1.4.5 or iio:ip:ADDRESS"
    )

    def _open(self, address: str, channels: Sequence[int], rate: float) -> None:
        uri, antenna, iq_tracking = split_options(address, self.transmit)
        if antenna:
            raise ReflectometerError(
                f"gr-iio cannot choose an antenna: leave it out of {self.name}"
            )
        if not self.transmit and self.width > 1:
            _check_version()
        able = libiio.abilities(uri)
        self.model, self._uri = able.model, uri
        if self.width > able.receivers:
            raise ReflectometerError(
                f"{self.name} has {able.receivers} receiver(s), numbered from 0, and {self.width} "
                "are needed. A Pluto of revision C or D has two once it is set to 2r2t mode. "
                f"{USE_A_SWITCH}"
            )
        self.sample_rate = float(min(max(round(rate), _RATES[0]), _RATES[1]))
        self.lo_ranges = [able.transmit_lo if self.transmit else able.receive_lo]
        self.gain_range = _TRANSMIT_GAINS if self.transmit else _RECEIVE_GAINS
        enabled = [True, True] * self.width  # I and Q of each channel
        if self.transmit:
            self.block = iio.fmcomms2_sink_fc32(uri, enabled, _BUFFER, False)
        else:
            self.block = iio.fmcomms2_source_fc32(uri, enabled, _BUFFER)
        # Never destroyed: the destructor can wait for ever on a thread that has not seen a start.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self.block))
        self.block.set_len_tag_key("")
        self.block.set_samplerate(int(self.sample_rate))
        self.block.set_filter_params("Auto", "", 0.0, 0.0)
        if iq_tracking is not None:
            self.block.set_quadrature(iq_tracking)

    def _set_lo(self, lo_hz: float) -> list[float]:
        self.block.set_frequency(round(lo_hz))  # The channels share one LO.
        return [lo_hz]

    def _set_gain(self, gain_db: float, port: int) -> float:
        if self.transmit:
            self.block.set_attenuation(port, -gain_db)
            return gain_db
        self.block.set_gain_mode(port, "manual")
        self.block.set_gain(port, round(gain_db))
        return float(round(gain_db))

    def gpio_banks(self) -> Sequence[str]:
        return ["GPO"] if libiio.abilities(self._uri).sets_outputs else []

    @contextmanager
    def gpio(self, bank: str, pin: int) -> Iterator[Line]:
        if pin >= _OUTPUTS:
            raise ReflectometerError(f"{self.name} has the pins GPO/0 to GPO/{_OUTPUTS - 1}")
        # Over USB only gr-iio's own connection can be open, and only this block writes through it.
        writer = iio.attr_sink(self._uri, "ad9361-phy", "", iio.attr_type_t.DEVICE_DEBUG, False)
        flowgraph, port = gr.top_block("switch"), pmt.intern("attr")
        idle = pdu.pdu_remove(port)  # A block runs only if something is connected to it.
        flowgraph.msg_connect(idle, "pdus", writer, "attr")

        def write(attribute: str, value: str) -> None:
            writer._post(port, pmt.to_pmt({attribute: value}))
            deadline = time.monotonic() + _PATIENCE_S
            while writer.nmsgs(port):  # A write that fails ends the block's thread.
                if time.monotonic() > deadline:
                    raise TimeoutError("it takes no more settings")
                time.sleep(2e-4)

        flowgraph.start()
        try:
            write("adi,gpo-manual-mode-enable", "1")
            yield lambda high: write("gpo_set", f"{pin} {high:d}")
        finally:
            flowgraph.stop()
            gr.top_block_wait_unlocked(flowgraph._impl)


def _check_version() -> None:
    version = tuple(map(int, re.findall(r"\d+", gr.version())[:3]))
    if len(version) == 3 and version < IIO_TWO_RECEIVERS_SINCE:
        raise ReflectometerError(
            f"GNU Radio {gr.version()} gives wrong samples for an AD936x's second receiver: "
            f"install {'.'.join(map(str, IIO_TWO_RECEIVERS_SINCE))} or later"
        )
