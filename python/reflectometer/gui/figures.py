"""The headline figures of the sweep on display, as `reflectometer report` words them."""

from reflectometer.analysis.report import Rows, match_rows
from reflectometer.analysis.summary import summarise
from reflectometer.analysis.wording import typeset
from reflectometer.core.errors import ReflectometerError
from reflectometer.gui.qt import Qt, QtWidgets, label, tint
from reflectometer.gui.scene import Scene, SceneView
from reflectometer.plotting import colours

_ROWS = 3


class Figures(SceneView):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.rows = [(label(), label(wrap=True)) for _ in range(_ROWS)]
        grid = QtWidgets.QGridLayout(self, spacing=2)
        grid.setContentsMargins(9, 6, 4, 6)
        grid.setColumnMinimumWidth(0, self.fontMetrics().horizontalAdvance("2:1 bandwidth  "))
        grid.setColumnStretch(1, 1)
        for row, pair in enumerate(self.rows):
            for column, colour in enumerate((colours.FAINT, colours.INK)):
                pair[column].setAlignment(Qt.AlignTop)
                pair[column].setTextInteractionFlags(Qt.TextSelectableByMouse)
                tint(pair[column], colour)
                grid.addWidget(pair[column], row, column)
        scene.changed.connect(self._draw)

    def _draw(self) -> None:
        self.setVisible(self.scene.swept)
        if self.scene.swept:
            for labels, texts in zip(self.rows, self._texts() + [("", "")] * _ROWS, strict=False):
                for shown, text in zip(labels, texts, strict=True):
                    shown.setText(typeset(text))

    def _texts(self) -> Rows:
        try:
            rows = match_rows(summarise(self.scene.points))
        except ReflectometerError:
            return [("Lowest VSWR", "unknown: every point is flagged")]
        return [row for row in rows if row[0] != "Impedance"]  # The readout has that.
