"""Both ends of the control socket. The server's end knows which clients are still there."""

import os
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from socket import SHUT_RDWR
from socket import socket as SystemSocket

import zmq
from zmq.utils.monitor import recv_monitor_message

from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.records import Record, to_json
from reflectometer.streaming import curve, endpoints
from reflectometer.streaming.requests import MAX_BYTES
from reflectometer.streaming.wire import from_json

_PING_S, _DEAD_S = 1.0, 3.0  # between pings, and without an answer until a peer counts as gone
_QUEUE = 16  # replies kept for each client; a REQ socket needs one
_MAX_FRAME_BYTES = 2 * MAX_BYTES  # ZeroMQ drops the connection at a larger frame, unread.
_LEAST_COST = _MAX_FRAME_BYTES // 64  # So many bytes of a client's may wait, or 64 requests.
_MAX_ENVELOPE = 4  # frames: the sender, a request's number, a proxy's hop and the empty one


def check_exposure(endpoint: str, key: object, allow: object) -> None:
    """Refuse to let strangers reach an instrument that can transmit."""
    if allow and not key:
        raise ReflectometerError("allowing clients by key needs a secret key too: give --key")
    if not (allow or endpoints.is_local(endpoints.full_endpoint(endpoint))):
        raise ReflectometerError(
            f"{endpoint} is open to the network, and this instrument can transmit: use a loopback "
            "address, or CURVE with --key and --allow (see `reflectometer keys --help`)"
        )


@dataclass
class Connection:
    open: bool = True


@dataclass(frozen=True)
class Message:
    connection: Connection
    envelope: list[bytes]
    frames: list[memoryview]


class ControlSocket:
    """Answers REQ sockets in any order. Use it from one thread.

    ZeroMQ answers pings on a thread of its own, so a client may be as quiet as it likes, while one
    that is stopped or cut off is disconnected.
    """

    def __init__(
        self, endpoint: str, key: str | Path | None = None, allow: Sequence[str | Path] = ()
    ) -> None:
        check_exposure(endpoint, key, allow)
        self._socket = socket = zmq.Context().socket(zmq.ROUTER)
        socket.router_mandatory, socket.linger = True, 200
        socket.maxmsgsize, socket.sndhwm = _MAX_FRAME_BYTES, _QUEUE
        # libzmq 4.3 aborts on pinging a peer that closed behind a full queue. `_admit` limits ours.
        socket.rcvhwm = 0
        self._backlog: deque[tuple[Message, int]] = deque()  # with the cost of each
        self._costs: Counter[bytes] = Counter()  # by sender
        socket.heartbeat_ivl, socket.heartbeat_timeout = int(1000 * _PING_S), int(1000 * _DEAD_S)
        self._monitor = socket.get_monitor_socket(zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._connections: dict[int, Connection] = {}  # by file descriptor
        try:
            if key:
                curve.serve(socket, key, allow)
            self.endpoint = endpoints.bind(socket, endpoints.full_endpoint(endpoint), "serve")
        except BaseException:
            self.close()
            raise

    def receive(self, timeout: float) -> Message | None:
        if not self._backlog:
            sockets = [(self._socket, zmq.POLLIN), (self._monitor, zmq.POLLIN)]
            zmq.zmq_poll(sockets, round(1000 * timeout))
        flooding: set[bytes] = set()
        while self._socket.poll(0):
            self._admit(self._socket.recv_multipart(copy=False), flooding)
        self._watch()
        if not self._backlog:
            return None
        message, cost = self._backlog.popleft()
        self._costs -= Counter({message.envelope[0]: cost})
        return message

    def reply(self, envelope: list[bytes], reply: Record) -> bool:
        """Return whether it went. A client that reads nothing gets nothing more."""
        try:
            self._socket.send_multipart([*envelope, to_json(reply).encode()], zmq.NOBLOCK)
        except zmq.ZMQError:
            return False
        return True

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close()
        self._socket.close()
        self._socket.context.term()

    def _admit(self, frames: list[zmq.Frame], flooding: set[bytes]) -> None:
        """Queue a message, or hang up on a client that sends far more than can be answered."""
        if (sender := frames[0].bytes) in flooding:
            return
        self._watch()  # Only now is the sender's arrival sure to have been told.
        descriptor = frames[-1].get(zmq.SRCFD)
        assert isinstance(descriptor, int)
        connection = self._connections.get(descriptor, Connection(open=False))
        if self._costs[sender] >= _MAX_FRAME_BYTES:
            flooding.add(sender)
            if connection.open:  # A ROUTER socket has no call for this.
                with suppress(OSError), SystemSocket(fileno=os.dup(descriptor)) as duplicate:
                    duplicate.shutdown(SHUT_RDWR)
            return
        sizes = [len(frame.buffer) for frame in frames]
        body = sizes.index(0) + 1 if 0 in sizes[:_MAX_ENVELOPE] else 1
        envelope = [bytes(frame.buffer[:255]) for frame in frames[:body]]  # the longest routing id
        cost = max(sum(sizes), _LEAST_COST)
        self._backlog.append(
            (Message(connection, envelope, [it.buffer for it in frames[body:]]), cost)
        )
        self._costs[sender] += cost

    def _watch(self) -> None:
        while self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)
            self._connections.pop(int(event["value"]), Connection()).open = False
            if event["event"] == zmq.EVENT_ACCEPTED:
                self._connections[int(event["value"])] = Connection()


