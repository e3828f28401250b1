"""Points to send, and plain pyzmq sockets to stand at the other end."""

import json
import time
from contextlib import contextmanager

import numpy as np
import zmq

from reflectometer.core.points import blank_points

ANY_PORT = "tcp://127.0.0.1:*"
PATIENCE = 30  # seconds; only a failing test waits so long


def some_points(count, seed=0):
    """Return points with every field known, as a noisy measurement gives them."""
    rng = np.random.default_rng(seed)
    points = blank_points(count)
    points["sample"] = 480 * np.arange(count)
    points["time"] = 1.7e9 + points["sample"] / 48e3
    points["frequency_hz"], points["if_hz"] = 14.2e6, rng.normal(1e3, 0.01, count)
    points["rho"] = 0.3 + 0.4j + rng.normal(0, 1e-3, (count, 2)) @ [1, 1j]
    points["rho_cov"] = rng.uniform(1, 1.1, (count, 3)) * [1e-6, 1e-7, 1e-6]
    points["rho_cov_total"] = 2 * points["rho_cov"]
    return points


def one_sweep(count, sweep_id=0):
    points = some_points(count, sweep_id)
    points["sweep_id"], points["sweep_index"], points["sweep_count"] = sweep_id, range(count), count
    points["frequency_hz"] = np.linspace(14e6, 14.35e6, count)
    return points


def same_points(first, second):
    """Equal to the last bit, with NaN equal to NaN."""
    assert len(first) == len(second)
    return all(np.array_equal(first[key], second[key], equal_nan=True) for key in first.dtype.names)


def strict_json(text):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return json.loads(text, parse_constant=refuse)


@contextmanager
def plain_socket(kind, **options):
    with zmq.Context() as context, context.socket(kind) as socket:
        for option, value in ({"linger": 0, "rcvtimeo": 1000 * PATIENCE} | options).items():
            setattr(socket, option, value)
        yield socket


@contextmanager
def plain_subscriber(endpoint, topic="", **options):
    with plain_socket(zmq.SUB, **options) as socket:
        socket.subscribe(topic)
        socket.connect(endpoint)
        yield socket


def next_record(socket):
    _, text = socket.recv_multipart()
    return strict_json(text)


def receive(subscriber, count):
    """Return the deliveries that hold the next `count` points."""
    found, deadline = [], time.monotonic() + PATIENCE
    while sum(len(delivery.points) for delivery in found) < count:
        assert time.monotonic() < deadline, f"only {found} arrived"
        found += subscriber.receive()
    return found


def until(condition):
    """Call `condition` until it holds."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.001)  # Leaves the processor to the threads that are waited for.
