"""A server on a thread, and plain REQ clients of it."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import zmq

from reflectometer.clients.server import Access, Server
from reflectometer.instrument.settings import Settings, Span


@contextmanager
def serving(source="sim:75ohm", control="tcp://127.0.0.1:*", gains=None, **access):
    settings = Settings(bandwidth=200, band=(13e6, 15e6), level=0.2)
    server = Server(source, settings, Span(14e6, 14.4e6, 5), Access(control, **access), gains)
    ending = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(server.run, ending.is_set)
        try:
            yield server
        finally:
            ending.set()
        running.result()


class Client:
    def __init__(self, endpoint, options=()):
        self.socket = zmq.Context.instance().socket(zmq.REQ)
        self.socket.rcvtimeo, self.socket.linger = 30_000, 0
        for option in dict(options).items():
            self.socket.setsockopt(*option)
        self.socket.connect(endpoint)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.socket.close()

    def send(self, command, **keys):
        self.socket.send_json({"command": command, **keys})

    def ask(self, command, **keys):
        self.send(command, **keys)
        return self.reply()

    def reply(self):
        return json.loads(self.socket.recv())

    def wait_for(self, state):
        deadline = time.monotonic() + 30
        while self.ask("status")["sweep"]["state"] != state:
            assert time.monotonic() < deadline
            time.sleep(0.02)