class ControlClient:
    """Has several requests under way at once, so that a sweep can be stopped.

    Nothing is kept for a server that is away: it must not start to transmit on its return.
    """

    def __init__(
        self, endpoint: str, server_key: str | Path | None = None, key: str | Path | None = None
    ) -> None:
        self._endpoint = endpoints.full_endpoint(endpoint)
        self._options = curve.client_options(server_key, key)
        self._context, self._numbers = zmq.Context(), count()
        self._heard_at = -_DEAD_S
        self._connect()

    @property
    def answering(self) -> bool:
        return time.monotonic() - self._heard_at < _DEAD_S

    def ask(self, request: Record, on_reply: Callable[[Record], None]) -> bool:
        """Return whether the request went. `receive` calls `on_reply`."""
        number, text = b"%d" % next(self._numbers), to_json(request).encode()
        if len(text) > MAX_BYTES:
            raise ReflectometerError("that is too large to send: use fewer points")
        with suppress(zmq.Again):
            self._socket.send_multipart([number, b"", text], zmq.NOBLOCK)
            self._waiting[number] = on_reply
        return number in self._waiting

    def awaits(self, on_reply: Callable[[Record], None]) -> bool:
        return on_reply in self._waiting.values()

    def receive(self, timeout: float) -> None:
        """Take a reply. After a silence, give up the requests under way and connect afresh."""
        if self._socket.poll(round(1000 * timeout)):
            frames = self._socket.recv_multipart()
            if on_reply := self._waiting.pop(frames[0], None):
                try:
                    on_reply(from_json(frames[-1].decode()))
                except (ValueError, TypeError, KeyError, RecursionError):
                    return  # Whatever answers there is no server of ours.
                self._heard_at = time.monotonic()
        elif time.monotonic() - max(self._heard_at, self._connected_at) > _DEAD_S + _PING_S:
            self._socket.close()
            self._connect()

    def close(self) -> None:
        self._context.destroy(linger=0)

    def _connect(self) -> None:
        self._socket = socket = self._context.socket(zmq.DEALER)
        socket.immediate, socket.linger, socket.maxmsgsize = True, 0, _MAX_FRAME_BYTES
        for option, value in self._options.items():
            socket.setsockopt(option, value)
        self._waiting: dict[bytes, Callable[[Record], None]] = {}
        self._connected_at = time.monotonic()
        endpoints.connect(socket, self._endpoint)
