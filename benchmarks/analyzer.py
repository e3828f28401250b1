"""The Analyzer, with its defaults, beside a bare ratio wired from GNU Radio's C++ blocks.

Rates are million samples a second over all channels. The limit is the same sources into null sinks.
Arguments choose cases: `4x1024` for real samples, `4x1024iq` for complex ones, or `flat`.
"""

import os
import re
import statistics
import sys
import time
from dataclasses import dataclass
from functools import partial
from itertools import product

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio import blocks, filter, gr

from reflectometer.blocks import Analyzer
from reflectometer.simulation.taps import unequal_taps

RATE, RHO, NOISE, ROUNDS = 1e6, 0.3 - 0.4j, 1e-3, 5
PERIOD, CYCLES = 100_003, 12_500  # of the repeating sources; no window divides it
SAMPLES = 2**29  # in one run, over all channels
CASES = [f"{n}x{k}{iq}" for iq in ("", "iq") for k in (1024, 16384, 64) for n in (2, 4, 8)]


@dataclass
class Case:
    channels: int
    window: int
    iq: bool

    def __post_init__(self):
        self.calibration = unequal_taps(self.channels)
        gains = self.calibration.gains_at()
        self.taps = np.stack([gains.reflected, gains.incident], axis=1)
        noise = np.random.default_rng(0).normal(0, NOISE, (self.channels, PERIOD, 2)) @ [1, 1j]
        tone = np.exp(2j * np.pi * CYCLES * np.arange(PERIOD) / PERIOD)
        signal = np.outer(self.taps @ [0.3 * RHO, 0.3], tone) + noise
        self.signal = (signal if self.iq else signal.real).tolist()
        self.if_hz, self.size = RATE * CYCLES / PERIOD, 8 if self.iq else 4
        self.length = SAMPLES // self.channels // (4 if self.window < 256 else 1)

    def sources(self, graph, length):
        kind = blocks.vector_source_c if self.iq else blocks.vector_source_f
        heads = [blocks.head(self.size, length) for _ in self.signal]
        for samples, head in zip(self.signal, heads, strict=True):
            graph.connect(kind(samples, True), head)
        return heads

    def limit(self, graph, sources):
        for source in sources:
            graph.connect(source, blocks.null_sink(self.size))

    def ours(self, graph, sources):
        analyzer = Analyzer(self.channels, RATE, self.if_hz, self.window, self.calibration, self.iq)
        for port, source in enumerate(sources):
            graph.connect(source, (analyzer, port))
        return analyzer

    def stock(self, graph, sources):
        kind = filter.freq_xlating_fir_filter_ccf if self.iq else filter.freq_xlating_fir_filter_fcf
        sums, divide = [blocks.add_cc(), blocks.add_cc()], blocks.divide_cc()
        for port, weights in enumerate(np.linalg.pinv(self.taps).T):
            correlator = kind(self.window, [1 / self.window] * self.window, self.if_hz, RATE)
            graph.connect(sources[port], correlator)
            for total, weight in zip(sums, weights, strict=True):
                graph.connect(correlator, blocks.multiply_const_cc(complex(weight)), (total, port))
        for port, total in enumerate(sums):
            graph.connect(total, (divide, port))
        return divide

    def rate(self, wire):
        """Return million samples a second, after checking the answers."""
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        sources = self.sources(graph, self.length)
        if last := wire(graph, sources):
            graph.connect(last, sink)
        start = time.perf_counter()
        graph.run()
        seconds = time.perf_counter() - start
        if last:
            rho = np.array(sink.data())
            assert len(rho) >= self.length // self.window - 1
            assert np.abs(rho[1:] - RHO).max() < 0.01  # The stock filter starts on zeros.
        return self.channels * self.length / seconds / 1e6


def in_turn(one, other):
    """Return the medians of two rates and of their ratio. A machine's speed drifts: alternate."""
    rounds = [(one(), other()) for _ in range(ROUNDS)]
    ratio = statistics.median(first / second for first, second in rounds)
    return *map(statistics.median, zip(*rounds, strict=True)), ratio


def against_stock(name):
    channels, window, iq = re.fullmatch(r"(\d+)x(\d+)(iq)?", name).groups()
    case = Case(int(channels), int(window), bool(iq))
    ours, stock, ratio = in_turn(partial(case.rate, case.ours), partial(case.rate, case.stock))
    rates = f"{case.rate(case.limit):7.0f}{stock:7.0f}{ours:7.0f}{ratio:7.2f}"
    print(f"{channels:>8}{window:>9}{iq or 'real':>6}{rates}", flush=True)


def flatness():
    print("Time a sample, against 4 channels and a window of 1024:")
    for iq, (channels, window) in product((False, True), ((32, 1024), (4, 2**20))):
        usual, large = Case(4, 1024, iq), Case(channels, window, iq)
        *_, ratio = in_turn(partial(usual.rate, usual.ours), partial(large.rate, large.ours))
        print(f"{channels:>8}{window:>9}{'iq' if iq else 'real':>6}{ratio:7.2f}", flush=True)


def main(names):
    print(
        f"{'channels':>8}{'window':>9}{'input':>6}{'limit':>7}{'stock':>7}{'ours':>7}{'ratio':>7}"
    )
    for name in names:
        flatness() if name == "flat" else against_stock(name)


if __name__ == "__main__":
    main(sys.argv[1:] or [*CASES, "flat"])
