"""Python loads this at its start. It closes each window that opens, as the reader would."""

import sys
import threading
import time


def _close_windows():
    while True:
        time.sleep(0.5)
        widgets = getattr(sys.modules.get("PyQt5.QtWidgets"), "QApplication", None)
        if application := widgets and widgets.instance():
            core = sys.modules["PyQt5.QtCore"]
            core.QMetaObject.invokeMethod(application, "closeAllWindows", core.Qt.QueuedConnection)


threading.Thread(target=_close_windows, daemon=True).start()
