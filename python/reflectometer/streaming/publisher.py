"""Sending points to any number of subscribers, none of which can hold the measurement up."""

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import zmq

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.points import blank_points
from reflectometer.formats.records import DEFAULT_NAME, to_json, to_records
from reflectometer.streaming import curve, endpoints, wire
from reflectometer.streaming.sweeps import SweepCollector

_QUEUE = {False: 10_000, True: 256}  # messages kept for each subscriber: points, or batches
_LINGER = {False: 1.0, True: 4.0}  # seconds to empty the queues on closing: usually, or if patient
_PATIENCE = 3.0  # seconds that a patient publisher waits for half of a full queue to be read
_SWEEP_BYTES = 2**27  # of whole sweeps that may wait in the queues
_MORE = int(zmq.SNDMORE)


class Publisher(AbstractContextManager["Publisher"]):
    """Sends points over ZeroMQ. What does not fit in a subscriber's queue is dropped for it.

    Args:
        endpoint: to bind. With port `*`, the attribute `endpoint` tells which was chosen.
        name: of the instrument, in topics and records.
        batch: send binary batches in place of JSON points.
        patient: give a slow subscriber a few seconds to catch up, for a source that can wait.
        connect: join a proxy's XSUB socket at the endpoint, instead of binding it.
        key: our secret CURVE key file.
        allow: the public key files, or folders of them, of those who may subscribe.

    >>> from reflectometer.streaming import Publisher
    >>> publisher = Publisher("tcp://127.0.0.1:*", name="mast")  # or use `with`
    """

    def __init__(
        self,
        endpoint: str = endpoints.DEFAULT_ENDPOINT,
        *,
        name: str = DEFAULT_NAME,
        batch: bool = False,
        patient: bool = False,
        connect: bool = False,
        key: str | Path | None = None,
        allow: Sequence[str | Path] = (),
    ) -> None:
        endpoint = endpoints.full_endpoint(endpoint)
        allow = [allow] if isinstance(allow, str | Path) and allow else allow
        if allow and not key:
            raise ReflectometerError(
                "allowing subscribers by key needs a secret key too: give --key"
            )
        self.name, self.seq = wire.check_name(name), 0
        self._batch = batch
        self._subscriptions: Counter[bytes] = Counter()
        self._sweeps = SweepCollector()
        self._queued_sweeps: list[tuple[zmq.MessageTracker, int]] = []
        self._socket = _new_socket(batch, patient)
        try:
            if key:
                curve.serve(self._socket, key, allow)
            attach = endpoints.connect if connect else endpoints.bind
            self.endpoint = attach(self._socket, endpoint)
        except BaseException:
            self.close()
            raise
        if not (connect or allow or endpoints.is_local(endpoint)):
            who = "anybody who has our public key" if key else "anybody on the network"
            warn(f"{who} can read {endpoint}: see `reflectometer keys --help` to prevent that")
        to_records(blank_points(1))  # Loads SciPy now, or the first point would be late.

    def __exit__(self, *error: object) -> None:
        self.close()

    def wait_for_subscribers(self, count: int, timeout: float | None = None) -> bool:
        """Return whether `count` subscribers came within `timeout` seconds; None waits for ever.

        >>> publisher.wait_for_subscribers(1, timeout=0.01)
        False
        """
        deadline = time.monotonic() + (np.inf if timeout is None else timeout)
        while True:
            self._read_subscriptions()
            kind = wire.BATCH_TOPIC if self._batch else wire.POINT_TOPIC
            if max(self._subscribers(kind), self._subscribers(wire.SWEEP_TOPIC)) >= count:
                return True
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._socket.poll(round(1000 * min(left, 0.1)))

    def publish(self, points: np.ndarray) -> None:
        """Send `points`, laid out as in `Result.points`, and then each sweep that they finish.

        >>> from reflectometer import Calibration
        >>> publisher.publish(Calibration.from_front_end("coupler").correct([0.2]).points)
        """
        self._read_subscriptions()
        for start in range(0, len(points), wire.MAX_BATCH):
            self._send_points(points[start : start + wire.MAX_BATCH], self.seq + start)
        for sweep, seqs in self._sweeps.add(points, self.seq):
            if self._subscribers(wire.SWEEP_TOPIC):
                self._send_sweep(sweep, seqs)
        self.seq += len(points)

    def close(self) -> None:
        """Give subscribers a moment to take what is queued, and free the endpoint.

        >>> publisher.close()
        """
        self._socket.close()
        self._socket.context.term()

    def _send_points(self, points: np.ndarray, seq: int) -> None:
        if self._batch:
            self._send(*wire.batch_frames(points, self.name, seq))
        elif self._subscribers(wire.POINT_TOPIC):
            topic = wire.POINT_TOPIC + self.name.encode()
            for record in to_records(points, self.name, seq):
                self._send(topic, to_json(record).encode())

    def _send_sweep(self, points: np.ndarray, seqs: np.ndarray) -> None:
        """ZeroMQ limits a queue by its messages, and these may be huge: so count their bytes."""
        self._queued_sweeps = [(sent, size) for sent, size in self._queued_sweeps if not sent.done]
        if sum(size for _, size in self._queued_sweeps) > _SWEEP_BYTES:
            warn("a subscriber has stalled: whole sweeps are left out until it reads or goes")
            return
        text = to_json(wire.sweep_record(points, self.name, seqs)).encode()
        frame = zmq.Frame(text, track=True, copy=False)
        assert frame.tracker is not None
        self._queued_sweeps.append((frame.tracker, len(text)))
        self._send(wire.SWEEP_TOPIC + self.name.encode(), frame)

    def _send(self, topic: bytes, *frames: bytes | zmq.Frame) -> None:
        send = self._socket.send
        try:
            send(topic, _MORE)
        except zmq.Again:  # Timed out. After one drop ZeroMQ skips the slow subscriber by itself.
            self._socket.setsockopt(zmq.XPUB_NODROP, 0)
            send(topic, _MORE)
            self._socket.setsockopt(zmq.XPUB_NODROP, 1)
        for frame in frames[:-1]:
            send(frame, _MORE)
        send(frames[-1])

    def _read_subscriptions(self) -> None:
        while self._socket.poll(0):
            message = self._socket.recv()
            if message.startswith(b"\1"):
                self._subscriptions[message[1:]] += 1
            elif message.startswith(b"\0"):
                self._subscriptions -= Counter([message[1:]])

    def _subscribers(self, kind: bytes) -> int:
        topic = kind + self.name.encode()
        return sum(n for prefix, n in self._subscriptions.items() if topic.startswith(prefix))


def _new_socket(batch: bool, patient: bool) -> zmq.Socket:
    """XPUB is PUB to its subscribers, and shows us their subscriptions."""
    socket = zmq.Context().socket(zmq.XPUB)
    socket.setsockopt(zmq.XPUB_VERBOSER, 1)
    socket.setsockopt(zmq.XPUB_NODROP, patient)
    socket.sndhwm, socket.sndtimeo = _QUEUE[batch], round(1000 * _PATIENCE)
    socket.linger = round(1000 * _LINGER[patient])
    socket.maxmsgsize = 4096  # Only subscriptions and handshakes come our way.
    endpoints.keep_alive(socket)
    return socket
