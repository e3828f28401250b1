"""The range of a sweep, and the buttons that run it."""

from reflectometer.core.quantities import format_quantity
from reflectometer.gui.qt import QtCore, QtWidgets, button, label, tint
from reflectometer.plotting import colours
from reflectometer.sweeping.status import SweepStatus

_FIELDS = {  # by the controller's keys: caption and help
    "start_hz": ("From", "The lowest frequency, such as 13.5M"),
    "stop_hz": ("To", "The highest frequency, such as 15 MHz"),
    "points": ("Points", "How many frequencies to measure"),
    "bandwidth": ("Bandwidth", "Of each point. Less is slower, with less noise."),
    "level": ("Level", "Of the stimulus; full scale is 1"),
}
_STATES = {
    "idle": "Idle. The stimulus is off.",
    "sweeping": "Sweeping once.",
    "continuous": "Sweeping continuously.",
    "holding": "Holding one frequency.",
}


class SweepPanel(QtWidgets.QGroupBox):
    """Sends the sweep controller's commands, and shows its status."""

    command = QtCore.pyqtSignal(object)
    planned = QtCore.pyqtSignal(float, float)  # the range in use

    def __init__(self) -> None:
        super().__init__("Sweep")
        self.fields = {key: QtWidgets.QLineEdit(toolTip=tip) for key, (_, tip) in _FIELDS.items()}
        self.log = QtWidgets.QCheckBox("Logarithmic steps")
        self.log.clicked.connect(lambda log: self.send(log=log))
        self.tuning = QtWidgets.QLineEdit(toolTip="The frequency that Tune holds")
        self.tuning.returnPressed.connect(self._tune)
        self.suggestion: float | None = None  # for Tune, while nothing is typed
        self.buttons = {
            "sweeping": button("Sweep", "Sweep once", lambda: self.send(run="once")),
            "continuous": button("Repeat", "Sweep until Stop", lambda: self.send(run="continuous")),
            "holding": button("Tune at", "Stay on one frequency, to adjust the load", self._tune),
            "idle": button("Stop", "Switch the stimulus off", self._stop),
        }
        self.message = label(wrap=True)
        self._middle: float | None = None
        self._state = "idle"
        self._sent: dict[str, str] = {}

        form = QtWidgets.QFormLayout(self, verticalSpacing=4)
        for key, (caption, _) in _FIELDS.items():
            form.addRow(caption, self.fields[key])
            self.fields[key].returnPressed.connect(self.send)
        form.addRow(self.log)
        row = QtWidgets.QHBoxLayout(spacing=4)
        for state in ("sweeping", "continuous", "idle"):
            row.addWidget(self.buttons[state])
        form.addRow(row)
        form.addRow(self.buttons["holding"], self.tuning)
        form.addRow(self.message)
        for state, made in self.buttons.items():
            made.setCheckable(state != "idle")

    def send(self, **command: object) -> None:
        """Send a command, along with whatever has been typed. The controller checks the text."""
        self._sent = {key: field.text() for key, field in self.fields.items() if field.isModified()}
        if command := self._sent | command:
            self.command.emit(command)
        self._show_state()

    def suggest(self, frequency_hz: float | None) -> None:
        self.suggestion = frequency_hz
        if proposed := frequency_hz or self._middle:
            self.tuning.setPlaceholderText(format_quantity(proposed, "Hz"))

    def show_status(self, status: SweepStatus) -> None:
        self._state, error = status["state"], status.get("error")
        self._show_state()
        self.message.setText(error or _STATES.get(self._state, self._state))
        tint(self.message, colours.FLAGGED if error else None)
        if error:  # What was typed stays, to be mended.
            self._sent = {}
            return
        for key, field in self.fields.items():
            if not field.isModified() or field.text() == self._sent.get(key):
                field.setText(_field_text(key, status.get(key, 0)))  # type: ignore[arg-type]
        self.log.setChecked(bool(status["log"]))
        self._middle = (status["start_hz"] + status["stop_hz"]) / 2
        self.suggest(self.suggestion)
        self.planned.emit(status["start_hz"], status["stop_hz"])

    def _show_state(self) -> None:
        for state, made in self.buttons.items():
            made.setChecked(state == self._state)

    def _stop(self) -> None:
        self.command.emit({"run": "stop"})  # Alone, so that a typing error cannot get it refused.

    def _tune(self) -> None:
        self.send(hold=self.tuning.text() or self.tuning.placeholderText())


def _field_text(key: str, value: float) -> str:
    if key in ("points", "level"):
        return f"{value:.10g}"
    return format_quantity(value, "Hz", 4 if key == "bandwidth" else 12)
