"""Starting Qt, and running a window until it is closed, interrupted or broken."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from reflectometer.core.errors import ReflectometerError
from reflectometer.gui.qt import Qt, QtCore, QtGui, QtWidgets
from reflectometer.gui.window import HEIGHT_EMS, WIDTH_EMS, Window

Work = Callable[[Callable[[], bool]], None]  # goes on until its argument returns True

_NO_DISPLAY = (
    "there is no display to open a window on. Run this on a desktop (or with ssh -X), "
    "or draw a stored sweep with `reflectometer report FILE --plot PICTURE`"
)
_SMALLEST_FONT = 13  # pixels
_PATIENCE = 15.0  # seconds for the work to end
_kept: list[QtWidgets.QApplication] = []  # Qt's objects die with the application.


def start_application() -> None:
    if QtWidgets.QApplication.instance():
        return
    displays = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, displays)):
        raise ReflectometerError(_NO_DISPLAY)
    QtWidgets.QApplication.setAttribute(Qt.AA_EnableHighDpiScaling)
    QtCore.qInstallMessageHandler(_exit_if_fatal)
    _kept.append(QtWidgets.QApplication(["reflectometer"]))
    QtCore.qInstallMessageHandler(None)
    _fit_font_to_screen()


def _fit_font_to_screen() -> None:
    """Keep the desktop's font, unless the window would not fit the screen with it."""
    font, room = QtWidgets.QApplication.font(), QtWidgets.QApplication.primaryScreen().size()
    fits = max(min(room.width() / WIDTH_EMS, room.height() / HEIGHT_EMS), _SMALLEST_FONT)
    if QtGui.QFontInfo(font).pixelSize() > fits:
        font.setPixelSize(int(fits))
        QtWidgets.QApplication.setFont(font)


def _exit_if_fatal(kind: QtCore.QtMsgType, context: Any, text: str) -> None:
    """Qt cannot return from a failed start; it would abort with a core dump."""
    if kind == QtCore.QtFatalMsg:
        print(f"Error: {_NO_DISPLAY}. Qt says: {text.splitlines()[0]}", file=sys.stderr, flush=True)
        os._exit(1)


def run_window(
    window: Window,
    work: Work = lambda closed: None,
    state: Callable[[], tuple[str, bool]] = lambda: ("", False),
) -> None:
    """Show `window` until it is closed, while `work` runs on a thread of its own.

    `state` gives the text about the source, and whether it is an alarm. If the work fails, the
    window says so and stays, so that its points can be saved; the failure is raised afterwards.
    """
    closed = threading.Event()
    failures: list[Exception] = []

    def guarded() -> None:
        try:
            work(closed.is_set)
        except Exception as error:
            failures.append(error)

    def watch() -> None:
        if not window.isVisible():  # Qt would go on for any pop-up that is left.
            QtWidgets.QApplication.exit()
        elif failures:
            window.show_failure(str(failures[0]))
        else:
            text, alarm = state()
            window.show_link(text, alarm=alarm)

    worker = threading.Thread(target=guarded, daemon=True)
    timer = QtCore.QTimer(interval=100, timeout=watch)  # It also lets Python see signals.
    try:
        with ending_on_error():
            worker.start()
            timer.start()
            window.show()
            QtWidgets.QApplication.exec()
    finally:
        closed.set()
        timer.stop()
        window.close()
        worker.join(_PATIENCE)
    if worker.is_alive():
        raise ReflectometerError("the source does not stop: check that its output is off")
    if failures:
        raise failures[0]


@contextmanager
def ending_on_error() -> Iterator[None]:
    """End Qt's loop at Ctrl-C or an exception, which Qt would ignore or abort on, and raise it."""
    problems: list[BaseException] = []

    def give_up(problem: BaseException) -> None:
        problems.append(problem)
        QtCore.QTimer.singleShot(0, QtWidgets.QApplication.exit)

    def interrupt(*_: Any) -> None:
        give_up(KeyboardInterrupt())

    handlers = {kind: signal.signal(kind, interrupt) for kind in (signal.SIGINT, signal.SIGTERM)}
    hook, sys.excepthook = sys.excepthook, lambda kind, error, trace: give_up(error)
    try:
        yield
    finally:
        sys.excepthook = hook
        for kind, handler in handlers.items():
            signal.signal(kind, handler)
    if problems:
        raise problems[0]
