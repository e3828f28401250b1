"""The range of a sweep, and the buttons that run it."""

from contextlib import suppress
from functools import partial

from reflectometer.analysis.bands import Band, amateur_bands
from reflectometer.core.errors import ReflectometerError, located
from reflectometer.core.quantities import format_quantity, parse_quantity
from reflectometer.gui.qt import QtCore, QtWidgets, button, captioned, label, tint
from reflectometer.plotting import colours
from reflectometer.plotting.history import MOST_AVERAGED, PointHistory
from reflectometer.sweeping.status import SweepStatus

_FIELDS = {  # by the controller's keys: caption and help
    "start_hz": ("From", "The lowest frequency, such as 13.5M"),
    "stop_hz": ("To", "The highest frequency, such as 15 MHz"),
    "points": ("Points", "How many frequencies to measure"),
    "bandwidth": ("Bandwidth", "Of each point. Less is slower, with less noise."),
    "uncertainty": ("Uncertainty", "Of rho, to aim for at each point, such as 0.001; or empty"),
    "level": ("Level", "Of the stimulus; full scale is 1"),
}
_ENDS = ("start_hz", "stop_hz")
_STATES = {
    "idle": "Idle. The stimulus is off.",
    "sweeping": "Sweeping once.",
    "continuous": "Sweeping continuously.",
    "holding": "Holding one frequency.",
}


