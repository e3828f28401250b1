"""An instrument without a display, which obeys the requests of a control socket."""

import re
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np

from reflectometer.calibration.session import CalibrationSession
from reflectometer.calibration.solved import Calibration
from reflectometer.calibration.solving import UNKNOWN
from reflectometer.calibration.standards import KINDS
from reflectometer.core.errors import ReflectometerError, Unfinished
from reflectometer.core.points import POINT
from reflectometer.core.quantities import whole_number
from reflectometer.formats.records import DEFAULT_NAME, Record, to_records
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.operator import Operator, Reply
from reflectometer.instrument.settings import Settings, Span
from reflectometer.streaming import requests, wire
from reflectometer.streaming.control import ControlSocket, Message, check_exposure
from reflectometer.streaming.endpoints import DEFAULT_CONTROL
from reflectometer.streaming.publisher import Publisher
from reflectometer.sweeping.plan import Plan

_MAX_WAITING = 32  # requests, as behind a capture; a stop always finds room beyond them
_MAX_WINDOW = 2**20  # samples: 22 s of sound, and a fit that a small computer has the memory for
_KEPT_POINTS = 2 * requests.MAX_POINTS
_POINTS_A_REPLY = 1000
_BUSY_S, _IDLE_S = 0.005, 0.1  # how long to wait for a request, with and without replies to come
_IMPEDANCE = re.compile(r"[\d.][\d.ejkM+-]{0,40} ?ohms?")


@dataclass(frozen=True)
class Access:
    """Where a server is reached, and by whom."""

    control: str = DEFAULT_CONTROL
    publish: str | None = None
    name: str = DEFAULT_NAME
    key: str | None = None
    allow: tuple[str, ...] = ()


@dataclass
class _Waiting:
    message: Message
    reply: Reply | None = None
    answered: bool = True  # False once a reply could not be delivered

    def wanted(self) -> bool:
        """A descriptor may already be the next client's, which the failed reply then shows."""
        return self.message.connection.open and self.answered


