"""Points a second of a sweep, beside a fixed tone with the same samples a point.

Both run on the simulator, through the solver, in real flowgraphs. A stepped tone needs a new fit
for each frequency, which later sweeps reuse: so the first sweep and a repeat are timed apart.
"""

import statistics
import time

import numpy as np
from gnuradio import blocks, gr

from reflectometer.blocks import (
    Analyzer,
    MultiportSolver,
    Reflection,
    SimulatedMultiport,
    SweepController,
    SweepReceiver,
)

RATE, CHANNELS, SETTLING, ROUNDS = 48e3, 4, 48, 5
SAMPLES = 2_000_000
BANDS = {
    "retuned LO": {"start_hz": 13e6, "stop_hz": 15e6, "retune": "tag"},
    "tone, first": {"start_hz": 1e3, "stop_hz": 20e3},
    "tone, again": {"start_hz": 1e3, "stop_hz": 20e3},
}


def timed(graph, last_block, simulator, frequency_hz, count):
    """Return points a second, after checking every point."""
    sink = blocks.vector_sink_c()
    graph.connect(last_block, sink)
    start = time.perf_counter()
    graph.run()
    seconds = time.perf_counter() - start
    assert len(sink.data()) == count
    assert np.abs(sink.data() - simulator.true_rho(frequency_hz)).max() < 0.02
    return count / seconds


def fixed_tone(window, count):
    graph, length = gr.top_block(), window + SETTLING
    simulator = SimulatedMultiport(CHANNELS, RATE, RATE / 10, level=0.1)
    analyzer = Analyzer(CHANNELS, RATE, RATE / 10, length, simulator.calibration)
    for port in range(CHANNELS):
        graph.connect((simulator, port), blocks.head(4, count * length), (analyzer, port))
    return timed(graph, analyzer, simulator, simulator.tone.frequency_hz, count)


def sweep(window, count, band):
    graph = gr.top_block()
    controller = SweepController(
        RATE,
        points=count,
        complex_output=True,
        window=window,
        settling=SETTLING / RATE,
        end_when_done=True,
        buffer=2**16,
        **band,
    )
    simulator = SimulatedMultiport(CHANNELS, RATE, stimulus=True)
    receiver = SweepReceiver(CHANNELS, controller)
    solver, reflection = MultiportSolver(CHANNELS, simulator.calibration), Reflection()
    graph.connect(controller, simulator)
    for upstream, downstream, ports in (
        (simulator, receiver, CHANNELS),
        (receiver, solver, CHANNELS + 1),
        (solver, reflection, 3),
    ):
        for port in range(ports):
            graph.connect((upstream, port), (downstream, port))
    frequency_hz = np.linspace(band["start_hz"], band["stop_hz"], count)
    return timed(graph, reflection, simulator, frequency_hz, count)


def main():
    print(f"{'sweep':<14}{'window':>8}{'points/s':>10}{'fixed tone':>12}{'ratio':>7}")
    for name, band in BANDS.items():
        for window in (1024, 4800, 16384):
            count = min(SAMPLES // window, 2000 if "retune" in band else 200)
            rounds = []
            for index in range(ROUNDS):
                start_hz = band["start_hz"] + (1 + index if name == "tone, first" else 0)
                rounds.append(
                    (sweep(window, count, band | {"start_hz": start_hz}), fixed_tone(window, count))
                )
            swept, fixed = map(statistics.median, zip(*rounds, strict=True))
            ratio = statistics.median(one / other for one, other in rounds)
            print(f"{name:<14}{window:>8}{swept:>10.0f}{fixed:>12.0f}{ratio:>7.2f}", flush=True)


if __name__ == "__main__":
    main()
