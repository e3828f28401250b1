"""ZeroMQ addresses, with the checks that ZeroMQ itself leaves out."""

import ipaddress
import re
import socket
from pathlib import Path

import zmq

from reflectometer.core.errors import ReflectometerError

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5556"
DEFAULT_CONTROL = "tcp://127.0.0.1:5557"
_TCP = re.compile(r"(?:tcp://)?(?:([\w.*-]+|\[[\w:.%]+\]):)?(\d{1,5}|\*)", re.ASCII)


def full_endpoint(text: str) -> str:
    """Check an endpoint and spell it out: `5556` and `localhost:5556` mean the default."""
    text = str(text).strip()
    if re.fullmatch(r"ipc://[^\0]+", text):
        if not (zmq.has("ipc") and hasattr(socket, "AF_UNIX")):
            raise ReflectometerError(f"this system has no ipc:// endpoints: use {DEFAULT_ENDPOINT}")
        return text
    match = _TCP.fullmatch(text)
    # ZeroMQ would take port 70000 for 4464, and cannot bind to `localhost`.
    if match is None or (match[2] != "*" and int(match[2]) > 65535):
        raise ReflectometerError(
            f"{text!r} is not a ZeroMQ endpoint: write tcp://HOST:PORT, such as "
            f"{DEFAULT_ENDPOINT}, or ipc://PATH"
        )
    return f"tcp://{'127.0.0.1' if match[1] in (None, 'localhost') else match[1]}:{match[2]}"


def is_local(endpoint: str) -> bool:
    """Tell whether only this machine can reach a full endpoint."""
    host = endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
    try:
        return (
            endpoint.startswith("ipc://") or host == "lo" or ipaddress.ip_address(host).is_loopback
        )
    except ValueError:
        return False


def bind(zmq_socket: zmq.Socket, endpoint: str, verb: str = "publish") -> str:
    """Return the endpoint that was bound, with the port that `*` or 0 became."""
    zmq_socket.ipv6 = "[" in endpoint
    try:
        _check_socket_file(endpoint, verb)
        zmq_socket.bind(endpoint)
    except zmq.ZMQError as error:
        if error.errno == zmq.EADDRINUSE:
            cause = "the address is already in use. Stop what holds it, or choose another port"
        else:
            cause = f"{zmq.strerror(error.errno)}. Give an address of this machine and a free port"
        raise ReflectometerError(f"cannot {verb} on {endpoint}: {cause}") from None
    return zmq_socket.getsockopt_string(zmq.LAST_ENDPOINT)


def connect(zmq_socket: zmq.Socket, endpoint: str) -> str:
    if endpoint.startswith("tcp://") and ("*" in endpoint or endpoint.endswith(":0")):
        raise ReflectometerError(
            f"cannot connect to {endpoint}: name the other end's host and port"
        )
    zmq_socket.ipv6 = "[" in endpoint
    try:
        zmq_socket.connect(endpoint)
    except zmq.ZMQError as error:
        cause = zmq.strerror(error.errno)
        raise ReflectometerError(f"cannot connect to {endpoint}: {cause}") from None
    return endpoint


def keep_alive(zmq_socket: zmq.Socket) -> None:
    """Have the kernel notice, within half a minute, a peer whose machine has vanished."""
    zmq_socket.tcp_keepalive, zmq_socket.tcp_keepalive_idle = 1, 10
    zmq_socket.tcp_keepalive_intvl, zmq_socket.tcp_keepalive_cnt = 5, 3


def _check_socket_file(endpoint: str, verb: str) -> None:
    """ZeroMQ deletes whatever is at an ipc path, even a file or another publisher's socket."""
    path = Path(endpoint.removeprefix("ipc://"))
    if not (endpoint.startswith("ipc://") and path.exists()):
        return
    if not path.is_socket():
        raise ReflectometerError(f"cannot {verb} on {endpoint}: {path} exists; choose another path")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(str(path)) == 0:
            raise zmq.ZMQError(zmq.EADDRINUSE)
