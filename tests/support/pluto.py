"""A two-channel Pluto on a loopback port: as much of the IIO daemon's protocol as gr-iio uses.

The transmitter reaches RX2 directly, and RX1 by way of a reflection.
"""

import queue
import socketserver
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np

RHO = 0.3 - 0.4j
_NO_SUCH_ATTRIBUTE, _INVALID = -2, -22


def _attributes():
    """Return {(device, direction, channel, attribute): value}, as after power-on."""
    receiver = {"gain_control_mode": "slow_attack", "hardwaregain": "71"}
    shared = {"sampling_frequency": "30720000", "rf_bandwidth": "18000000"}
    oscillator = {"frequency": "2400000000", "frequency_available": "[70000000 1 6000000000]"}
    channels = {
        ("phy", "INPUT", "out"): {"voltage_filter_fir_en": "0"},
        ("phy", "INPUT", "voltage2"): {"quadrature_tracking_en": "1"},
        ("phy", "", ""): {
            "filter_fir_config": "",
            "tx_path_rates": "BBPLL:983040000 DAC:96000000 T2:0 T1:0 TF:0 TXSAMP:3000000",
        },
    }
    for index in "01":
        channels["phy", "INPUT", f"voltage{index}"] = receiver | shared
        channels["phy", "OUTPUT", f"voltage{index}"] = {"hardwaregain": "-10"} | shared
        channels["phy", "OUTPUT", f"altvoltage{index}"] = oscillator
    return {(*at, key): value for at, held in channels.items() for key, value in held.items()}


def _description(attributes, receivers):
    def control(direction, channel):
        name = {"altvoltage0": "_RX_LO", "altvoltage1": "_TX_LO"}.get(channel, "")
        prefix = f"{direction[:-3].lower()}_{channel}{name}".replace(
            "voltage2", "voltage"
        )  # 2: shared
        keys = [key for *at, key in attributes if at == ["phy", direction, channel]]
        inner = "".join(f'<attribute name="{key}" filename="{prefix}_{key}"/>' for key in keys)
        return f'<channel id="{channel}" type="{direction.lower()}">{inner}</channel>'

    def streams(direction, bits):
        return "".join(
            f'<channel id="voltage{index}" type="{direction}">'
            f'<scan-element index="{index}" format="le:S{bits}/16&gt;&gt;0"/></channel>'
            for index in range(2 * receivers)
        ) + '<debug-attribute name="direct_reg_access"/>'  # fmt: skip

    controls = sorted({(direction, channel) for _, direction, channel, _ in attributes if channel})
    phy = "".join(control(*each) for each in controls)
    phy += "".join(f'<attribute name="{key}"/>' for *_, channel, key in attributes if not channel)
    phy += '<debug-attribute name="adi,gpo-manual-mode-enable"/><debug-attribute name="gpo_set"/>'
    return f"""<?xml version="1.0"?><!DOCTYPE context [
        <!ELEMENT context ANY><!ELEMENT device ANY><!ELEMENT channel ANY>
        <!ELEMENT context-attribute ANY>
        <!ATTLIST context-attribute name CDATA #IMPLIED value CDATA #IMPLIED>
        <!ELEMENT attribute ANY><!ELEMENT debug-attribute ANY><!ELEMENT scan-element ANY>
        <!ATTLIST context name CDATA #IMPLIED description CDATA #IMPLIED>
        <!ATTLIST device id CDATA #IMPLIED name CDATA #IMPLIED>
        <!ATTLIST channel id CDATA #IMPLIED type CDATA #IMPLIED>
        <!ATTLIST attribute name CDATA #IMPLIED filename CDATA #IMPLIED>
        <!ATTLIST debug-attribute name CDATA #IMPLIED>
        <!ATTLIST scan-element index CDATA #IMPLIED format CDATA #IMPLIED>
        ]><context name="local" description="test">
        <context-attribute name="hw_model" value="PlutoSDR Rev.C"/>
        <device id="phy" name="ad9361-phy">{phy}</device>
        <device id="adc" name="cf-ad9361-lpc">{streams("input", 12)}</device>
        <device id="dac" name="cf-ad9361-dds-core-lpc">{streams("output", 16)}</device>
        </context>"""


class _Client(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            for line in self.rfile:
                command, *words = line.decode().split() or ["EXIT"]
                if command == "EXIT" or self.server.unplugged:
                    return
                getattr(self, f"do_{command.lower()}", lambda *_: self.say(_INVALID))(*words)

    def say(self, *lines):
        self.wfile.write("".join(f"{line}\n" for line in lines).encode())

    def do_version(self):
        self.say("0.24.0000000")

    def do_print(self):
        text = _description(self.server.attributes, self.server.receivers)
        self.say(len(text), text)

    def do_timeout(self, *_):
        self.say(0)

    do_close = do_timeout

    def do_open(self, device, samples, mask):
        self.mask, self.due = mask, time.monotonic()
        self.say(0)

    def do_read(self, device, *where):
        # The status register always tells of lost samples, which gr-iio then prints.
        value = "0x5" if "DEBUG" in where else self.server.attributes.get(_key(device, where))
        self.say(*([_NO_SUCH_ATTRIBUTE] if value is None else [len(value) + 1, value + "\0"]))

    def do_write(self, device, *where):
        *where, size = where
        value = self.rfile.read(int(size)).decode().rstrip("\0")
        if "direct_reg_access" not in where:
            self.server.attributes[_key(device, where)] = value
            self.server.written.append((" ".join(where), value))
        self.say(size)

    def do_writebuf(self, device, size):
        self.say(0)
        samples = np.frombuffer(self.rfile.read(int(size)), "<i2").astype(np.float32) / 32768
        with suppress(queue.Full):
            self.server.sent.put(samples.view(np.complex64), timeout=1)
        self.say(size)

    def do_readbuf(self, device, size):
        count = int(size) // 8
        rate = float(self.server.attributes["phy", "OUTPUT", "voltage0", "sampling_frequency"])
        self.due = max(self.due + count / rate, time.monotonic())
        time.sleep(max(self.due - time.monotonic(), 0))
        sent = np.zeros(count) if self.server.sent.empty() else self.server.sent.get()
        taps = (2048 * np.column_stack([RHO * sent, sent])).astype(complex).view(float)
        self.say(size, self.mask)
        self.wfile.write(np.round(self.server.noise.normal(taps)).astype("<i2").tobytes())


def _key(device, where):
    return (device, *where) if len(where) == 3 else (device, "", "", *where)


class Pluto(socketserver.ThreadingTCPServer):
    daemon_threads = True
    unplugged = False

    def __init__(self, receivers):
        super().__init__(("127.0.0.1", 0), _Client)
        self.uri = f"ip:127.0.0.1:{self.server_address[1]}"
        self.receivers, self.attributes, self.written = receivers, _attributes(), []
        self.sent, self.noise = queue.Queue(maxsize=2), np.random.default_rng(0)

    def history(self, setting):
        """Return the values written to an attribute such as `INPUT voltage0 hardwaregain`."""
        return [value for name, value in self.written if name == setting]


@contextmanager
def serving_pluto(receivers=2):
    with Pluto(receivers) as pluto:
        threading.Thread(target=pluto.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield pluto
        finally:
            pluto.shutdown()
