"""Following a server or a publisher: its points into a history, and its health into words."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

from reflectometer.analysis.wording import counted
from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError, collecting_warnings
from reflectometer.formats.records import Record, from_records
from reflectometer.plotting.history import PointHistory
from reflectometer.streaming.control import ControlClient
from reflectometer.streaming.requests import (
    calibration_record,
    from_calibration_record,
    request_for,
)
from reflectometer.streaming.subscriber import Subscriber
from reflectometer.sweeping.plan import Command
from reflectometer.sweeping.status import Status

_REFRESH_S = 0.05  # between requests for new points, which is faster than the window draws
_CALIBRATING = {"capture", "solve", "clear", "load", "save"}
_GAINS = {"measured": "calibrated", "ideal": "using ideal gains", "none": "not calibrated"}


class RemoteInstrument:
    """Stands in for an `Operator` that is behind a control socket. Files stay on this side."""

    def __init__(
        self, client: ControlClient, history: PointHistory, on_status: Callable[[Status], object]
    ) -> None:
        self.client, self._history, self._on_status = client, history, on_status
        self._commands: deque[Command] = deque()
        self._latest: Record = {}  # the server's status
        self._next_seq: int | None = None
        self._lost, self._asked_at = 0, 0.0

    @property
    def found(self) -> bool:
        return bool(self._latest)

    @property
    def answering(self) -> bool:
        return self.client.answering

    @property
    def corrected(self) -> bool:
        return self._latest.get("gains") == "measured"

    def submit(self, command: Command) -> None:
        """Safe on any thread."""
        self._commands.append(command)

    def exchange(self, timeout: float) -> None:
        while self._commands:
            self._send(self._commands.popleft())
        if not self.answering:
            self._next_seq = None  # It may come back as another run of the server.
        due = time.monotonic() - self._asked_at > _REFRESH_S
        if due and not self.client.awaits(self._show):
            since = {} if self._next_seq is None else {"since": self._next_seq}
            self._asked_at = time.monotonic()
            self.client.ask({"command": "points"} | since, self._show)
        self.client.receive(timeout)

    def state(self, gap: str) -> tuple[str, bool]:
        name, gains = self._latest["name"], self._latest["gains"]
        if not self.answering:
            return f"{name}: the server has gone. Waiting for it to come back", True
        lost = f", {counted(self._lost, 'point')} lost" if self._lost else ""
        calibration = gap if gap and gains != "none" else _GAINS.get(gains, gains)
        return f"{name}: connected, {calibration}{lost}", gains == "none" or bool(lost or gap)

    def _send(self, command: Command) -> None:
        try:
            if "load" in command:
                content = calibration_record(Calibration.load(command["load"]))
                request = {"command": "apply", "calibration": content}
            else:
                request = request_for(command)
            if not self.client.ask(request, partial(self._conclude, command)):
                raise ReflectometerError("the server cannot be reached: try again")
        except ReflectometerError as error:
            self._tell(command, "error", str(error))

    def _show(self, reply: Record) -> None:
        if not reply["ok"]:
            return
        points = from_records(reply.pop("points"))
        if self._next_seq is not None:
            self._lost += max(reply["next"] - len(points) - self._next_seq, 0)
        self._next_seq = reply["next"]
        self._history.add(points)
        self._update(reply)

    def _update(self, status: Record, anyway: str = "") -> None:
        before, self._latest = self._latest, status
        if anyway or status["sweep"] != before.get("sweep"):
            self._on_status({"sweep": status["sweep"]})
        if anyway == "calibration" or status["calibration"] != before.get("calibration"):
            self._on_status({"calibration": status["calibration"]})

    def _conclude(self, command: Command, reply: Record) -> None:
        if not reply["ok"]:
            if not reply.get("cancelled"):
                self._tell(command, "error", reply["error"])
        elif "save" in command:
            try:
                from_calibration_record(reply["calibration"]).save(command["save"])
                self._tell(command, "saved", f"Saved {Path(command['save']).name}.")
            except (ReflectometerError, OSError) as error:
                self._tell(command, "error", str(error))
        else:
            reply.pop("points", None)  # They come with all others.
            self._update(reply, "calibration" if command.keys() & _CALIBRATING else "sweep")

    def _tell(self, command: Command, state: str, message: str) -> None:
        if command.keys() & _CALIBRATING:
            news = {"state": state, "message": message}
            self._on_status({"calibration": self._latest["calibration"] | news})
        else:
            self._on_status({"sweep": self._latest["sweep"] | {"error": message}})


class Remote:
    """Follows the first instrument that it hears, since two in one trace would mean nothing."""

    def __init__(
        self, subscriber: Subscriber, endpoint: str, history: PointHistory, served: RemoteInstrument
    ) -> None:
        self.history, self._served = history, served
        self._subscriber, self._endpoint = subscriber, endpoint
        self._name: str | None = None
        self._other: str | None = None
        self._refused = False

    def follow(self, until: Callable[[], bool]) -> None:
        """An endpoint does not tell its kind, so both are tried until one of them answers."""
        with self._subscriber, closing(self._served.client):
            while not (until() or self._name or self._served.found):
                self._served.exchange(0)
                with collecting_warnings() as refusals:  # A server refuses any subscriber.
                    self._listen()
                self._refused |= bool(refusals)
            (self._subscriber if self._served.found else self._served.client).close()
            while not until():
                if self._served.found:
                    self._served.exchange(_REFRESH_S / 2)
                else:
                    self._listen()

    def _listen(self) -> None:
        for delivery in self._subscriber.receive():
            self._name = self._name or delivery.name
            if delivery.name == self._name:
                self.history.add(delivery.points)
            else:
                self._other = delivery.name

    def state(self, gap: str) -> tuple[str, bool]:
        """Return a line for the status bar, and whether something is wrong.

        `gap` says where the points lack a calibration.
        """
        if self._served.found:
            return self._served.state(gap)
        quiet, lost = self.history.silence(), self._subscriber.lost
        silent = bool(quiet)
        if self._name is None:
            hint = (
                "Check the keys" if self._refused else "Is a publisher or a server running there?"
            )
            waited = f"for {quiet}. {hint}" if silent else "yet"
            return f"Nothing from {self._endpoint} {waited}", silent
        facts = [f"silent for {quiet}"] if silent else []
        facts += [f"{counted(self.history.received, 'point')} received", f"{lost or 'none'} lost"]
        if unreadable := self._subscriber.malformed:
            facts.append(counted(unreadable, "unreadable message"))
        also = f". Also here: --name {self._other}" if self._other else ""
        return f"{self._name}: {', '.join(facts)}{also}", silent or lost > 0
