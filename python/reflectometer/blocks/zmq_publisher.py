"""Points out over ZeroMQ."""

import atexit
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from reflectometer.blocks.base import Block, setter
from reflectometer.blocks.streams import POINTS, as_records
from reflectometer.core.quantities import whole_number
from reflectometer.formats.records import DEFAULT_NAME
from reflectometer.streaming.endpoints import DEFAULT_ENDPOINT, full_endpoint
from reflectometer.streaming.publisher import Publisher
from reflectometer.streaming.wire import check_name

# GNU Radio also stops blocks for lock(), so a stopped one stays bound until another needs its port.
_stopped: dict[str, "ZmqPublisher"] = {}


class ZmqPublisher(Block):
    """Publishes the `points` stream over ZeroMQ.

    Args:
        endpoint: Where to bind. The attribute `endpoint` tells the port that `*` became.
        name: The instrument's, in each topic and record.
        wait_subscribers: Hold the stream until so many have subscribed, and then wait for slow
            ones instead of dropping points. This suits a recording.
        batch: Send binary batches, for high point rates.
        connect: Connect to the endpoint instead of binding it.
        key: The publisher's secret key file, to encrypt with CURVE.
        allow: The public keys of the only subscribers to admit. Needs `key`.

    Example:
        flowgraph.connect((analyzer, 4), ZmqPublisher("tcp://127.0.0.1:5555", name="mast"))
    """

    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        name: str = DEFAULT_NAME,
        wait_subscribers: int = 0,
        batch: bool = False,
        connect: bool = False,
        key: str | Path | None = None,
        allow: Sequence[str | Path] = (),
    ) -> None:
        super().__init__("ZMQ Publisher", [POINTS])
        self._awaited = whole_number(wait_subscribers, "the number of subscribers", 0, 1000)
        patient = self._awaited > 0
        self._new_publisher = partial(
            Publisher, batch=batch, patient=patient, connect=connect, key=key, allow=allow
        )
        self._bind(full_endpoint(endpoint), name)
        atexit.register(self.release)

    @setter
    def set_name(self, name: str) -> None:
        with self.mutex:
            self._publisher.name = check_name(name)

    def release(self) -> None:
        """Deliver what is queued and free the endpoint, as happens when the program ends."""
        with self.mutex:
            if _stopped.get(self.endpoint) is self:
                del _stopped[self.endpoint]
            self._publisher.close()
            self._released = True

    def open(self) -> None:
        if self._released:
            self._bind(self.endpoint, self._publisher.name)
        _stopped.pop(self.endpoint, None)

    def close(self) -> None:
        if not self._released:
            _stopped[self.endpoint] = self

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._awaited and not self._publisher.wait_for_subscribers(self._awaited, 0.05):
            return 0
        self._awaited = 0
        self._publisher.publish(as_records(inputs[0]))
        self.consume_each(len(inputs[0]))
        return 0

    def _bind(self, endpoint: str, name: str) -> None:
        if endpoint in _stopped:
            _stopped[endpoint].release()
        self._publisher = self._new_publisher(endpoint, name=name)
        self.endpoint: str = self._publisher.endpoint
        self._released = False
