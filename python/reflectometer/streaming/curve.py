"""CURVE encryption: key files in ZeroMQ's certificate format, and who may subscribe."""

import os
import re
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import zmq
from zmq.utils import z85

from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.paths import user_path

PUBLIC, SECRET = ".key", ".key_secret"
_MAX_FILE_BYTES = 2**16


def make_keys(name: str | Path) -> tuple[Path, Path]:
    """Write NAME.key and NAME.key_secret. Only its owner can ever read the second."""
    stem = re.sub(r"\.key(_secret)?$", "", str(user_path(name)))
    paths = Path(stem + PUBLIC), Path(stem + SECRET)
    for path in paths:
        if os.path.lexists(path):
            raise ReflectometerError(f"{path} exists: remove it first, or choose another name")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    shared = f'metadata\ncurve\n    public-key = "{public}"\n'
    texts = (
        f"# Public CURVE key: give it to the other end.\n{shared}",
        f'# Secret CURVE key: keep it here.\n{shared}    secret-key = "{secret}"\n',
    )
    for path, text, mode in zip(paths, texts, (0o644, 0o600), strict=True):
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
            file.write(text)
    return paths


def serve(socket: zmq.Socket, key: str | Path, allow: Sequence[str | Path]) -> None:
    """Encrypt a bound socket, and if `allow` names keys, turn all others away."""
    allowed = _allowed_keys(allow)
    socket.curve_secretkey = _read_key(key, "secret")
    socket.curve_server = True
    if allowed:
        zap_socket = socket.context.socket(zmq.REP)
        zap_socket.bind("inproc://zeromq.zap.01")
        threading.Thread(target=_admit, args=(zap_socket, allowed), daemon=True).start()


def client_options(server_key: str | Path | None, key: str | Path | None) -> dict[int, bytes]:
    """Return a subscriber's socket options. Without a key of its own it gets a throwaway one."""
    if not server_key:
        if key:
            raise ReflectometerError(
                "a key needs the publisher's public key too: give --server-key"
            )
        return {}
    secret = _read_key(key, "secret") if key else zmq.curve_keypair()[1]
    return {
        zmq.CURVE_SERVERKEY: _read_key(server_key, "public"),
        zmq.CURVE_PUBLICKEY: zmq.curve_public(secret),
        zmq.CURVE_SECRETKEY: secret,
    }


def _admit(zap_socket: zmq.Socket, allowed: set[bytes]) -> None:
    """Answer ZAP requests (ZeroMQ RFC 27) until the context ends.

    pyzmq's authenticator would do, but its thread keeps a program from exiting.
    """
    with zap_socket, suppress(zmq.ContextTerminated):
        while True:
            version, request, _, _, _, mechanism, *credentials = zap_socket.recv_multipart()
            known = mechanism == b"CURVE" and z85.encode(credentials[0]) in allowed
            zap_socket.send_multipart(
                [version, request, b"200" if known else b"400", b"", b"", b""]
            )


def _allowed_keys(paths: Sequence[str | Path]) -> set[bytes]:
    keys = set()
    for path in (user_path(path) for path in paths):
        files = sorted(path.glob(f"*{PUBLIC}")) if path.is_dir() else [path]
        if not files:
            raise ReflectometerError(f"{path} holds no {PUBLIC} file, so nobody could listen")
        keys |= {_read_key(file, "public") for file in files}
    return keys


def _read_key(path: str | Path, kind: str) -> bytes:
    try:
        with user_path(path).open("rb") as file:
            text = file.read(_MAX_FILE_BYTES)
    except OSError as error:
        raise ReflectometerError(f"cannot read the key {path}: {error.strerror}") from None
    match = re.search(rb"^\s*%b-key\s*=\s*[\"'](.{40})[\"']" % kind.encode(), text, re.MULTILINE)
    if match is None or set(match[1]) - set(z85.Z85CHARS):
        raise ReflectometerError(
            f"{path} holds no {kind} key: give the {SECRET if kind == 'secret' else PUBLIC} file "
            "that `reflectometer keys` makes"
        )
    return match[1]
