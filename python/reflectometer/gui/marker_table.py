"""The markers' readings, a row each, and how far each is from the first."""

from functools import partial

import numpy as np

from reflectometer.analysis import wording
from reflectometer.analysis.markers import AUDIO_COLUMNS, RADIO_COLUMNS, frequency_difference
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import is_flagged
from reflectometer.core.quantities import parse_quantity
from reflectometer.gui.qt import QtCore, QtWidgets, label, scaled_font, tint
from reflectometer.gui.scene import MARKERS, Scene, SceneView
from reflectometer.plotting import colours

_STRETCHES = (6, 7, 13, 7)  # of the readings' columns


class MarkerTable(SceneView):
    refused = QtCore.pyqtSignal(str)
    accepted = QtCore.pyqtSignal()

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.choices: list[QtWidgets.QRadioButton] = []
        self.fields: list[QtWidgets.QLineEdit] = []
        self.cells: list[list[QtWidgets.QLabel]] = []
        self.headings = [label(colour=colours.FAINT) for _ in _STRETCHES]
        # For each marker but the first: its name, the frequency and the readings.
        self.differences = {
            number: [label() for _ in range(2 + len(_STRETCHES))] for number in range(1, MARKERS)
        }
        self._grid = QtWidgets.QGridLayout(self)
        self._grid.setVerticalSpacing(1)
        self._grid.setContentsMargins(8, 4, 8, 4)
        self._grid.addWidget(label("Marker", colour=colours.FAINT), 0, 0, 1, 2)
        for column, (heading, stretch) in enumerate(zip(self.headings, _STRETCHES, strict=True), 2):
            self._grid.addWidget(heading, 0, column)
            self._grid.setColumnStretch(column, stretch)
        for number in range(MARKERS):
            self._add_row(number)
        for number, cells in self.differences.items():
            for column, cell in enumerate(cells):
                self._grid.addWidget(cell, MARKERS + number, column)
        self.choices[0].setChecked(True)
        scene.markers_moved.connect(self._draw)
        self._draw()

    def _add_row(self, number: int) -> None:
        choice = QtWidgets.QRadioButton(str(number + 1), toolTip="A click on a plot places it")
        choice.setStyleSheet(f"QRadioButton {{ color: {colours.MARKERS[number]} }}")
        choice.setFont(scaled_font(1, bold=True))
        choice.clicked.connect(lambda: self.scene.choose_marker(number))
        empty = "switch the marker off" if number else "follow the lowest VSWR"
        field = QtWidgets.QLineEdit(toolTip=f"Type a frequency, or nothing to {empty}")
        field.setFixedWidth(field.fontMetrics().horizontalAdvance("000.0000 MHz") + 16)
        field.editingFinished.connect(partial(self._type, number))
        cells = [label() for _ in _STRETCHES]
        for column, widget in enumerate([choice, field, *cells]):
            self._grid.addWidget(widget, number + 1, column)
        self.choices.append(choice)
        self.fields.append(field)
        self.cells.append(cells)

    def _type(self, number: int) -> None:
        field = self.fields[number]
        if not field.isModified():
            return
        field.setModified(False)
        try:
            wanted = parse_quantity(field.text(), "Hz") if field.text().strip() else None
        except ReflectometerError as error:
            self.refused.emit(f"Marker {number + 1}: {error}")
        else:
            self.scene.place_marker(number, wanted)
            self.accepted.emit()

    def _draw(self) -> None:
        scene = self.scene
        columns = AUDIO_COLUMNS if scene.audio else RADIO_COLUMNS
        _fill(self.headings, [column.heading for column in columns], colours.FAINT)
        self.choices[scene.active].setChecked(True)
        points = [
            None if (at := scene.marked(n)) is None else scene.points[at] for n in range(MARKERS)
        ]
        for number, (field, point) in enumerate(zip(self.fields, points, strict=True)):
            where = "" if point is None else wording.hertz(point["frequency_hz"])
            placed = scene.swept and scene.markers[number] is not None
            field.setPlaceholderText("off" if number else where or "lowest VSWR")
            if not field.isModified() and field.text() != (text := where if placed else ""):
                field.setText(text)
            texts = ["" if point is None else column.text(point) for column in columns]
            _fill(self.cells[number], texts, _colour(point))
        for number, cells in self.differences.items():
            point, first = points[number], points[0]
            for cell in cells:
                cell.setVisible(point is not None)
            if point is not None and first is not None:
                texts = [f"{number + 1}\N{MINUS SIGN}1", frequency_difference(point, first)]
                texts += [column.difference(point, first) for column in columns]
                _fill(cells, texts, _colour(point, first))


def _colour(*points: np.void | None) -> str:
    flagged = any(point is not None and is_flagged(np.asarray(point)) for point in points)
    return colours.FLAGGED if flagged else colours.INK


def _fill(cells: list[QtWidgets.QLabel], texts: list[str], colour: str) -> None:
    for cell, text in zip(cells, texts, strict=True):
        cell.setText(wording.typeset(text))
        tint(cell, colour)
