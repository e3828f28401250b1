"""Buttons for an Instrument, or for a sweep controller and a calibrator."""

import os
from typing import Any, cast

from reflectometer.blocks.base import Block
from reflectometer.blocks.commands import decoded
from reflectometer.calibration.session import FINISHING, PREPARING, CalibrationStatus
from reflectometer.gui.control_panel import ControlWidget
from reflectometer.gui.qt import QtWidgets, require_application
from reflectometer.sweeping.plan import Command
from reflectometer.sweeping.status import SweepStatus

# What the panel reads from each status, and as what. Anything else never reaches Qt's thread.
_SWEEP = {"state": str, "log": bool} | dict.fromkeys(
    ("start_hz", "stop_hz", "points", "bandwidth", "level"), float
)
_WORDS = ("run", "capture")
_CALIBRATION = {"state": str, "held": list, "calibrated": bool, "progress": float}


class ControlPanel(Block):
    """Wire `command` and `status` to an Instrument, or else the other ports to its parts.

    Those are the outputs `sweep`, `calibrate` and `connect`, and inputs for the first two's status.
    `connect` names the standard about to be measured, and then `device`: it is for a simulator
    or a switch. Without `sweeps` only the calibration buttons show. `qwidget()` is the panel.

    >>> panel = ControlPanel()  # doctest: +SKIP
    >>> layout.addWidget(panel.qwidget())  # doctest: +SKIP
    """

    def __init__(self, *, sweeps: bool = True) -> None:
        require_application()
        super().__init__("Control Panel")
        for port in ("command", "sweep", "calibrate", "connect"):
            self.message_output(port)
        self.widget = ControlWidget(self._command, sweeps=bool(sweeps))
        self._sweeps = sweeps
        self._sweep_next: Command | None = None  # for a standard, once the calibrator listens
        self._capturing = False
        self.message_input("status", self._on_status)
        self.message_input("sweep_status", self._on_sweep_status)
        self.message_input("calibration_status", self._on_calibration_status)

    def qwidget(self) -> QtWidgets.QWidget:
        return self.widget

    def _command(self, command: Command) -> None:
        # What was typed goes as bytes, since PMT never frees a symbol.
        command = {
            key: os.fsencode(value) if isinstance(value, str) and key not in _WORDS else value
            for key, value in command.items()
        }
        self.send("command", command)
        with self.mutex:
            if "capture" in command:
                self._capture(dict(command))
            elif command.keys() & {*PREPARING, *FINISHING}:
                ((verb, value),) = command.items()
                self.send("calibrate", command if value else verb)
            else:
                if self._capturing and (command.get("run") == "stop" or "hold" in command):
                    self.send("calibrate", "cancel")
                self.send("sweep", command)

    def _capture(self, command: dict[str, Any]) -> None:
        # The sweep starts only once the calibrator listens, so all of it sees this standard.
        standard = command.pop("capture")
        self.send("sweep", {"run": "stop"})
        self.send("connect", standard)
        self.send("calibrate", {"capture": standard} | ({"settle": 0} if self._sweeps else {}))
        self._sweep_next = command | {"run": "once"}

    def _on_status(self, status: Any) -> None:
        if "sweep" in status:
            self._on_sweep_status(status["sweep"])
        if "calibration" in status:
            self._on_calibration_status(status["calibration"])

    def _on_sweep_status(self, status: Any) -> None:
        checked = _checked(status, _SWEEP, "error")
        checked["uncertainty"] = float(status.get("uncertainty") or 0)
        self.widget.post_status({"sweep": cast(SweepStatus, checked)})
        if status.get("error") and self._capturing:
            self.send("calibrate", "cancel")

    def _on_calibration_status(self, status: Any) -> None:
        checked = _checked(status, _CALIBRATION, "standard", "message", "warnings")
        self.widget.post_status({"calibration": cast(CalibrationStatus, checked)})
        state = checked["state"]
        if state == "capturing" and self._sweep_next is not None:
            self.send("sweep", self._sweep_next)
            self._capturing, self._sweep_next = True, None
        elif state != "capturing" and (self._capturing or state == "error"):
            self._capturing, self._sweep_next = False, None
            self.send("connect", "device")


def _checked(status: Any, required: dict[str, Any], *optional_texts: str) -> dict[str, object]:
    checked = {key: kind(status[key]) for key, kind in required.items()}
    return checked | {key: str(decoded(status.get(key) or "")) for key in optional_texts}
