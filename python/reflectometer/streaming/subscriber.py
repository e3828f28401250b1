"""Receiving points from publishers that may restart, fall silent or send nonsense."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import zmq
from zmq.utils.monitor import recv_monitor_message

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.points import POINT
from reflectometer.streaming import curve, endpoints, wire
from reflectometer.streaming.wire import Delivery

MAX_MESSAGE_BYTES = 2**18  # twice the largest batch
_MAX_NAMES = 1000  # instruments whose seq we follow
_BURST = 256  # messages taken from one endpoint before the next has its turn
_RECONNECT_AFTER = 0.5  # seconds: five times ZeroMQ's own interval between attempts
_REFUSALS = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class Subscriber(AbstractContextManager["Subscriber"]):
    """Takes JSON points and binary batches from publishers. Use it from one thread.

    `lost` counts the points missing from gaps in `seq`, and `malformed` the messages that were
    passed over.

    Args:
        endpoint: of a publisher, or a list of them.
        name: of the one instrument to take; by default all.
        server_key: the publisher's public CURVE key file.
        key: our own secret one.

    >>> from reflectometer import Calibration
    >>> from reflectometer.streaming import Publisher, Subscriber
    >>> publisher = Publisher("tcp://127.0.0.1:*", name="mast")
    >>> subscriber = Subscriber(publisher.endpoint)  # or use `with`
    """

    def __init__(
        self,
        endpoint: str | Sequence[str] = endpoints.DEFAULT_ENDPOINT,
        *,
        name: str | None = None,
        server_key: str | Path | None = None,
        key: str | Path | None = None,
    ) -> None:
        self.lost = self.malformed = 0
        self._name = wire.check_name(name) if name else ""
        self._options = curve.client_options(server_key, key)
        given = [endpoint] if isinstance(endpoint, str) else endpoint
        self._endpoints = dict.fromkeys(map(endpoints.full_endpoint, given))
        self._next_seq: dict[tuple[str, str], int] = {}
        self._links: list[_Link] = []
        self.open()

    def __exit__(self, *error: object) -> None:
        self.close()

    def receive(self, timeout: float = 0.1) -> list[Delivery]:
        """Return what has arrived, after waiting up to `timeout` seconds for the first of it.

        >>> publisher.wait_for_subscribers(1, timeout=10)
        True
        >>> publisher.publish(Calibration.from_front_end("coupler").correct([0.2]).points)
        >>> [(delivery.name, len(delivery.points)) for delivery in subscriber.receive(timeout=10)]
        [('mast', 1)]
        """
        deadline = time.monotonic() + timeout
        while True:
            found = [one for link in self._links for one in self._take(link)]
            left = deadline - time.monotonic()
            if found or left <= 0:
                return _joined(found)
            sockets = [(link.socket, zmq.POLLIN) for link in self._links]
            zmq.zmq_poll(sockets, int(1000 * min(left, 0.1)) + 1)

    def open(self) -> None:
        """Connect again after `close`. What was sent in between counts as lost.

        >>> subscriber.close()
        >>> subscriber.open()
        """
        if self._links:
            return
        self._context = zmq.Context()
        try:
            for endpoint in self._endpoints:
                self._links.append(_Link(self._context, endpoint, self._name, self._options))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Disconnect, and discard what is queued.

        >>> subscriber.close()
        >>> publisher.close()
        """
        self._context.destroy(linger=0)
        self._links = []

    def _take(self, link: "_Link") -> list[Delivery]:
        found = []
        for frames in link.messages():
            try:
                delivery = wire.decode(frames)
            except ReflectometerError as error:
                if not self.malformed:
                    warn(f"passing over malformed messages from {link.endpoint}: {error}")
                self.malformed += 1
                continue
            if self._name in ("", delivery.name):  # Topics match by prefix, names exactly.
                self._count_loss((link.endpoint, delivery.name), delivery)
                found.append(delivery)
        return found

    def _count_loss(self, sender: tuple[str, str], delivery: Delivery) -> None:
        """Joining late is no loss, and a seq that goes back is a publisher that restarted."""
        self.lost += max(delivery.first_seq - self._next_seq.pop(sender, delivery.first_seq), 0)
        if len(self._next_seq) >= _MAX_NAMES:
            del self._next_seq[next(iter(self._next_seq))]
        self._next_seq[sender] = delivery.first_seq + len(delivery.points)


class _Link:
    """The connection to one endpoint.

    ZeroMQ reconnects by itself, except after an oversized message or a refused handshake.
    """

    def __init__(
        self, context: zmq.Context, endpoint: str, name: str, options: dict[int, bytes]
    ) -> None:
        self.endpoint = endpoint
        self.socket = context.socket(zmq.SUB)
        self.socket.maxmsgsize = MAX_MESSAGE_BYTES
        for option, value in options.items():
            self.socket.setsockopt(option, value)
        for kind in (wire.POINT_TOPIC, wire.BATCH_TOPIC):
            self.socket.subscribe(kind + name.encode())
        endpoints.keep_alive(self.socket)
        events = zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECTED | _REFUSALS
        self._monitor = self.socket.get_monitor_socket(events)
        self._down_since = np.inf
        self._refusals = 0
        endpoints.connect(self.socket, endpoint)

    def messages(self) -> list[list[bytes]]:
        self._watch()
        messages: list[list[bytes]] = []
        try:
            while len(messages) < _BURST:
                messages.append(self.socket.recv_multipart(zmq.NOBLOCK))
        except zmq.Again:
            if time.monotonic() - self._down_since > _RECONNECT_AFTER:
                self._reconnect()  # Only now, since it discards what is queued.
        return messages

    def _watch(self) -> None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            if not event & _REFUSALS:
                self._down_since = time.monotonic() if event == zmq.EVENT_DISCONNECTED else np.inf
                continue
            self._refusals += 1
            if self._refusals == 2:  # One may be a publisher that was just closing.
                warn(f"{self.endpoint} refuses us: check the keys, and that it is a publisher")

    def _reconnect(self) -> None:
        self._down_since = np.inf
        with suppress(zmq.ZMQError):
            self.socket.disconnect(self.endpoint)
        self.socket.connect(self.endpoint)


def _joined(deliveries: list[Delivery]) -> list[Delivery]:
    """Merge single points that follow each other, so that callers can work on arrays."""
    runs: list[list[Delivery]] = []
    for one in deliveries:
        last = runs[-1][-1] if runs else one
        if one.sent and last.sent and (one.name, one.first_seq) == (last.name, last.first_seq + 1):
            runs[-1].append(one)
        else:
            runs.append([one])
    return [
        replace(
            run[0],
            points=np.concatenate([one.points.view(np.uint8) for one in run]).view(POINT),
            sent=[record for one in run for record in one.sent],
        )
        for run in runs
    ]
