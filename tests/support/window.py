"""Using a window as a person does: by mouse and keyboard."""

import os
import time

os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["REFLECTOMETER_SETTINGS"] = ""

from PyQt5.QtTest import QTest

from reflectometer.gui.application import start_application
from reflectometer.gui.qt import Qt, QtCore, QtWidgets
from reflectometer.gui.window import Window


def use_window(command, *args, then):
    """Run a command that opens the window, call `then(window)`, and close the window."""
    start_application()

    def act():
        (window,) = (w for w in _top_level(Window) if w.isVisible())
        window.resize(1280, 720)
        window.scene.refresh()
        then(window)
        window.close()

    timer = QtCore.QTimer(singleShot=True, timeout=act)
    timer.start()
    try:
        command.main(list(map(str, args)), standalone_mode=False)
    finally:
        timer.stop()


def wait_until(condition, seconds=40):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the window never got there"
        QTest.qWait(0)
        time.sleep(0.01)  # Unlike Qt's wait, this leaves Python's lock to the flowgraph.


def texts(widget):
    """Return all that the user can read in a widget's labels."""
    labels = widget.findChildren(QtWidgets.QLabel)
    pages = widget.findChildren(QtWidgets.QTextBrowser)
    found = [label.text() for label in labels if label.isVisibleTo(widget)]
    return "\n".join(found + [page.toPlainText() for page in pages if page.isVisibleTo(widget)])


def wait_for_text(widget, text):
    try:
        wait_until(lambda: text in texts(widget))
    except AssertionError:
        raise AssertionError(f"{text!r} never came. The window says:\n{texts(widget)}") from None


def press(widget, caption):
    buttons = [one for one in widget.findChildren(QtWidgets.QAbstractButton) if one.isVisible()]
    (button,) = (one for one in buttons if one.text().strip("&.\N{CHECK MARK} ") == caption)
    wait_until(button.isEnabled)
    QTest.mouseClick(button, Qt.LeftButton, pos=QtCore.QPoint(8, button.height() // 2))


def type_into(field, text, *, enter=False):
    field.selectAll()
    QTest.keyClick(field, Qt.Key_Delete)
    QTest.keyClicks(field, text)
    if enter:
        QTest.keyClick(field, Qt.Key_Return)


def choose(box, text):
    """Pick an entry of a list by its arrow keys."""
    QTest.keyClick(box, Qt.Key_Home)
    for _ in range(box.findText(text, Qt.MatchStartsWith)):
        QTest.keyClick(box, Qt.Key_Down)
    assert box.currentText().startswith(text)


def question(window):
    """Return the message box that is open, or None."""
    return next((it for it in window.findChildren(QtWidgets.QMessageBox) if it.isVisible()), None)


def click_plot(plot, x, y, button=Qt.LeftButton):
    QTest.qWait(1)  # The plot's layout settles.
    place = plot.canvas.mapFromScene(plot.view.mapViewToScene(QtCore.QPointF(x, y)))
    QTest.mouseClick(plot.canvas.viewport(), button, pos=place)


def choose_file(widget, caption, path):
    """Press a button, and answer its file dialog."""
    press(widget, caption)
    answer_file_dialog(path)


def answer_file_dialog(path):
    (dialog,) = (one for one in _top_level(QtWidgets.QFileDialog) if one.isVisible())
    dialog.setOption(dialog.DontConfirmOverwrite)
    type_into(dialog.findChild(QtWidgets.QLineEdit, "fileNameEdit"), str(path))
    dialog.accept()


def calibrate_by_clicks(window, connect=lambda standard: None):
    for standard, then in (("Short", "press Open"), ("Open", "press Load"), ("Load", "Apply")):
        connect(standard.lower())
        press(window, standard)
        wait_for_text(window, then)
    press(window, "Apply")
    wait_for_text(window, "Calibrated.")


def _top_level(kind):
    return [one for one in QtWidgets.QApplication.topLevelWidgets() if isinstance(one, kind)]
