"""Asking for a file's name, without stopping the window meanwhile."""

from collections.abc import Callable
from pathlib import Path

from reflectometer.gui.qt import Qt, QtWidgets


def ask_to_open(
    parent: QtWidgets.QWidget, what: str, kinds: str, then: Callable[[Path], None]
) -> None:
    dialog = _dialog(parent, f"Open {what}", f"{kinds};;All files (*)", then)
    dialog.setFileMode(QtWidgets.QFileDialog.ExistingFile)
    dialog.open()


def ask_to_save(
    parent: QtWidgets.QWidget, what: str, suffix: str, then: Callable[[Path], None]
) -> None:
    dialog = _dialog(parent, f"Save {what}", f"{what[0].upper()}{what[1:]} (*.{suffix})", then)
    dialog.setAcceptMode(QtWidgets.QFileDialog.AcceptSave)
    # The dialog adds the suffix itself, so it asks before replacing the file that is really meant.
    dialog.setDefaultSuffix(suffix)
    dialog.open()


def _dialog(
    parent: QtWidgets.QWidget, caption: str, kinds: str, then: Callable[[Path], None]
) -> QtWidgets.QFileDialog:
    dialog = QtWidgets.QFileDialog(parent, caption, "", kinds)
    dialog.setAttribute(Qt.WA_DeleteOnClose)
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    return dialog
