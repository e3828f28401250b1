"""Points in from ZeroMQ."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from reflectometer.blocks.point_outputs import POINT_SIGNATURE, RECORDS, PointOutputs
from reflectometer.blocks.stage import Kernel, Shell
from reflectometer.streaming.endpoints import DEFAULT_ENDPOINT
from reflectometer.streaming.subscriber import Subscriber

_STATUS = "status"
_POLL_TIMEOUT_S = 0.05  # A block that never returns cannot be stopped.


class ZmqSubscriber(Shell):
    """Brings a publisher's points into a flowgraph, which then never ends by itself.

    Outputs: as in Reflection, and the message port `status`, which tells `lost` and `malformed`
    whenever they change.

    Args:
        endpoint: One publisher's, or several.
        name: The only instrument to take. None takes all.
        server_key: The publisher's public key, if it encrypts with CURVE.
        key: The subscriber's secret key file, if the publisher admits only known ones.

    Example:
        subscriber = ZmqSubscriber("tcp://127.0.0.1:5555", name="mast")
        flowgraph.connect((subscriber, 1), vswr_sink)
    """

    def __init__(
        self,
        endpoint: str | Sequence[str] = DEFAULT_ENDPOINT,
        *,
        name: str | None = None,
        server_key: str | Path | None = None,
        key: str | Path | None = None,
    ) -> None:
        self._subscriber = Subscriber(endpoint, name=name, server_key=server_key, key=key)
        super().__init__(_SubscriberKernel(self._subscriber))

    @property
    def lost(self) -> int:
        return self._subscriber.lost

    @property
    def malformed(self) -> int:
        return self._subscriber.malformed


class _SubscriberKernel(Kernel):
    def __init__(self, subscriber: Subscriber) -> None:
        super().__init__("ZMQ Subscriber", [], POINT_SIGNATURE)
        self._subscriber, self._outputs = subscriber, PointOutputs(self)
        self._status = {"lost": 0, "malformed": 0}
        self._sender, self._seq_offset = "", 0
        self.message_output(_STATUS)

    def open(self) -> None:
        self._subscriber.open()

    def close(self) -> None:
        self._subscriber.close()

    def convert(self, inputs: list[np.ndarray]) -> int:
        for delivery in self._subscriber.receive(_POLL_TIMEOUT_S):
            self._sender, self._seq_offset = delivery.name, delivery.first_seq - self.emitted
            self._outputs.emit(delivery.points)
        status = {key: getattr(self._subscriber, key) for key in self._status}
        if status != self._status:
            self._status = status
            self.send(_STATUS, status)
        return 0

    def send(self, port: str, value: Any) -> None:
        if port == RECORDS:  # A record keeps its sender's name and count, so that loss shows.
            value = value | {"name": self._sender, "seq": value["seq"] + self._seq_offset}
        super().send(port, value)
