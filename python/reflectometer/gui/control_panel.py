"""The sweep and calibration panels, and the steps of a capture, which take both."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from reflectometer.gui.calibration_panel import CalibrationPanel
from reflectometer.gui.qt import QtCore, QtWidgets
from reflectometer.gui.sweep_panel import SweepPanel

Status = dict[str, Any]


class ControlWidget(QtWidgets.QScrollArea):
    """Commands leave through `send(port, value)`: ports `sweep`, `calibrate` and `connect`."""

    calibrated = QtCore.pyqtSignal()  # The points on display were corrected in another way.
    capturing = QtCore.pyqtSignal()  # A standard's sweep has begun.

    def __init__(self, send: Callable[[str, Any], None], *, sweeps: bool = True) -> None:
        super().__init__(widgetResizable=True, frameShape=QtWidgets.QFrame.NoFrame)
        self._send, self._sweeps = send, sweeps
        self.sweep, self.calibration = SweepPanel(), CalibrationPanel()
        self.sweep.command.connect(self._command_sweep)
        self.calibration.command.connect(partial(send, "calibrate"))
        self.calibration.capture.connect(self._capture)
        self._step: str | None = None  # of a capture: "asked", then "sweeping"
        self._inbox: deque[tuple[Callable[[Status], None], Status]] = deque(maxlen=1000)
        self._timer = QtCore.QTimer(self, interval=40, timeout=self._read_inbox)
        self._timer.start()

        inside = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(inside)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.sweep)
        column.addWidget(self.calibration, 1)
        self.sweep.setVisible(sweeps)
        self.setWidget(inside)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("Recall...") * 3 + 100)

    def post_sweep_status(self, status: Status) -> None:
        """Safe on any thread."""
        self._inbox.append((self._on_sweep_status, status))

    def post_calibration_status(self, status: Status) -> None:
        """Safe on any thread."""
        self._inbox.append((self._on_calibration_status, status))

    def _read_inbox(self) -> None:
        for _ in range(len(self._inbox)):
            show, status = self._inbox.popleft()
            show(status)

    def _capture(self, standard: str) -> None:
        # The sweep starts only once the calibrator listens, so all of it sees this standard.
        self._send("sweep", {"run": "stop"})
        self._send("connect", standard)
        self._send("calibrate", {"capture": standard} | ({"settle": 0} if self._sweeps else {}))
        self._step = "asked"

    def _command_sweep(self, command: dict[str, Any]) -> None:
        if self._step == "sweeping" and (command.get("run") == "stop" or "hold" in command):
            self._send("calibrate", "cancel")
        self._send("sweep", command)

    def _on_sweep_status(self, status: Status) -> None:
        self.sweep.show_status(status)
        if status.get("error") and self._step == "sweeping":
            self._send("calibrate", "cancel")
        elif status["state"] == "sweeping" and self._step == "sweeping":
            self.capturing.emit()

    def _on_calibration_status(self, status: Status) -> None:
        self.calibration.show_status(status)
        capturing = status["state"] == "capturing"
        if capturing and self._step == "asked":
            self._step = "sweeping"
            self.sweep.send(run="once")
        elif not capturing and (self._step == "sweeping" or status["state"] == "error"):
            self._step = None
            self._send("connect", "device")
        if status["state"] in ("solved", "loaded"):
            self.calibrated.emit()
