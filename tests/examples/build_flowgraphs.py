"""Builds, without starting, the flowgraph in each generated file that is named as an argument.

No device is opened and no port is taken: stand-ins replace the drivers, and sockets go to files.
"""

import importlib
import itertools
import sys
from unittest.mock import MagicMock

import gnuradio
import numpy as np
import pmt
from gnuradio import gr
from PyQt5.QtWidgets import QApplication

from reflectometer.streaming import endpoints

KEPT = []


class Driver:
    """In place of a module such as gnuradio.uhd. Its blocks have ports, and take any setting."""

    def __init__(self, sample_type):
        self.ports = [sample_type] * 8

    def __getattr__(self, name):
        if "source" not in name and "sink" not in name:
            return MagicMock()
        block = gr.basic_block(name, *([[], self.ports] if "source" in name else [self.ports, []]))
        for port in "attr", "cmd", "command":
            block.message_port_register_in(pmt.intern(port))
        KEPT.append(block)
        return lambda *args, **options: MagicMock(to_basic_block=block.to_basic_block)


def main():
    for name in "audio", "iio", "soapy", "uhd":
        setattr(gnuradio, name, Driver(np.float32 if name == "audio" else np.complex64))
    files, bind = (f"ipc://socket{index}" for index in itertools.count()), endpoints.bind
    endpoints.bind = endpoints.connect = lambda socket, endpoint: bind(socket, next(files))
    KEPT.append(QApplication([]))
    sys.path.insert(0, "")
    for name in sys.argv[1:]:
        KEPT.append(getattr(importlib.import_module(name), name)())
        print("built", name)


if __name__ == "__main__":
    main()
