"""Asking for a file's name or for a decision, without stopping the window meanwhile."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from reflectometer.formats.kinds import Kind, kind_of, suffix_of
from reflectometer.gui.qt import Qt, QtWidgets

Box = QtWidgets.QMessageBox
_PICTURES = (".png", ".jpg", ".jpeg", ".bmp")


def ask_to_open(
    parent: QtWidgets.QWidget, what: str, kinds: str, then: Callable[[Path], object]
) -> None:
    dialog = _dialog(parent, f"Open {what}", f"{kinds};;All files (*)", then)
    dialog.setFileMode(QtWidgets.QFileDialog.ExistingFile)
    dialog.open()


def ask_to_save(
    parent: QtWidgets.QWidget, what: str, suffix: str, then: Callable[[Path], object]
) -> None:
    def complete(path: Path) -> None:
        """The dialog takes the `.2` of `dipole 14.2` for a suffix, and adds none."""
        if kind_of(path) is not Kind.RECORDING or suffix_of(path) in _PICTURES:
            then(path)
        elif os.path.lexists(meant := path.with_name(f"{path.name}.{suffix}")):
            question = f"{meant.name} already exists. Replace it?"
            ask(parent, question, {Box.No: None, Box.Yes: partial(then, meant)})
        else:
            then(meant)

    kinds = f"{what[0].upper()}{what[1:]} (*.{suffix})"
    dialog = _dialog(parent, f"Save {what}", kinds, complete)
    dialog.setAcceptMode(QtWidgets.QFileDialog.AcceptSave)
    # The dialog adds the suffix itself, so it asks before replacing the file that is really meant.
    dialog.setDefaultSuffix(suffix)
    dialog.open()


def ask(
    parent: QtWidgets.QWidget,
    text: str,
    answers: dict[QtWidgets.QMessageBox.StandardButton, Callable[[], object] | None],
) -> None:
    """Show a button for each answer. The first is the default."""
    box = Box(Box.Warning, "Reflectometer", "", parent=parent)
    box.setTextFormat(Qt.PlainText)
    box.setText(text)
    for answer in answers:
        box.addButton(answer)
    box.setDefaultButton(next(iter(answers)))
    box.setAttribute(Qt.WA_DeleteOnClose)
    box.finished.connect(lambda answer: (action := answers.get(answer)) and action())
    box.open()


def _dialog(
    parent: QtWidgets.QWidget, caption: str, kinds: str, then: Callable[[Path], object]
) -> QtWidgets.QFileDialog:
    dialog = QtWidgets.QFileDialog(parent, caption, "", kinds)
    dialog.setAttribute(Qt.WA_DeleteOnClose)
    dialog.fileSelected.connect(lambda name: then(Path(name)))
    return dialog
