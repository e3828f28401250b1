"""What the Smith chart and the trace plot share: a heading, markers, flags and the mouse."""

from typing import Any, TypeVar

import numpy as np

from reflectometer.analysis.wording import flag_counts
from reflectometer.gui.qt import Qt, QtCore, QtWidgets, label, pg, scaled_font
from reflectometer.gui.scene import MARKERS, Scene, SceneView
from reflectometer.plotting import colours

Item = TypeVar("Item", bound=QtWidgets.QGraphicsItem)
MOST_POINTS = 1500  # drawn of a trace: about one a pixel
_LONG_PATH = 210  # points: just above a 201-point sweep
_HELP = "Click or drag to place a marker.\nScroll to zoom, right-drag to pan, right-click to reset."


class _View(pg.ViewBox):
    picked = QtCore.pyqtSignal(QtCore.QPointF)
    moved = QtCore.pyqtSignal()

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.disableAutoRange()
        self.zoomed = False

    def mouseClickEvent(self, event: Any) -> None:
        event.accept()
        if event.button() == Qt.LeftButton:
            self.picked.emit(self.mapToView(event.pos()))
        else:
            self.zoom(False)

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        event.accept()
        place = self.mapSceneToView(event.scenePos())
        if event.button() == Qt.LeftButton:
            self.picked.emit(place)
        else:
            self.translateBy(self.mapSceneToView(event.lastScenePos()) - place)
            self.zoom(True)

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        super().wheelEvent(event)
        self.zoom(True)

    def zoom(self, zoomed: bool) -> None:
        self.zoomed = zoomed
        self.moved.emit()


class Plot(SceneView):
    """Subclasses override `draw`, `draw_markers` and `nearest`. Each draw reads the settings."""

    def __init__(self, scene: Scene, title: str, **axes: pg.AxisItem) -> None:
        super().__init__(scene, title)
        self.explains_flags = True

        self.view = _View()
        self.view.picked.connect(self._pick)
        self.view.moved.connect(self.redraw)
        self.canvas = pg.PlotWidget(background=colours.PAPER, viewBox=self.view, axisItems=axes)
        self.canvas.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self.canvas.hideButtons()
        self.canvas.setAntialiasing(True)
        self.canvas.setToolTip(_HELP)
        self.heading = label(bold=True, colour=colours.INK)
        self.flags = label(wrap=True, colour=colours.FLAGGED)
        self.flags.hide()
        self.top_row = QtWidgets.QHBoxLayout()
        self.top_row.addWidget(self.heading, 1)
        layout = QtWidgets.QVBoxLayout(self, spacing=0)
        layout.setContentsMargins(8, 6, 8, 4)
        layout.addLayout(self.top_row)
        layout.addWidget(self.canvas, 1)
        layout.addWidget(self.flags)

        self.crosses = self.add(Dots(colours.FLAGGED, 9, "x"), 20)
        self.pins = [self.add(_pin(number), 30) for number in range(MARKERS)]
        scene.changed.connect(self._show_points)
        scene.markers_moved.connect(self.draw_markers)
        scene.band_changed.connect(self._forget_zoom)
        scene.invalidate()

    def draw(self) -> None:
        raise NotImplementedError

    def draw_markers(self) -> None:
        raise NotImplementedError

    def redraw(self) -> None:
        self.draw()
        self.draw_markers()

    def nearest(self, place: QtCore.QPointF) -> np.ndarray:
        """Return how far each of the scene's points is from a place in the plot."""
        raise NotImplementedError

    def add(self, item: Item, layer: int) -> Item:
        item.setZValue(layer)
        self.view.addItem(item, ignoreBounds=True)
        return item

    def pin(self, number: int, x: float, y: float) -> None:
        """Show a marker, or hide it if its place is NaN."""
        visible = bool(np.isfinite([x, y]).all())
        self.pins[number].setVisible(visible)
        if visible:
            self.pins[number].setPos(x, y)

    def _forget_zoom(self) -> None:
        self.view.zoomed = False

    def _show_points(self) -> None:
        self.heading.setText(self.title)
        reasons = flag_counts(self.scene.points) if self.explains_flags else []
        self.flags.setText("\n".join(f"\N{MULTIPLICATION SIGN} {line}" for line in reasons[:3]))
        self.flags.setVisible(bool(reasons))
        self.draw()

    def _pick(self, place: QtCore.QPointF) -> None:
        if self.scene.swept:
            index = np.argmin(np.nan_to_num(self.nearest(place), nan=np.inf))
            frequency_hz = float(self.scene.points["frequency_hz"][index])
            self.scene.place_marker(self.scene.active, frequency_hz)


class Line(pg.PlotCurveItem):
    """A line that breaks at NaN."""

    def __init__(self, colour: str, width: float = 2, style: Qt.PenStyle = Qt.SolidLine) -> None:
        super().__init__()
        self._thin, self._usual = (pg.mkPen(colour, width=w, style=style) for w in (1, width))

    def draw(self, x: np.ndarray, y: np.ndarray, *, jagged: bool = False) -> None:
        # Qt strokes a long, wide path very slowly. Segments are quicker, and a thin line more so.
        long = len(x) > _LONG_PATH
        pen = self._thin if long and jagged else self._usual
        if hasattr(self, "setSegmentedLineMode"):  # pyqtgraph 0.12 chooses for itself.
            self.setSegmentedLineMode("on" if long and pen.widthF() > 1 else "off")
        known = np.isfinite(x) & np.isfinite(y)
        self.setVisible(bool((known[1:] & known[:-1]).any()))  # pyqtgraph fails on no segments.
        self.setData(x, y, connect="finite", antialias=True, pen=pen)

    def trace(self, rho: np.ndarray) -> None:
        self.draw(rho.real, rho.imag)


class Dots(pg.ScatterPlotItem):
    def __init__(self, colour: str, size: int, symbol: str = "o") -> None:
        super().__init__(size=size, pen=None, brush=colour, symbol=symbol)

    def draw(self, x: np.ndarray, y: np.ndarray) -> None:
        finite = np.isfinite(x) & np.isfinite(y)
        self.setData(x[finite], y[finite])


def _pin(number: int) -> QtWidgets.QGraphicsItem:
    """Return a dot with the marker's number above it, which keeps its size at any zoom."""
    colour = colours.MARKERS[number]
    dot = QtWidgets.QGraphicsEllipseItem(-3.5, -3.5, 7, 7)
    tag = QtWidgets.QGraphicsEllipseItem(-8, -24, 16, 16, dot)
    for shape in (dot, tag):
        shape.setBrush(pg.mkBrush(colour))
        shape.setPen(pg.mkPen(colours.PAPER))
    text = QtWidgets.QGraphicsSimpleTextItem(str(number + 1), tag)
    font = scaled_font(1, bold=True)
    font.setPixelSize(11)
    text.setFont(font)
    text.setBrush(pg.mkBrush(colours.PAPER))
    text.setPos(tag.rect().center() - text.boundingRect().center())
    dot.setFlag(dot.ItemIgnoresTransformations)
    dot.hide()
    return dot
