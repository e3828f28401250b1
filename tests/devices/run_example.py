"""Sweep once with a compiled example, and print the records: MODULE BAND_JSON [NAME=VALUE...]"""

import json
import os
import sys
from importlib import import_module

import numpy as np
from PyQt5.QtWidgets import QApplication

from reflectometer.blocks.streams import POINTS, as_records
from reflectometer.formats.records import to_records
from support.callback_sink import CallbackSink
from support.running import run

name, band, *parameters = sys.argv[1:]
band = json.loads(band)
application = QApplication([])
example = getattr(import_module(name), name)(**dict(each.split("=", 1) for each in parameters))

batches = []
sink = CallbackSink([POINTS], lambda chunks: batches.append(as_records(chunks[0])))
example.connect((example.instrument, 4), sink)
presses = [band | {"run": "once"}]


def swept():
    while presses:  # Only a running flowgraph carries the panel's messages.
        example.panel.widget.sweep.send(**presses.pop())
    return sum(map(len, batches)) >= band["points"]


run(example, until=swept)
print(json.dumps(to_records(np.concatenate(batches), name, 0)), flush=True)
os._exit(0)  # After a run of under a second, gr-iio's destructor never returns.
