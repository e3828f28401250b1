"""Builds, without starting, the flowgraph in each generated file that is named as an argument.

No device is opened and no port is taken: the simulator replaces each, and sockets go to files.
"""

import importlib
import itertools
import sys

from PyQt5.QtWidgets import QApplication

from reflectometer.devices.simulator import Simulator
from reflectometer.instrument import core
from reflectometer.streaming import endpoints

KEPT = []


def main():
    core.open_source = lambda spec, settings, gains: Simulator("sim:taps=coupler", settings, gains)
    files, bind = (f"ipc://socket{index}" for index in itertools.count()), endpoints.bind
    endpoints.bind = endpoints.connect = lambda socket, endpoint: bind(socket, next(files))
    KEPT.append(QApplication([]))
    sys.path.insert(0, "")
    for name in sys.argv[1:]:
        KEPT.append(getattr(importlib.import_module(name), name)())
        print("built", name)


if __name__ == "__main__":
    main()
