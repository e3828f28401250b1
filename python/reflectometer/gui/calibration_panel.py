"""The buttons that step through short, open and load."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from reflectometer.calibration.session import CalibrationSession, CalibrationStatus
from reflectometer.gui.files import ask_to_open, ask_to_save
from reflectometer.gui.qt import QtCore, QtWidgets, button, label, tint
from reflectometer.plotting import colours

STANDARDS = {"short": "a short", "open": "an open", "load": "a matched load"}


class CalibrationPanel(QtWidgets.QGroupBox):
    """Sends the calibrator's commands, and shows its status."""

    command = QtCore.pyqtSignal(object)
    capture = QtCore.pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__("Calibration")
        self.standards = {
            name: button(name.title(), f"Connect {what} first", partial(self.capture.emit, name))
            for name, what in STANDARDS.items()
        }
        solve, clear = (partial(self.command.emit, {word: ""}) for word in ("solve", "clear"))
        self.apply = button("Apply", "Solve, and correct all new points", solve)
        self.reset = button("Reset", "Forget the standards measured so far", clear)
        self.save = button("Save...", "Save the calibration", self.ask_to_save)
        load = partial(self._ask, "load", "a calibration", "Calibration (*.json *.cal)")
        kit = partial(self._ask, "kit", "a calibration kit", "Kit (*.yaml *.yml)")
        self.recall = button("Recall...", "Use a saved calibration", lambda: self.guard(load))
        # Gets what would drop the calibration in use, and may ask the user first.
        self.guard: Callable[[Callable[[], object]], object] = lambda proceed: proceed()
        self.unsaved = False
        self.kit = button("Kit...", "Use a kit file's model of the standards", kit)
        self.progress = QtWidgets.QProgressBar(textVisible=False, maximumHeight=8)
        self.message, self.warnings = label(wrap=True), label(wrap=True, colour=colours.FLAGGED)

        grid = QtWidgets.QGridLayout(self, spacing=4)
        grid.setContentsMargins(6, 4, 6, 4)
        for column, made in enumerate(self.standards.values()):
            grid.addWidget(made, 0, column)
        grid.addWidget(self.progress, 1, 0, 1, 3)
        grid.addWidget(self.apply, 2, 0, 1, 2)
        grid.addWidget(self.reset, 2, 2)
        for column, made in enumerate((self.save, self.recall, self.kit)):
            grid.addWidget(made, 3, column)
        grid.addWidget(self.message, 4, 0, 1, 3)
        grid.addWidget(self.warnings, 5, 0, 1, 3)
        grid.setRowStretch(6, 1)
        self.show_status(CalibrationSession().status(None, None))

    def ask_to_save(self) -> None:
        ask_to_save(self, "calibration", "json", partial(self._send_path, "save"))

    def show_status(self, status: CalibrationStatus) -> None:
        state, held = status["state"], status["held"]
        if state in ("solved", "saved", "loaded"):
            self.unsaved = state == "solved"
        busy, failed = state == "capturing", state == "error"
        for name, made in self.standards.items():
            made.setText(("\N{CHECK MARK} " if name in held else "") + name.title())
            made.setEnabled(not busy)
        self.apply.setEnabled(len(held) >= len(STANDARDS) and not busy)
        self.save.setEnabled(bool(status["calibrated"]))
        self.progress.setValue(int(100 * min(1, max(0, status["progress"]))) if busy else 0)
        self.message.setText(status.get("message", "") if failed else _guidance(status))
        tint(self.message, colours.FLAGGED if failed else None)
        self.warnings.setText(status.get("warnings", ""))

    def _ask(self, key: str, what: str, kinds: str) -> None:
        ask_to_open(self, what, kinds, partial(self._send_path, key))

    def _send_path(self, key: str, path: Path) -> None:
        self.command.emit({key: str(path)})


def _guidance(status: CalibrationStatus) -> str:
    """Say what has happened, or what to do next."""
    if status["state"] == "capturing":
        return f"Measuring the {status['standard']}. Keep it still."
    if status["state"] == "solved":
        return "Calibrated. Connect what you want to measure."
    if status["state"] in ("saved", "loaded"):
        return status.get("message", "")
    for name, what in STANDARDS.items():
        if name not in status["held"]:
            return f"Connect {what}, then press {name.title()}."
    return "All three are measured. Press Apply."
