"""How fast, and how soon, points reach a subscriber in another process."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from statistics import median

import numpy as np
import zmq
from gnuradio import blocks, gr

from reflectometer.blocks.zmq_publisher import ZmqPublisher
from reflectometer.core.points import POINT, blank_points
from reflectometer.formats.records import to_records

ANY_PORT = "tcp://127.0.0.1:*"
ROUNDS, DISTINCT, JSON_POINTS, BATCH_POINTS = 5, 4096, 40_960, 4_096_000
RATE, WINDOW = 48_000, 480

# Takes every message, reads batches with NumPy, and reports the last point's seq and rho.
RECEIVER = """
import json, sys, numpy, zmq
socket = zmq.Context().socket(zmq.SUB)
socket.rcvtimeo = 20_000
socket.subscribe("")
socket.connect(sys.argv[1])
left = int(sys.argv[2])
print("ready", flush=True)
while left:
    topic, text, *body = socket.recv_multipart()
    if body:
        header = json.loads(text)
        rho = numpy.frombuffer(body[0], header["dtype"])["rho"]
    left -= len(rho) if body else 1
seq = json.loads(text)["seq"] + (len(rho) - 1 if body else 0)
print(seq, rho[-1].real if body else json.loads(text)["rho"][0], flush=True)
"""


def noisy_points() -> np.ndarray:
    rng, points = np.random.default_rng(0), blank_points(DISTINCT)
    points["sample"] = WINDOW * np.arange(DISTINCT)
    points["time"], points["frequency_hz"] = 1.7e9 + points["sample"] / RATE, 14.2e6
    points["if_hz"] = rng.normal(1e3, 0.01, DISTINCT)
    points["rho"] = 0.3 + 0.4j + rng.normal(0, 1e-3, (DISTINCT, 2)) @ [1, 1j]
    points["rho_cov"] = rng.uniform(1, 1.1, (DISTINCT, 3)) * [1e-6, 1e-7, 1e-6]
    points["rho_cov_total"] = 2 * points["rho_cov"]
    return points


def rate(endpoint: str, points: np.ndarray, count: int, send: Callable[[], None]) -> float:
    """Return points a second, from the start of `send` until the receiver has them all."""
    command = [sys.executable, "-c", RECEIVER, endpoint, str(count)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as receiver:
        receiver.stdout.readline()
        began = time.perf_counter()
        send()
        seq, real = receiver.stdout.readline().split()
        seconds = time.perf_counter() - began
    assert (int(seq), float(real)) == (count - 1, points["rho"][-1].real)
    return count / seconds


def bare_loop(points: np.ndarray) -> float:
    """The baseline gets its records ready-made, and an endless queue."""
    records = to_records(np.resize(points, JSON_POINTS))
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.sndhwm = 0
        socket.bind(ANY_PORT)

        def send() -> None:
            socket.recv()
            for record in records:
                socket.send_multipart([b"point.reflectometer", json.dumps(record).encode()])

        return rate(socket.last_endpoint.decode(), points, JSON_POINTS, send)


def our_block(points: np.ndarray, batch: bool) -> float:
    count = BATCH_POINTS if batch else JSON_POINTS
    source = blocks.vector_source_b(points.view(np.uint8), True, POINT.itemsize)
    head = blocks.head(POINT.itemsize, count)
    head.set_min_output_buffer(0, DISTINCT)
    publisher = ZmqPublisher(ANY_PORT, wait_subscribers=1, batch=batch)
    flowgraph = gr.top_block()
    flowgraph.connect(source, head, publisher)
    try:
        return rate(publisher.endpoint, points, count, flowgraph.run)
    finally:
        publisher.release()


def delays(windows: int = 300) -> np.ndarray:
    """Feed `measure` in real time, and return how long after its last sample each point comes."""
    phase = 2 * np.pi * 1e3 / RATE * np.arange(windows * WINDOW)[:, None]
    noise = np.random.default_rng(0).normal(0, 1e-4, (len(phase), 2))
    samples = ([0.2, 0.5] * np.cos(phase + np.array([1, 0])) + noise).astype("<f4")
    options = f"- --format rf32_le --rate {RATE} --channels 2 --if 1k --window {WINDOW} --quiet "
    options += f"--front-end coupler --publish {ANY_PORT} --wait-subscribers 1"
    command = [sys.executable, "-m", "reflectometer", "measure", *options.split()]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as instrument,
        zmq.Context() as context,
        context.socket(zmq.SUB) as socket,
    ):
        socket.subscribe("point.")
        socket.connect(instrument.stderr.readline().split()[-1].decode())
        first, *rest = np.split(samples, windows)
        instrument.stdin.write(first.tobytes())
        instrument.stdin.flush()
        socket.recv_multipart()  # The command has started up.
        sent, found = [0.0], []
        for window in rest:
            instrument.stdin.write(window.tobytes())
            instrument.stdin.flush()
            sent.append(time.perf_counter())
            while (left := sent[-1] + WINDOW / RATE - time.perf_counter()) > 0:
                if socket.poll(1000 * left):
                    index = json.loads(socket.recv_multipart()[1])["sample"] // WINDOW
                    found.append(time.perf_counter() - sent[index])
        instrument.stdin.close()
        instrument.wait()
    return np.array(found)


def main() -> None:
    points = noisy_points()
    rounds = [
        (bare_loop(points), our_block(points, False), our_block(points, True))
        for _ in range(ROUNDS)
    ]
    print(f"{'':24}{'points/s':>12}{'ratio':>8}{'target':>8}")
    for column, (name, target) in enumerate([("bare loop", ""), ("JSON", 0.7), ("batches", 20)]):
        speed = median(one[column] for one in rounds)
        ratio = median(one[column] / one[0] for one in rounds)
        print(f"{name:24}{speed:12,.0f}{ratio:8.2f}{target:>8}")
    middle, high, worst = 1e3 * np.percentile(delays(), [50, 99, 100])
    print(
        f"From a window's last sample to the subscriber: median {middle:.1f} ms, 99% {high:.1f} ms,"
        f" worst {worst:.1f} ms (target {1e3 * WINDOW / RATE + 20:.0f} ms)"
    )


if __name__ == "__main__":
    main()
