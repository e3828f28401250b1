"""Signal generators on a loopback port or a pseudo-terminal, with the habits of real ones."""

import os
import select
import socket
import threading
import time
import tty
from contextlib import ExitStack, contextmanager, suppress


class Generator:
    """`tone` is a file for the radio in switched.hpp, which hears it `ppm` too high."""

    def __init__(self, tone=None, ppm=0, highest_hz=3e9):
        self.tone, self.ppm, self.highest_hz = tone, ppm, highest_hz
        self.hz, self.dbm, self.on = 1e9, 0.0, True  # as somebody left it
        self.lines, self.silent, self.hang_up = [], False, False

    def take(self, data):
        """Return the reply to some commands, which came together."""
        replies = [self.obey(line) for line in data.decode().splitlines()]
        return b"" if self.silent else "".join(filter(None, replies)).encode()

    def obey(self, line):
        self.lines.append(line)
        reply = self.answer(*line.split())
        if self.tone:
            fresh = self.tone.with_suffix(".new")
            fresh.write_text(f"{self.hz * (1 + self.ppm * 1e-6)} {self.dbm}" * self.on)
            fresh.replace(self.tone)
        return reply

    def turns_off(self):
        deadline = time.monotonic() + 5
        while self.on and time.monotonic() < deadline:
            time.sleep(0.005)
        return not self.on


class Scpi(Generator):
    """It takes `settling` seconds to tune, and says `otherwise` to a query that it lacks."""

    def __init__(self, queries="*OPC? *IDN? FREQ? SYST:ERR?", otherwise="", settling=0.02, **rest):
        super().__init__(**rest)
        self.queries, self.otherwise, self.settling = queries.split(), otherwise, settling
        self.errors = ['-113,"Undefined header"']

    def answer(self, word, value=None):
        if word == "FREQ":
            time.sleep(self.settling)
            self.hz = min(float(value), self.highest_hz)
        elif word == "POW" and float(value) > 13:
            self.errors.append('-222,"Data out of range"')
        elif word == "POW":
            self.dbm = float(value)
        elif word == "OUTP":
            self.on = {"ON": True, "OFF": False}[value]
        elif word not in self.queries:
            self.errors.append('-113,"Undefined header"')
            return self.otherwise
        elif word == "SYST:ERR?":
            return (self.errors.pop(0) if self.errors else '+0,"No error"') + "\n"
        else:
            return {"*OPC?": "+1", "*IDN?": "Acme,SG1,0,1.0", "FREQ?": f"{self.hz:+.11E}"}[
                word
            ] + "\r\n"
        return None


class TinySa(Generator):
    mode = "low input"

    def answer(self, *words):
        said = ""
        match words:
            case "mode", ("low" | "high") as connector, direction:
                self.mode = f"{connector} {direction}"
            case "mode", *_:
                said = "usage: mode low|high input|output\r\n"
            case "output", state:
                self.on = state == "on"
            case "level", dbm:
                self.dbm = float(dbm)
            case "sweep", "cw", hz:
                self.hz = min(int(hz), {"low output": 350e6, "high output": 960e6}[self.mode])
            case ("sweep",):
                said = f"{self.hz:.0f} {self.hz:.0f} 290\r\n"
        return f"{' '.join(words)}\r\n{said}ch> "


class EraSynth(Generator):
    def take(self, data):
        return super().take(data.replace(b"\r", b""))  # Commands that come together run into one.

    def answer(self, line):
        if line.startswith(">F"):
            self.hz = int(line[2:])
        elif line.startswith(">SA"):
            self.dbm = int(line[3:])
        elif line.startswith(">SF"):
            self.on = line[3] == "1"
        return "31.2500\r\n" if line == ">RT" else None


def _serve(generator, descriptor, done):
    held = b""
    with suppress(OSError):
        while not done.is_set():
            if select.select([descriptor], [], [], 0.02)[0]:
                if not (data := os.read(descriptor, 4096)) or generator.hang_up:
                    generator.hang_up = False
                    return
                if (held := held + data).endswith((b"\r", b"\n")):
                    os.write(descriptor, generator.take(held))
                    held = b""


@contextmanager
def serving(generator, over="tcp"):
    """Give its address: `tcp://...`, or with `over="serial"` a pseudo-terminal's path."""
    done = threading.Event()

    def accept():
        while not done.is_set():
            if select.select([server], [], [], 0.02)[0]:
                with server.accept()[0] as client:
                    _serve(generator, client.fileno(), done)

    with ExitStack() as held:
        if over == "tcp":
            server = held.enter_context(socket.create_server(("127.0.0.1", 0)))
            address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
            thread = threading.Thread(target=accept)
        else:
            ours, theirs = os.openpty()
            held.callback(os.close, ours), held.callback(os.close, theirs)
            tty.setraw(theirs)
            address = os.ttyname(theirs)
            thread = threading.Thread(target=_serve, args=[generator, ours, done])
        thread.start()
        held.callback(thread.join), held.callback(done.set)
        yield address