class SweepPanel(QtWidgets.QGroupBox):
    """Sends the sweep controller's commands, and shows its status.

    The average and the progress bar show only for an owner that has the points.
    """

    command = QtCore.pyqtSignal(object)
    planned = QtCore.pyqtSignal(float, float)  # the range in use
    restarted = QtCore.pyqtSignal()  # What comes next is no part of the average so far.

    def __init__(self) -> None:
        super().__init__("Sweep")
        self.fields = {key: QtWidgets.QLineEdit(toolTip=tip) for key, (_, tip) in _FIELDS.items()}
        self.fields["uncertainty"].setPlaceholderText("any")
        self.centre = QtWidgets.QLineEdit(toolTip="Moves the range, and keeps its span")
        self.span = QtWidgets.QLineEdit(toolTip="Widens or narrows the range about its centre")
        self.bands = QtWidgets.QPushButton("Band", toolTip="Set the range to an amateur band")
        self.bands.setMenu(
            QtWidgets.QMenu(self)
        )  # A list would change band at a turn of the wheel.
        self.average = QtWidgets.QSpinBox(minimum=1, maximum=MOST_AVERAGED, keyboardTracking=False)
        self.average.setToolTip("How many sweeps, or points at one frequency, to average")
        self.log = QtWidgets.QCheckBox("Log", toolTip="Logarithmic steps")
        self.tuning = QtWidgets.QLineEdit(toolTip="The frequency that Tune holds")
        self.suggestion: float | None = None  # for Tune, while nothing is typed
        self.buttons = {
            "sweeping": button("Sweep", "Sweep once", lambda: self.send(run="once")),
            "continuous": button("Repeat", "Sweep until Stop", lambda: self.send(run="continuous")),
            "holding": button("Tune at", "Stay on one frequency, to adjust the load", self._tune),
            "idle": button("Stop", "Switch the stimulus off", self._stop),
        }
        self.progress = QtWidgets.QProgressBar(textVisible=False, maximumHeight=8)
        self.message = label(wrap=True)
        self._averaging = captioned("Average", self.average)
        self._middle: float | None = None
        self._state = "idle"
        self._sent: dict[str, str] = {}
        self._sweeps_left = 0  # of an average that Sweep began
        self._sweeps_seen = 0
        self._lay_out()
        self.offer_bands(amateur_bands(1))

        for field in (*self.fields.values(), self.centre, self.span):
            field.returnPressed.connect(self.send)
        for key in _ENDS:
            self.fields[key].textEdited.connect(lambda: self._show_centre())
        for field in (self.centre, self.span):
            field.textEdited.connect(lambda: self._follow_centre())
        self.log.clicked.connect(lambda log: self.send(log=log))
        self.tuning.returnPressed.connect(self._tune)
        for state, made in self.buttons.items():
            made.setCheckable(state != "idle")

    def send(self, **command: object) -> None:
        """Send a command, along with whatever has been typed. The controller checks the text."""
        self._show_state()
        try:
            self._check_range()
        except ReflectometerError as error:
            self._say(str(error), alarm=True)
            return
        self._sent = {key: field.text() for key, field in self.fields.items() if field.isModified()}
        if command := self._sent | command:
            if not str(command.get("uncertainty", 0)).strip():
                command["uncertainty"] = 0
            self._sweeps_left = self.average.value() - 1 if command.get("run") == "once" else 0
            self.restarted.emit()
            self.command.emit(command)

    def follow(self, history: PointHistory) -> None:
        """Show how far the sweep has come, and start the next one of an average."""
        running = self._state in ("sweeping", "continuous") and history.progress < 1
        self.progress.setValue(int(100 * history.progress) if running else 0)
        finished, self._sweeps_seen = history.sweeps != self._sweeps_seen, history.sweeps
        if finished and self._sweeps_left:
            self._sweeps_left -= 1
            self.command.emit({"run": "once"})

    def offer_averaging(self) -> None:
        self._averaging.show()
        self.progress.show()

    def offer_bands(self, bands: list[Band]) -> None:
        self.bands.menu().clear()
        for band in bands:
            text = f"{band.name}\t{_hertz(band.low_hz)} to {_hertz(band.high_hz)}"
            self.bands.menu().addAction(text, partial(self._choose_band, band))

    def suggest(self, frequency_hz: float | None) -> None:
        self.suggestion = frequency_hz
        if proposed := frequency_hz or self._middle:
            self.tuning.setPlaceholderText(format_quantity(proposed, "Hz"))

    def show_status(self, status: SweepStatus) -> None:
        self._state, error = status["state"], status.get("error")
        self._show_state()
        self._say(error or _STATES.get(self._state, self._state), alarm=bool(error))
        if error:  # What was typed stays, to be mended.
            self._sent, self._sweeps_left = {}, 0
            return
        for key, field in self.fields.items():
            if not field.isModified() or field.text() == self._sent.get(key):
                _show(field, _field_text(key, status.get(key) or 0))  # type: ignore[arg-type]
        if not any(self.fields[key].isModified() for key in _ENDS):
            self._show_centre()
        self.log.setChecked(bool(status["log"]))
        self._middle = (status["start_hz"] + status["stop_hz"]) / 2
        self.suggest(self.suggestion)
        self.planned.emit(status["start_hz"], status["stop_hz"])

    def _lay_out(self) -> None:
        named = {key: captioned(text, self.fields[key]) for key, (text, _) in _FIELDS.items()}
        rows = (
            [named["start_hz"], named["stop_hz"]],
            [
                captioned("Centre", self.centre),
                captioned("Span", self.span),
                captioned("", self.bands),
            ],
            [named["points"], named["bandwidth"], named["uncertainty"]],
            [named["level"], self._averaging, captioned("", self.log)],
            [self.buttons[state] for state in ("sweeping", "continuous", "idle")],
            [self.buttons["holding"], self.tuning],
            [self.progress],
            [self.message],
        )
        column = QtWidgets.QVBoxLayout(self, spacing=3)
        column.setContentsMargins(6, 4, 6, 4)
        for widgets in rows:
            column.addLayout(row := QtWidgets.QHBoxLayout(spacing=4))
            for widget in widgets:
                row.addWidget(widget, 3 if self.centre.parent() is widget else 2)
        self._averaging.hide()
        self.progress.hide()

    def _ends(self) -> list[float]:
        return [parse_quantity(self.fields[key].text(), "Hz") for key in _ENDS]

    def _ends_about_centre(self) -> tuple[float, float]:
        with located("Centre and span: "):
            centre, span = (parse_quantity(it.text(), "Hz") for it in (self.centre, self.span))
        return centre - span / 2, centre + span / 2

    def _check_range(self) -> None:
        """The controller would swap the ends, and transmit on a band that nobody meant."""
        if self.centre.isModified() or self.span.isModified():
            self._ends_about_centre()
        if not any(self.fields[key].isModified() for key in _ENDS):
            return
        start, stop = self._ends()
        if start > stop:
            raise ReflectometerError("From is above To, so nothing was changed. Set both.")

    def _type_ends(self, *ends: float) -> None:
        for key, end in zip(_ENDS, ends, strict=True):
            self.fields[key].setText(_hertz(end))
            self.fields[key].setModified(True)

    def _show_centre(self) -> None:
        with suppress(ReflectometerError):  # Half of a number is typed.
            start, stop = self._ends()
            if start <= stop:
                _show(self.centre, _hertz((start + stop) / 2))
                _show(self.span, _hertz(stop - start))

    def _follow_centre(self) -> None:
        with suppress(ReflectometerError):
            self._type_ends(*self._ends_about_centre())

    def _choose_band(self, band: Band) -> None:
        self._type_ends(band.low_hz, band.high_hz)
        self._show_centre()
        self.send()

    def _say(self, text: str, *, alarm: bool) -> None:
        self.message.setText(text)
        tint(self.message, colours.FLAGGED if alarm else None)

    def _show_state(self) -> None:
        for state, made in self.buttons.items():
            made.setChecked(state == self._state)

    def _stop(self) -> None:
        self._sweeps_left = 0
        self.command.emit({"run": "stop"})  # Alone, so that a typing error cannot get it refused.

    def _tune(self) -> None:
        self.send(hold=self.tuning.text() or self.tuning.placeholderText())


def _show(field: QtWidgets.QLineEdit, text: str) -> None:
    if field.text() != text:  # Or the user would lose what they have selected.
        field.setText(text)
        field.setCursorPosition(0)
    field.setModified(False)


def _hertz(value: float) -> str:
    return format_quantity(value, "Hz", 12)


def _field_text(key: str, value: float) -> str:
    if key == "uncertainty" and not value:
        return ""
    if key == "bandwidth":
        return format_quantity(value, "Hz", 4)
    return _hertz(value) if key in _ENDS else f"{value:.10g}"
