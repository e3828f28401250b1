"""Calibrating a running flowgraph, by messages."""

import time
from collections.abc import Callable
from numbers import Real
from typing import cast

import numpy as np

from reflectometer.blocks.base import Block, log
from reflectometer.blocks.commands import as_command, as_status, verb_and_value
from reflectometer.blocks.streams import phasor_signature, unpack_phasors
from reflectometer.calibration.capture import Capture
from reflectometer.calibration.kit import Kit
from reflectometer.calibration.session import FINISHING, CalibrationSession, Outcome
from reflectometer.calibration.solved import Calibration
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, collecting_warnings
from reflectometer.core.phasors import Phasors
from reflectometer.core.quantities import whole_number
from reflectometer.core.setup import Setup
from reflectometer.formats.calibration_file import calibration_bytes
from reflectometer.formats.kit import find_definition
from reflectometer.formats.paths import PathLike
from reflectometer.formats.text import excerpt
from reflectometer.sweeping.plan import Command

_SETTLE = 0.3  # seconds
# They act in this order, so that one message can say "solve, then save".
_VERBS = (
    "cancel",
    "clear",
    "kit",
    "windows",
    "settings",
    "capture",
    "repeat",
    *FINISHING,
    "status",
)


class Calibrator(Block):
    """Takes a demodulator's or sweep receiver's outputs. The GRC help lists the messages.

    Args:
        channels: the number of phasor inputs, after which `details` comes.
        windows: how many to average for a standard at one frequency.
        kit: a `Kit` or its file, in place of ideal standards.
        z0: the reference impedance in ohms; by default the kit's, or 50.
        settings: the instrument's, such as `sample_rate`, to be kept with the calibration.

    >>> Calibrator(2, windows=50).command("capture short")
    """

    def __init__(
        self,
        channels: int,
        *,
        windows: int = 20,
        kit: Kit | PathLike | None = None,
        z0: float | None = None,
        settings: Setup | None = None,
    ) -> None:
        self.channels = whole_number(channels, "the number of channels", 2, limits.MAX_CHANNELS)
        self._session = CalibrationSession(kit, z0, find_definition)
        self._setup, self._windows = settings or Setup(), _window_count(windows)
        self._capture: Capture | None = None
        self._replace = True
        self._started, self._last_data = np.inf, -np.inf
        self._fresh_from, self._was_idle = -np.inf, True
        super().__init__("Calibrator", phasor_signature(self.channels))
        self.message_output("status")
        self.message_output("calibration")
        self.message_input("command", self.command)

    @property
    def calibration(self) -> Calibration | None:
        return self._session.calibration

    def set_windows(self, windows: int) -> None:
        self.command({"windows": windows})

    def set_kit(self, kit: PathLike | None) -> None:
        self.command({"kit": str(kit or "")})

    def command(self, message: object) -> None:
        """Do what a message on `command` does. A refusal goes to `status`, like any outcome."""
        with self.mutex:
            self._report(lambda: self._obey(as_command(message, verb_and_value)))

    def open(self) -> None:
        self._started = min(self._started, time.monotonic())

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, inputs))
        self._last_data = time.monotonic()
        if self._capture is not None:
            batches = unpack_phasors([port[:count] for port in inputs])
            self._collect(self._capture, list(filter(self._is_fresh, batches)))
        self.consume_each(count)
        return 0

    def _is_fresh(self, phasors: Phasors) -> bool:
        """The buffers upstream hold the previous load for a while, unless a sweeper was idle."""
        new_sweep = self._was_idle and phasors.metadata["sweep_count"].all()
        return bool(new_sweep) or self._last_data >= self._fresh_from

    def _collect(self, capture: Capture, batches: list[Phasors]) -> None:
        before = capture.progress
        whole = next(filter(None, map(capture.add, batches)), None)
        if whole is not None:
            self._capture = None
            self._report(lambda: self._session.add(whole, replace=self._replace))
        elif int(20 * capture.progress) != int(20 * before):
            self._report(lambda: None)

    def _obey(self, command: Command) -> Outcome | None:
        command, session = dict(command), self._session
        settle = command.pop("settle", _SETTLE)
        if not command or command.keys() - _VERBS:
            unknown = excerpt(next(iter(command.keys() - _VERBS), ""))
            raise ReflectometerError(f"unknown command {unknown}: send {', '.join(_VERBS)}")
        if command.keys() & {"cancel", "clear"}:
            self._capture = None
        session.prepare(command)
        if "windows" in command:
            self._windows = _window_count(command["windows"])
        if not isinstance(setup := command.get("settings", self._setup), dict):
            raise ReflectometerError("settings must be a dict")
        self._setup = cast(Setup, setup)
        for verb in filter(command.__contains__, ("capture", "repeat")):
            self._begin(command[verb], settle, replace=verb == "capture")
        if "solve" in command and self._capture is not None:
            raise ReflectometerError(f"still capturing {session.standard}: wait for it, or cancel")
        return session.finish(command, self._setup | {"channels": self.channels}, self._apply)

    def _begin(self, name: object, settle: object, *, replace: bool) -> None:
        if not (isinstance(settle, Real) and 0 <= float(settle) <= 60):
            raise ReflectometerError("settle must be a time from 0 to 60 s")
        self._session.expect(name)
        now, wait = time.monotonic(), float(settle)
        if self._last_data < self._started and now - self._started < _SETTLE:
            wait = 0  # Asked for at the start, so there is no previous load.
        self._fresh_from, self._was_idle = now + wait, now - self._last_data > max(wait, 1)
        # A long window may have begun before the command, however late it ends.
        self._capture, self._replace = Capture(self._windows, stale=1 if wait else 0), replace

    def _apply(self, calibration: Calibration) -> None:
        if self.has_listeners("calibration"):
            self.send("calibration", calibration_bytes(calibration))

    def _report(self, action: Callable[[], Outcome | None]) -> None:
        with collecting_warnings() as remarks:
            try:
                outcome = action()
            except ReflectometerError as error:
                outcome = Outcome("error", str(error))
        for remark in (
            [*remarks, outcome.message] if outcome and outcome.state == "error" else remarks
        ):
            log.warning("%s: %s", self.name(), remark)
        progress = self._capture.progress if self._capture else None
        self.send("status", as_status(self._session.status(outcome, progress, remarks)))


def _window_count(windows: object) -> int:
    return whole_number(windows, "the number of windows", 1, limits.MAX_AVERAGE)
