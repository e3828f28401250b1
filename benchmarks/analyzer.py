"""The Analyzer, with its defaults, beside a bare ratio wired from GNU Radio's C++ blocks.

Both read the same files, in a process that sets nothing up, as in GNU Radio Companion. The stock
blocks run with default and with large buffers, and the faster counts. Rates are million samples a
second over all channels. The limit is that of the sources alone. `fit` is the ratio of a block that
only projects the samples and looks for clipping, with the better of two buffer sizes too.
"""

import argparse
import re
import statistics
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from gnuradio import blocks, filter, gr

from reflectometer.blocks import Analyzer
from reflectometer.blocks.base import Block
from reflectometer.core.blas import one_blas_thread
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.tone.model import ToneModel
from reflectometer.simulation.taps import unequal_taps

RATE, RHO, NOISE = 61.44e6, 0.3 - 0.4j, 1e-3
STORED = 2**24  # samples in the files, over all channels: more than a processor's cache holds
LARGE_BUFFER = 2**20  # bytes a channel
FIT_BUFFERS = 2**21, 2**24  # likewise: within the cache, and as the Analyzer's
WARM_UP_S = 0.25  # in which the buffers fill and the Analyzer finds the tone
QUICK = [f"{case}{iq}" for case in ("2x1024", "4x1024", "4x16384", "4x64") for iq in ("", "iq")]
ALL = [f"{n}x{k}{iq}" for k in (1024, 16384, 64) for n in (2, 4, 8) for iq in ("", "iq")]


class OnlyFit(Block):
    """The Analyzer's work at the sample rate, and nothing else."""

    def __init__(self, settings, buffer):
        super().__init__("Only Fit", [settings.sample_type] * settings.channels)
        self.model = ToneModel(settings, settings.if_hz / RATE)
        self.least = buffer // np.dtype(settings.sample_type).itemsize // 2
        self.set_relative_rate(1, self.least)

    def forecast(self, room, inputs):
        return [self.least // 2] * inputs

    def step(self, inputs, outputs):
        window = self.model.settings.window
        count = min(map(len, inputs)) // window * window
        if count:
            with one_blas_thread():
                self.model.fit([samples[:count].reshape(-1, window) for samples in inputs])
        self.consume_each(count)
        return 0


class Case(ExitStack):
    """A file for each channel, which repeats without a seam. Leaving the context deletes them."""

    def __init__(self, channels, window, iq, stored=STORED):
        super().__init__()
        self.channels, self.window, self.iq, self.size = channels, window, iq, 8 if iq else 4
        self.calibration = unequal_taps(channels)
        gains = self.calibration.gains_at()
        self.taps = np.stack([gains.reflected, gains.incident], axis=1)
        period = stored // channels + 3  # No window divides it.
        cycles, random = period // 8, np.random.default_rng(0)
        self.if_hz = RATE * cycles / period
        tone = np.exp(2j * np.pi * cycles / period * np.arange(period)).astype(np.complex64)
        folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.files = [folder / f"{channel}.raw" for channel in range(channels)]
        for file, phasor in zip(self.files, self.taps @ [0.3 * RHO, 0.3], strict=True):
            signal = (phasor * tone).view(np.float32)[:: 1 if iq else 2]
            (signal + NOISE * random.standard_normal(len(signal), np.float32)).tofile(file)

    def sources(self):
        return [blocks.file_source(self.size, str(file), True) for file in self.files]

    def ours(self, graph, sources):
        analyzer = Analyzer(self.channels, RATE, self.if_hz, self.window, self.calibration, self.iq)
        for port, source in enumerate(sources):
            graph.connect(source, (analyzer, port))
        return analyzer

    def only_fit(self, buffer, graph, sources):
        settings = SignalSettings(self.channels, RATE, self.if_hz, self.window, self.iq)
        self.block = OnlyFit(settings, buffer)
        for port, source in enumerate(sources):
            graph.connect(source, (self.block, port))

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

    def stock_with_large_buffers(self, graph, sources):
        return self.stock(graph, enlarged(sources, self.size))

    def limit(self, graph, sources):
        for source in enlarged(sources, self.size):
            graph.connect(source, blocks.null_sink(self.size))

    def rate(self, wire, seconds):
        """Return the sustained million samples a second, after checking the answers."""
        graph, sink, sources = gr.top_block(), blocks.vector_sink_c(), self.sources()
        if last := wire(graph, sources):
            graph.connect(last, sink)
        graph.start()
        counts, times = [], []
        for wait in (WARM_UP_S, seconds):
            time.sleep(wait)
            counts.append(sum(source.nitems_written(0) for source in sources))
            times.append(time.perf_counter())
        graph.stop()
        graph.wait()
        if last:
            rho = np.array(sink.data())
            assert np.abs(rho[1:] - RHO).max() < 0.01  # The stock filter starts on zeros.
        return (counts[1] - counts[0]) / (times[1] - times[0]) / 1e6


def enlarged(sources, size):
    for source in sources:
        source.set_min_output_buffer(0, LARGE_BUFFER // size)
    return sources


def in_turn(rounds, one, other):
    """Return the medians of two rates and of their ratio. A machine's speed drifts: alternate."""
    pairs = [(one(), other()) for _ in range(rounds)]
    ratio = statistics.median(first / second for first, second in pairs)
    return *map(statistics.median, zip(*pairs, strict=True)), ratio


def against_stock(name, rounds, seconds):
    channels, window, iq = re.fullmatch(r"(\d+)x(\d+)(iq)?", name).groups()
    with Case(int(channels), int(window), bool(iq)) as case:
        trial = partial(case.rate, seconds=seconds / 4)
        wires = case.ours, max(case.stock, case.stock_with_large_buffers, key=trial)
        ours, stock, ratio = in_turn(rounds, *(partial(case.rate, each, seconds) for each in wires))
        wires = max((partial(case.only_fit, size) for size in FIT_BUFFERS), key=trial), wires[1]
        *_, fit = in_turn(rounds, *(partial(case.rate, each, seconds) for each in wires))
        rates = f"{trial(case.limit):7.0f}{stock:7.0f}{ours:7.0f}{ratio:7.2f}{fit:7.2f}"
    print(f"{channels:>8}{window:>9}{iq or 'real':>6}{rates}", flush=True)


def flatness(rounds, seconds):
    print("Time a sample, against 4 channels and a window of 1024:")
    for iq, (channels, window) in product((False, True), ((32, 1024), (4, 2**20))):
        with Case(4, 1024, iq) as usual, Case(channels, window, iq) as large:
            rates = (partial(case.rate, case.ours, seconds) for case in (usual, large))
            *_, ratio = in_turn(rounds, *rates)
        print(f"{channels:>8}{window:>9}{'iq' if iq else 'real':>6}{ratio:7.2f}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="such as 4x1024, 4x1024iq, or flat")
    parser.add_argument("--quick", action="store_true", help="fewer and shorter runs")
    options = parser.parse_args()
    effort = (3, 0.3) if options.quick else (5, 1.0)
    columns = "".join(f"{name:>7}" for name in ("limit", "stock", "ours", "ratio", "fit"))
    print(f"{'channels':>8}{'window':>9}{'input':>6}{columns}")
    for name in options.cases or (QUICK if options.quick else [*ALL, "flat"]):
        flatness(*effort) if name == "flat" else against_stock(name, *effort)


if __name__ == "__main__":
    main()
