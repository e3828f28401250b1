"""Calibrating a running flowgraph, by messages."""

import time
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from reflectometer.blocks.base import Block, log
from reflectometer.blocks.streams import phasor_signature, unpack_phasors
from reflectometer.calibration.capture import Capture
from reflectometer.calibration.kit import Kit
from reflectometer.calibration.readings import Reading
from reflectometer.calibration.solved import Calibration
from reflectometer.calibration.solving import UNKNOWN
from reflectometer.calibration.summary import summary_lines
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, collecting_warnings
from reflectometer.core.phasors import Phasors
from reflectometer.core.quantities import whole_number
from reflectometer.core.reference import check_z0
from reflectometer.formats.calibration_file import calibration_bytes
from reflectometer.formats.kit import find_definition
from reflectometer.formats.paths import PathLike
from reflectometer.formats.text import excerpt

_SETTLE = 0.3  # seconds
_Outcome = tuple[str, str]  # a state, and a message for people


class Calibrator(Block):
    """Takes a demodulator's or sweep receiver's outputs. The GRC help lists the messages.

    `settings` are the instrument's, to be kept with the calibration: see `check_use`.
    """

    def __init__(
        self,
        channels: int,
        *,
        windows: int = 20,
        kit: Kit | PathLike | None = None,
        z0: float | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self.channels = whole_number(channels, "the number of channels", 2, limits.MAX_CHANNELS)
        self.calibration: Calibration | None = None
        self._kit = kit if isinstance(kit, Kit) else Kit.load(kit) if kit else Kit()
        self._z0, self._settings = check_z0(z0) if z0 else None, dict(settings or {})
        self._windows = _window_count(windows)
        self._held: list[tuple[str, Reading]] = []
        self._capture: Capture | None = None
        self._standard, self._replace = "", True
        self._started, self._last_data = np.inf, -np.inf
        self._fresh_from, self._was_idle = -np.inf, True
        super().__init__("Calibrator", phasor_signature(self.channels))
        self.message_output("status")
        self.message_output("calibration")
        self.message_input("command", self.command)

    def set_windows(self, windows: int) -> None:
        self.command({"windows": windows})

    def set_kit(self, kit: PathLike | None) -> None:
        self.command({"kit": str(kit or "")})

    def command(self, message: Any) -> None:
        """Do what a message on `command` does. A refusal goes to `status`, like any outcome."""
        with self.mutex:
            self._report(lambda: self._obey(_as_command(message)))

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
            self._report(lambda: self._keep(whole))
        elif int(20 * capture.progress) != int(20 * before):
            self._report(self._status)

    def _keep(self, phasors: Phasors) -> _Outcome:
        name = self._standard
        reading = Reading.from_phasors(phasors, source=f"the capture of {name}")
        if self._replace and name != UNKNOWN:
            self._held = [pair for pair in self._held if pair[0] != name]
        self._held.append((name, reading))
        return "captured", f"Captured {name}."

    def _obey(self, command: dict[str, Any]) -> _Outcome:
        settle = command.pop("settle", _SETTLE)
        # In this order, so that one message can say "solve, then save".
        verbs: dict[str, Callable[[Any], _Outcome]] = {
            "cancel": lambda _: self._cancel(),
            "clear": lambda _: self._clear(),
            "kit": self._use_kit,
            "windows": self._use_windows,
            "settings": self._use_settings,
            "capture": lambda name: self._begin(name, settle, replace=True),
            "repeat": lambda name: self._begin(name, settle, replace=False),
            "solve": lambda _: self._solve(),
            "load": self._load,
            "save": self._save,
            "status": lambda _: self._status(),
        }
        if not command or command.keys() - verbs.keys():
            unknown = excerpt(next(iter(command.keys() - verbs.keys()), ""))
            raise ReflectometerError(f"unknown command {unknown}: send {', '.join(verbs)}")
        return [action(command[verb]) for verb, action in verbs.items() if verb in command][-1]

    def _status(self) -> _Outcome:
        return ("capturing", f"Capturing {self._standard}.") if self._capture else ("idle", "")

    def _cancel(self) -> _Outcome:
        self._capture = None
        return self._status()

    def _clear(self) -> _Outcome:
        self._held = []
        return self._cancel()

    def _use_kit(self, path: Any) -> _Outcome:
        self._kit = Kit() if path == "" else Kit.load(_text(path, "kit"))
        return self._status()

    def _use_windows(self, windows: Any) -> _Outcome:
        self._windows = _window_count(windows)
        return self._status()

    def _use_settings(self, settings: Any) -> _Outcome:
        if not isinstance(settings, dict):
            raise ReflectometerError("settings must be a dict")
        self._settings = settings
        return self._status()

    def _begin(self, name: Any, settle: Any, *, replace: bool) -> _Outcome:
        if _text(name, "capture") != UNKNOWN:
            find_definition(name, self._kit)
        if not (isinstance(settle, Real) and 0 <= float(settle) <= 60):
            raise ReflectometerError("settle must be a time from 0 to 60 s")
        now, wait = time.monotonic(), float(settle)
        if self._last_data < self._started and now - self._started < _SETTLE:
            wait = 0  # Asked for at the start, so there is no previous load.
        self._fresh_from, self._was_idle = now + wait, now - self._last_data > max(wait, 1)
        # A long window may have begun before the command, however late it ends.
        self._capture = Capture(self._windows, stale=1 if wait else 0)
        self._standard, self._replace = name, replace
        return self._status()

    def _solve(self) -> _Outcome:
        if self._capture is not None:
            raise ReflectometerError(f"still capturing {self._standard}: wait for it, or cancel")
        held = [(name, reading.with_settings(self._settings)) for name, reading in self._held]
        calibration = Calibration.from_readings(
            [(find_definition(name, self._kit), seen) for name, seen in held if name != UNKNOWN],
            unknown=[seen for name, seen in held if name == UNKNOWN],
            kit=self._kit,
            z0=self._z0,
        )
        self._apply(calibration)
        return "solved", "\n".join(summary_lines(calibration))

    def _load(self, path: Any) -> _Outcome:
        calibration = Calibration.load(_text(path, "load"))
        calibration.check_use(self._settings | {"channels": self.channels})
        self._apply(calibration)
        return "loaded", f"Loaded {path}."

    def _save(self, path: Any) -> _Outcome:
        if self.calibration is None:
            raise ReflectometerError("there is no calibration to save: solve first")
        self.calibration.save(_text(path, "save"))
        return "saved", f"Saved {path}."

    def _apply(self, calibration: Calibration) -> None:
        self.calibration = calibration
        if self.has_listeners("calibration"):
            self.send("calibration", calibration_bytes(calibration))

    def _report(self, action: Callable[[], _Outcome]) -> None:
        with collecting_warnings() as remarks:
            try:
                state, message = action()
            except ReflectometerError as error:
                state, message = "error", str(error)
        for remark in [*remarks, message] if state == "error" else remarks:
            log.warning("%s: %s", self.name(), remark)
        status = {
            "state": state,
            "standard": self._standard,
            "held": list(dict.fromkeys(name for name, _ in self._held)),
            "progress": self._capture.progress if self._capture else float(state == "captured"),
            "calibrated": self.calibration is not None,
            "message": message.encode(errors="replace"),
            "warnings": "\n".join(remarks).encode(errors="replace"),
        }
        self.send("status", status)


def _as_command(message: Any) -> dict[str, Any]:
    """Take a dict, a pair, or words such as `solve` and `capture short`."""
    if isinstance(words := _decoded(message), str):
        verb, _, value = words.strip().partition(" ")
        return {verb: value.strip()}
    if not isinstance(message, dict):
        raise ReflectometerError("a command is a dict, a (key . value) pair or a word like solve")
    return {key: _decoded(value) for key, value in message.items()}


def _decoded(value: Any) -> Any:
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _text(value: Any, verb: str) -> str:
    if not (isinstance(value, str) and value and "\0" not in value):
        raise ReflectometerError(f"{verb} needs a name, not {excerpt(value)}")
    return value


def _window_count(windows: Any) -> int:
    return whole_number(windows, "the number of windows", 1, limits.MAX_AVERAGE)
