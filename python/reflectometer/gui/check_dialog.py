"""The dialog that starts a check of the set-up, and shows its result."""

from collections.abc import Iterable
from functools import partial
from html import escape
from pathlib import Path

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity, parse_quantity
from reflectometer.formats.atomic import write_atomically
from reflectometer.gui.files import ask_to_save
from reflectometer.gui.qt import QtCore, QtWidgets, button, label, tint
from reflectometer.plotting import colours

Row = tuple[str, str, str, str]  # topic, verdict, figure, and the cure if one is needed


class CheckDialog(QtWidgets.QDialog):
    """Each `started` is answered by `ended`, from any thread."""

    started = QtCore.pyqtSignal(float)  # the frequency
    ended = QtCore.pyqtSignal(list, str, bool, str)  # the arguments of `_show_result`

    def __init__(self, parent: QtWidgets.QWidget) -> None:
        super().__init__(parent, windowTitle="Check the set-up")
        self.frequency, self.lines = QtWidgets.QLineEdit(), QtWidgets.QTextBrowser()
        self.summary = label(wrap=True, bold=True)
        self.start = button("Start", "Stop any sweep, and check", self._start)
        ask = partial(ask_to_save, self, "check", "json", self._save)
        self.save = button("Save...", "For a bug report: no serial numbers or paths", ask)
        self.busy = QtWidgets.QProgressBar(maximum=0, textVisible=False, maximumHeight=8)
        self._file = ""
        row = QtWidgets.QHBoxLayout()
        close = button("Close", "This also ends a check", self.reject)
        for widget in (QtWidgets.QLabel("Frequency"), self.frequency, self.start, self.save, close):
            row.addWidget(widget)
        column = QtWidgets.QVBoxLayout(self)
        column.addLayout(row)
        for widget in (self.busy, self.lines, self.summary):
            column.addWidget(widget)
        self.resize(QtCore.QSize(64, 40) * self.fontInfo().pixelSize())
        self.ended.connect(self._show_result)
        self._show_result([], "Leave the port open, and press Start.", True, "")

    def offer(self, frequency_hz: float) -> None:
        self.frequency.setText(format_quantity(frequency_hz, "Hz"))
        self.open()

    def _start(self) -> None:
        try:
            frequency_hz = parse_quantity(self.frequency.text(), "Hz")
        except ReflectometerError as error:
            self._say(str(error), good=False)
            return
        self._show_result([], "Checking. This takes less than a minute.", True, "")
        self.start.setEnabled(False)
        self.busy.show()
        self.started.emit(frequency_hz)

    def _show_result(self, rows: Iterable[Row], summary: str, good: bool, file: str) -> None:
        self.lines.setHtml(f"<table cellpadding=4>{''.join(map(_html, rows))}</table>")
        self._say(summary, good)
        self._file = file
        self.start.setEnabled(True)
        self.save.setEnabled(bool(file))
        self.busy.hide()

    def _say(self, text: str, good: bool) -> None:
        self.summary.setText(text)
        tint(self.summary, None if good else colours.FLAGGED)

    def _save(self, path: Path) -> None:
        try:
            write_atomically(path, self._file)
        except (ReflectometerError, OSError) as error:
            self._say(str(error), good=False)


def _html(row: Row) -> str:
    topic, verdict, figure, cure = map(escape, row)
    if cure:
        verdict = f"<b style='color: {colours.FLAGGED}'>{verdict}</b>"
        figure += f"<br><i>{cure}</i>"
    return f"<tr><td><nobr>{topic}</nobr></td><td>{verdict}</td><td>{figure}</td></tr>"
