"""Qt and pyqtgraph, imported in the order that they need, and labels that are safe for any text."""

from collections.abc import Callable

from PyQt5 import QtCore, QtGui, QtWidgets

# isort: split
# pyqtgraph takes PyQt6 unless it finds PyQt5, which GNU Radio uses, already loaded.
import pyqtgraph as pg

from reflectometer.core.errors import ReflectometerError

__all__ = ["Qt", "QtCore", "QtGui", "QtWidgets", "pg"]
Qt = QtCore.Qt
_ROOMY = 1.35  # times the least size


def require_application() -> None:
    """Qt aborts the process if a widget is made before the application."""
    if QtWidgets.QApplication.instance() is None:
        raise ReflectometerError(
            "a widget needs a Qt application: in GNU Radio Companion set Generate Options to "
            "QT GUI, and in Python create a QApplication first"
        )


def label(
    text: str = "", *, wrap: bool = False, scale: float = 1, bold: bool = False, colour: str = ""
) -> QtWidgets.QLabel:
    """Return a label that never takes its text for HTML, and never widens its window."""
    made = QtWidgets.QLabel(
        textFormat=Qt.PlainText, wordWrap=wrap, font=scaled_font(scale, bold=bold)
    )
    made.setText(text)
    made.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
    tint(made, colour)
    return made


def scaled_font(scale: float, *, bold: bool = False) -> QtGui.QFont:
    font = QtWidgets.QApplication.font()
    font.setPixelSize(round(QtGui.QFontInfo(font).pixelSize() * scale))
    font.setBold(bold)
    return font


def tint(widget: QtWidgets.QWidget, colour: str | None) -> None:
    """Set the colour of a label's text; None is the theme's."""
    style = f"QLabel {{ color: {colour} }}" if colour else ""
    if widget.styleSheet() != style:
        widget.setStyleSheet(style)


def button(text: str, tip: str, action: Callable[[], object]) -> QtWidgets.QPushButton:
    made = QtWidgets.QPushButton(text, toolTip=tip)
    made.setMinimumWidth(made.fontMetrics().horizontalAdvance(text) + 16)
    made.clicked.connect(lambda: action())
    return made


def captioned(caption: str, widget: QtWidgets.QWidget, colour: str = "") -> QtWidgets.QWidget:
    """Return the widget under a small caption, as narrow as a row of them needs."""
    made = QtWidgets.QWidget()
    made.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
    column = QtWidgets.QVBoxLayout(made, spacing=0)
    column.setContentsMargins(0, 0, 0, 0)
    column.addWidget(label(caption, scale=0.9, colour=colour))
    column.addWidget(widget)
    widget.setAccessibleName(caption)
    return made


def make_room(widget: QtWidgets.QWidget) -> None:
    """Enlarge the widget's window if it must scroll, as a flowgraph's does at its first run."""
    window = widget.window()
    area = window.findChild(QtWidgets.QScrollArea, options=Qt.FindDirectChildrenOnly)
    if area and area.widget() and area.widget().isAncestorOf(widget):
        needed = area.widget().minimumSizeHint()
        if needed.expandedTo(area.size()) != area.size():
            roomy = (needed * _ROOMY).expandedTo(window.size())
            window.resize(roomy.boundedTo(window.screen().availableSize()))
