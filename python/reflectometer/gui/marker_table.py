"""The markers' readings, a row each."""

from functools import partial

from reflectometer.analysis import wording
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_quantity
from reflectometer.gui.qt import QtCore, QtWidgets, label, scaled_font, tint
from reflectometer.gui.scene import MARKERS, Scene, SceneView
from reflectometer.plotting import colours

_COLUMNS = {
    "VSWR": (wording.vswr_text, 5),
    "Return loss": (wording.return_loss_text, 8),
    "Impedance": (wording.impedance_text, 13),
    "Series L, C": (wording.reactance_text, 7),
}


class MarkerTable(SceneView):
    refused = QtCore.pyqtSignal(str)

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.choices: list[QtWidgets.QRadioButton] = []
        self.fields: list[QtWidgets.QLineEdit] = []
        self.cells: list[dict[str, QtWidgets.QLabel]] = []
        self._grid = QtWidgets.QGridLayout(self)
        self._grid.setVerticalSpacing(2)
        self._grid.setContentsMargins(8, 6, 8, 6)
        self._grid.addWidget(label("Marker", colour=colours.FAINT), 0, 0, 1, 2)
        for column, (name, (_, stretch)) in enumerate(_COLUMNS.items(), 2):
            self._grid.addWidget(label(name, colour=colours.FAINT), 0, column)
            self._grid.setColumnStretch(column, stretch)
        for number in range(MARKERS):
            self._add_row(number)
        self.choices[0].setChecked(True)
        scene.markers_moved.connect(self._draw)

    def _add_row(self, number: int) -> None:
        choice = QtWidgets.QRadioButton(str(number + 1), toolTip="A click on a plot places it")
        choice.setStyleSheet(f"QRadioButton {{ color: {colours.MARKERS[number]} }}")
        choice.setFont(scaled_font(1, bold=True))
        choice.clicked.connect(lambda: self.scene.choose_marker(number))
        empty = "switch the marker off" if number else "follow the lowest VSWR"
        field = QtWidgets.QLineEdit(toolTip=f"Type a frequency, or nothing to {empty}")
        field.setFixedWidth(field.fontMetrics().horizontalAdvance("000.0000 MHz") + 12)
        field.editingFinished.connect(partial(self._type, number))
        cells = {name: label() for name in _COLUMNS}
        for column, widget in enumerate([choice, field, *cells.values()]):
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

    def _draw(self) -> None:
        self.choices[self.scene.active].setChecked(True)
        for number, (field, cells) in enumerate(zip(self.fields, self.cells, strict=True)):
            index = self.scene.marked(number)
            point = None if index is None else self.scene.points[index]
            where = "" if point is None else wording.hertz(point["frequency_hz"])
            placed = self.scene.swept and self.scene.markers[number] is not None
            field.setPlaceholderText("off" if number else where or "lowest VSWR")
            if not field.isModified() and field.text() != (text := where if placed else ""):
                field.setText(text)
            for name, (describe, _) in _COLUMNS.items():
                cells[name].setText("" if point is None else wording.typeset(describe(point)))
                flagged = point is not None and point["flags"]
                tint(cells[name], colours.FLAGGED if flagged else colours.INK)
