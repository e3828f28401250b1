"""Runs 10^10 samples through the Analyzer and the publisher, and shows that nothing creeps.

One subscriber has stalled, and the tone is 50 ppm off its IF. An argument sets another count.
"""

import re
import resource
import sys
from pathlib import Path

import numpy as np
import zmq
from analyzer import RATE, RHO, Case
from gnuradio import blocks, gr

from reflectometer.blocks import Analyzer, ZmqPublisher
from reflectometer.blocks.streams import POINTS, as_records
from support.callback_sink import CallbackSink
from support.running import run

CHANNELS, WINDOW, STAGES = 2, 4096, 10


def heap_mb():
    """Leave out shared libraries and GNU Radio's buffers, whose size is fixed."""
    return int(re.search(r"RssAnon:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3


class Stages:
    """Prints a line for each tenth of the run."""

    def __init__(self, points):
        self.length, self.count, self.total, self.flagged = int(points / (STAGES + 0.1)), 0, 0j, 0
        self.memory, self.errors = [], []

    def add(self, chunks):
        points = as_records(chunks[0])
        self.count += len(points)
        self.total += points["rho"].sum()
        self.flagged += np.count_nonzero(points["flags"])
        if self.count >= self.length:
            self.memory.append(heap_mb())
            self.errors.append(abs(self.total / self.count - RHO))
            last = points[-1]
            print(f"{last['sample']:12.3g}{self.memory[-1]:8.1f}{self.errors[-1]:12.2e}", end="")
            print(f"{last['if_hz']:16.6f}{self.flagged:9}", flush=True)
            self.count, self.total, self.flagged = 0, 0j, 0


def main(case, samples):
    graph, stages = gr.top_block(), Stages(samples // WINDOW)
    analyzer = Analyzer(CHANNELS, RATE, case.if_hz * (1 + 50e-6), WINDOW, case.calibration)
    publisher = ZmqPublisher("tcp://127.0.0.1:*", batch=True)
    for port, source in enumerate(case.sources()):
        graph.connect(source, blocks.head(case.size, samples), (analyzer, port))
    for sink in (publisher, CallbackSink([POINTS], stages.add)):
        graph.connect((analyzer, 4), sink)
    with zmq.Context() as context, context.socket(zmq.SUB) as stalled:
        stalled.rcvhwm = 1
        stalled.connect(publisher.endpoint)
        stalled.subscribe("")
        print(f"{'samples':>12}{'heap/MB':>8}{'mean error':>12}{'IF/Hz':>16}{'flagged':>9}")
        run(graph)
    print(
        f"Since the second line memory grew {stages.memory[-1] - stages.memory[1]:.1f} MB,", end=" "
    )
    print(f"and the mean error of rho moved {np.ptp(stages.errors[1:]):.1e}.")
    print(
        f"Peak resident memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB"
    )


if __name__ == "__main__":
    with Case(CHANNELS, WINDOW, False) as files:
        main(files, int(float(sys.argv[1])) if sys.argv[1:] else 10**10)