class Server:
    """`run` answers requests, while an `Operator` measures on another thread."""

    def __init__(
        self,
        source: str,
        settings: Settings,
        span: Span,
        access: Access,
        gains: Calibration | None = None,
        kit: str | None = None,
        port_extension: float = 0.0,
    ) -> None:
        """Without `gains`, a `port_extension` goes on the source's own."""
        self._name, self._recent = wire.check_name(access.name), _RecentPoints()
        self._waiting: list[_Waiting] = []
        if access.publish:
            check_exposure(access.publish, access.key, access.allow)
        with ExitStack() as stack:
            self.socket = ControlSocket(access.control, access.key, access.allow)
            stack.enter_context(closing(self.socket))
            self.publisher = None
            if access.publish:
                self.publisher = stack.enter_context(
                    Publisher(access.publish, name=self._name, key=access.key, allow=access.allow)
                )
            session = CalibrationSession(kit)  # which looks for no standard in a file
            self.instrument = instrument = stack.enter_context(
                InstrumentCore(source, replace(settings, real_time=True), gains, session)
            )
            if port_extension and not gains:
                instrument.given = instrument.gains.extended(port_extension)
            plan = instrument.plan(span, idle=True)
            self._highest_level, self._longest = plan.level, max(_MAX_WINDOW, plan.windows.max())
            self._operator = Operator(instrument, plan, self._take, lambda status: None, plan.level)
            self._operator.check_plan = self._check_plan
            self._resources = stack.pop_all()

    def run(
        self,
        until: Callable[[], bool] = lambda: False,
        on_start: Callable[[str], object] = lambda where: None,
    ) -> None:
        """Serve until told, interrupted or broken. Then turn the stimulus off and close."""
        ending = threading.Event()
        with self._resources, ThreadPoolExecutor(1) as thread:
            try:
                operating = thread.submit(self._operator.run, ending.is_set)
                also = f", publishing on {self.publisher.endpoint}" if self.publisher else ""
                on_start(f"Serving {self.instrument.source.name} on {self.socket.endpoint}{also}")
                while not (until() or operating.done()):
                    if message := self.socket.receive(_BUSY_S if self._waiting else _IDLE_S):
                        self._answer(_Waiting(message))
                    self._send_outcomes()
            finally:
                ending.set()
                thread.shutdown()
                self._send_outcomes()
            operating.result()

    def _answer(self, asker: _Waiting) -> None:
        frames, asker.message = asker.message.frames, replace(asker.message, frames=[])
        try:
            request = requests.parse(frames)
            if (facts := self._look_up(request)) is not None:
                return self._send(asker, {"ok": True} | facts)
            if len(self._waiting) >= _MAX_WAITING * (2 if request["command"] == "stop" else 1):
                raise ReflectometerError("too many requests are waiting: try later, or stop")
            if "standard" in request:
                self._check_standard(request["standard"])
            asker.reply = self._operator.submit_while(requests.command_for(request), asker.wanted)
            self._waiting.append(asker)
        except (ValueError, TypeError, ArithmeticError, RecursionError) as error:
            self._send(asker, _refusal(error))

    def _look_up(self, request: Record) -> Record | None:
        """Answer what changes nothing, and so need not wait for its turn."""
        if request["command"] == "status":
            return self._status()
        if request["command"] == "points":
            since = (
                whole_number(request["since"], "since", 0, 2**53) if "since" in request else None
            )
            first, points = self._recent.since(since)
            records = to_records(points, self._name, first)
            return self._status() | {"points": records, "next": first + len(points)}
        if request["command"] == "calibration":
            return {"calibration": requests.calibration_record(self.instrument.gains)}
        return None

    def _status(self) -> Record:
        gains = self.instrument.gains
        return {
            "name": self._name,
            **self._operator.status,
            "gains": "measured" if gains.corrects else "none" if gains.table.guessed else "ideal",
            "band_hz": self.instrument.settings.band,
            "highest_level": self._highest_level,
            "warning": next(iter(self._operator.remarks.copy()), None),
        }

    def _send_outcomes(self) -> None:
        for asker in self._waiting.copy():
            if asker.reply is None or not asker.reply.done():
                continue
            self._waiting.remove(asker)
            if error := asker.reply.exception():
                self._send(asker, _refusal(error))
            elif (points := asker.reply.result()) is None:
                self._send(asker, {"ok": True} | self._status())
            else:
                records = to_records(points, self._name)
                self._send(asker, {"ok": True, "points": records} | self._status())

    def _send(self, asker: _Waiting, reply: Record) -> None:
        asker.answered = self.socket.reply(asker.message.envelope, reply)

    def _check_standard(self, name: str) -> None:
        """The simulator connects whatever is named, and would take a path for a load's file."""
        known = dict.fromkeys([*KINDS, *self.instrument.session.kit.standards, UNKNOWN])
        if not (name in known or _IMPEDANCE.fullmatch(name)):
            raise ReflectometerError(
                f"there is no standard {name!r:.40}: give {', '.join(known)}, or an impedance "
                "such as 49.8ohm"
            )

    def _check_plan(self, plan: Plan) -> None:
        if plan.windows.max() > self._longest:
            raise ReflectometerError(
                f"a point would take more than {self._longest} samples: raise the bandwidth, or "
                "leave out the lowest frequencies"
            )

    def _take(self, points: np.ndarray) -> None:
        self._recent.add(points)
        if self.publisher:
            self.publisher.publish(points)


class _RecentPoints:
    """The latest points by their seq, between two threads."""

    def __init__(self) -> None:
        self._ring, self._count = np.zeros(_KEPT_POINTS, POINT), 0
        self._lock = threading.Lock()

    def add(self, points: np.ndarray) -> None:
        with self._lock:
            self._ring[(self._count + np.arange(len(points))) % _KEPT_POINTS] = points
            self._count += len(points)

    def since(self, seq: int | None) -> tuple[int, np.ndarray]:
        """Return the first seq and the points from there on. None stands for the next to come."""
        with self._lock:
            end = self._count
            first = end if seq is None else min(max(seq, end - _KEPT_POINTS), end)
            seqs = np.arange(first, min(end, first + _POINTS_A_REPLY))
            return first, self._ring[seqs % _KEPT_POINTS]


def _refusal(error: BaseException) -> Record:
    cancelled = {"cancelled": True} if isinstance(error, Unfinished) else {}
    return {"ok": False, "error": str(error)[:1000]} | cancelled
