"""What the blocks that show points share."""

from functools import partial

import numpy as np

from reflectometer.blocks.base import Block
from reflectometer.blocks.streams import POINTS, as_records
from reflectometer.gui.qt import QtCore, QtWidgets, make_room, require_application
from reflectometer.gui.scene import Scene
from reflectometer.plotting.history import DEFAULT_LENGTH, PointHistory


class Display(Block):
    """Takes the `points` stream into a scene, which widgets draw on Qt's thread in their own time.

    Create it on Qt's thread. A subclass puts its widget in `widget`.
    """

    widget: QtWidgets.QWidget

    def __init__(self, name: str, history: int = DEFAULT_LENGTH) -> None:
        require_application()
        self.scene = Scene(PointHistory(history))
        super().__init__(name, [POINTS])

    def qwidget(self) -> QtWidgets.QWidget:
        QtCore.QTimer.singleShot(0, partial(make_room, self.widget))
        return self.widget

    def set_title(self, title: str) -> None:
        self._set("title", str(title))

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self.scene.history.add(as_records(inputs[0]))
        self.consume_each(len(inputs[0]))
        return 0

    def _set(self, setting: str, value: object) -> None:
        """Setters may run on any thread, so they leave the drawing to the scene's timer."""
        setattr(self.widget, setting, value)
        self.scene.invalidate()
