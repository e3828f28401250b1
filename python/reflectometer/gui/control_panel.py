"""The sweep and calibration panels, and the steps of a capture, which take both."""

from collections import deque
from collections.abc import Callable
from functools import partial

from reflectometer.calibration.session import CalibrationStatus
from reflectometer.gui.calibration_panel import CalibrationPanel
from reflectometer.gui.qt import QtCore, QtWidgets
from reflectometer.gui.sweep_panel import SweepPanel
from reflectometer.sweeping.plan import Command
from reflectometer.sweeping.status import Status


class ControlWidget(QtWidgets.QScrollArea):
    """Turns clicks into commands for `send`, and shows the status that comes back."""

    calibrated = QtCore.pyqtSignal()  # The points on display were corrected in another way.
    capturing = QtCore.pyqtSignal()  # A standard's sweep has begun.

    def __init__(self, send: Callable[[Command], object], *, sweeps: bool = True) -> None:
        super().__init__(widgetResizable=True, frameShape=QtWidgets.QFrame.NoFrame)
        self.sweep, self.calibration = SweepPanel(), CalibrationPanel()
        self.sweep.command.connect(send)
        self.calibration.command.connect(send)
        self.calibration.capture.connect(lambda standard: self.sweep.send(capture=standard))
        self._state = "idle"  # of the calibration
        self._inbox: deque[Callable[[], None]] = deque(maxlen=1000)
        self._timer = QtCore.QTimer(self, interval=40, timeout=self._read_inbox)
        self._timer.start()

        inside = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(inside)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.sweep)
        column.addWidget(self.calibration, 1)
        self.sweep.setVisible(sweeps)
        self.setWidget(inside)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("Recall...") * 3 + 120)

    def post_status(self, status: Status) -> None:
        """Safe on any thread."""
        if "sweep" in status:
            self._inbox.append(partial(self.sweep.show_status, status["sweep"]))
        if "calibration" in status:
            self._inbox.append(partial(self._show_calibration, status["calibration"]))

    def _read_inbox(self) -> None:
        for _ in range(len(self._inbox)):
            self._inbox.popleft()()

    def _show_calibration(self, status: CalibrationStatus) -> None:
        self.calibration.show_status(status)
        before, self._state = self._state, status["state"]
        if self._state == "capturing" != before:
            self.capturing.emit()
        if self._state in ("solved", "loaded"):
            self.calibrated.emit()
