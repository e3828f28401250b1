"""Text to and from an instrument, over a serial port or TCP. Failures are `OSError`s."""

import os
import re
import socket
import time
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from reflectometer.core.errors import ReflectometerError

_SCPI_PORT = 5025
_PATIENCE_S = 3.0  # to connect, or to send
_CHUNK = 4096


class Link:
    _unread = b""

    def write(self, text: str) -> None:
        raise NotImplementedError

    def _read(self, wait_s: float) -> bytes:
        """Return what has come, as soon as there is anything."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def read_until(self, ending: bytes, deadline: float) -> str | None:
        """Return the text before a regular expression, or None if that does not come in time."""
        while len(parts := re.split(ending, self._unread, maxsplit=1)) < 2:
            if (left := deadline - time.monotonic()) <= 0:
                return None
            self._unread = self._unread[-_CHUNK:] + self._read(left)
        text, self._unread = parts
        return text.decode(errors="replace").strip()

    def discard(self) -> None:
        """Forget what has come so far, lest it be taken for the next reply."""
        self._read(0)
        self._unread = b""


class _Tcp(Link):
    def __init__(self, address: str) -> None:
        url = urlsplit(address)
        if not url.hostname:
            raise ValueError("it names no host")
        self._socket = socket.create_connection((url.hostname, url.port or _SCPI_PORT), _PATIENCE_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, text: str) -> None:
        self._socket.settimeout(_PATIENCE_S)
        self._socket.sendall(text.encode())

    def _read(self, wait_s: float) -> bytes:
        self._socket.settimeout(wait_s)
        try:
            data = self._socket.recv(_CHUNK)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionError("it closed the connection")
        return data

    def close(self) -> None:
        with suppress(OSError):  # Unread data would reset the connection, and lose our last line.
            self.discard()
        self._socket.close()


class _Serial(Link):
    def __init__(self, port: str, baud: int) -> None:
        self._port = serial_port(port, baudrate=baud, write_timeout=_PATIENCE_S, timeout=0.01)

    def write(self, text: str) -> None:
        self._port.write(text.encode())

    def _read(self, wait_s: float) -> bytes:
        return self._port.read(self._port.in_waiting or int(wait_s > 0))

    def close(self) -> None:
        self._port.close()


def open_link(address: str, baud: int) -> Link:
    return _Tcp(address) if address.startswith("tcp://") else _Serial(address, baud)


def serial_port(name: str, **settings: object) -> Any:
    """Return an open port of pyserial's, with these attributes."""
    try:
        import serial
    except ImportError:
        raise ReflectometerError(
            f"the serial port {name} needs pyserial: install python3-serial"
        ) from None
    try:
        port = serial.serial_for_url(name, do_not_open=True)
        for attribute, value in settings.items():
            setattr(port, attribute, value)
        port.open()
    except (OSError, ValueError) as error:
        raise ReflectometerError(
            f"cannot open the serial port {name} ({cause_of(error)}). `ls /dev/serial/by-id` "
            "lists the ports; to use one you must be in the group dialout"
        ) from None
    return port


def cause_of(error: Exception) -> str:
    number = getattr(error, "errno", None) or 0  # A failed look-up of a host's name is negative.
    return os.strerror(number) if number > 0 else getattr(error, "strerror", None) or str(error)
