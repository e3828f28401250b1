"""Buttons for a sweep controller and a calibrator."""

from typing import Any

from reflectometer.blocks.base import Block
from reflectometer.gui.control_panel import ControlWidget
from reflectometer.gui.qt import QtWidgets, require_application

# What the panel reads from each status, and as what. Anything else never reaches Qt's thread.
_SWEEP = {"state": str, "log": bool} | dict.fromkeys(
    ("start_hz", "stop_hz", "points", "bandwidth", "level"), float
)
_CALIBRATION = {"state": str, "held": list, "calibrated": bool, "progress": float}


class ControlPanel(Block):
    """Message outputs `sweep`, `calibrate` and `connect`; inputs for the first two's status.

    `connect` names the standard about to be measured, and then `device`: it is for a simulator
    or a switch. Without `sweeps` only the calibration buttons show. `qwidget()` is the panel.
    """

    def __init__(self, *, sweeps: bool = True) -> None:
        require_application()
        super().__init__("Control Panel")
        for port in ("sweep", "calibrate", "connect"):
            self.message_output(port)
        self.widget = ControlWidget(self.send, sweeps=bool(sweeps))
        self.message_input("sweep_status", self._on_sweep_status)
        self.message_input("calibration_status", self._on_calibration_status)

    def qwidget(self) -> QtWidgets.QWidget:
        return self.widget

    def _on_sweep_status(self, status: Any) -> None:
        self.widget.post_sweep_status(_checked(status, _SWEEP, "error"))

    def _on_calibration_status(self, status: Any) -> None:
        texts = ("standard", "message", "warnings")
        self.widget.post_calibration_status(_checked(status, _CALIBRATION, *texts))


def _checked(status: Any, required: dict[str, Any], *optional_texts: str) -> dict[str, Any]:
    checked = {key: kind(status[key]) for key, kind in required.items()}
    for key in optional_texts:
        text = status.get(key) or ""
        checked[key] = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    return checked
