"""The window's files: its points, its picture and a reference trace. Each returns what it did."""

from pathlib import Path

import numpy as np

from reflectometer.analysis.selection import in_order
from reflectometer.analysis.wording import counted
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import Flag
from reflectometer.formats.atomic import write_atomically
from reflectometer.formats.results import read_points, write_points
from reflectometer.gui.qt import QtCore, QtWidgets
from reflectometer.gui.scene import Scene


def open_reference(scene: Scene, path: Path) -> str:
    scene.hold(in_order(read_points(path)))
    return f"The grey trace is {path.name}."


def save_points(scene: Scene, corrected: bool | None, path: Path) -> str:
    points = scene.history.settled()
    if len(points) == 0:
        raise ReflectometerError("there are no points to save: sweep first")
    raw = np.all(points["flags"] & Flag.UNCALIBRATED.value)
    write_points(path, points, corrected=False if raw else corrected)
    return f"Saved {counted(len(points), 'point')} to {path.name}."


def save_picture(widget: QtWidgets.QWidget, path: Path) -> str:
    content = QtCore.QBuffer()
    if not widget.grab().save(content, path.suffix.lstrip(".")):
        raise ReflectometerError(f"{path.name}: a picture's name must end in .png or .jpg")
    write_atomically(path, bytes(content.data()))
    return f"Saved the picture to {path.name}."
