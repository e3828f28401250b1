"""One quantity against frequency or time, with its 95% band."""

from itertools import zip_longest

import numpy as np

from reflectometer.analysis.selection import is_sweep, runs
from reflectometer.analysis.summary import VSWR_LIMIT
from reflectometer.core.points import is_flagged, is_valid
from reflectometer.core.reflection import rho_magnitude
from reflectometer.gui.plot import MOST_POINTS, Dots, Line, Plot
from reflectometer.gui.qt import Qt, QtCore, QtGui, QtWidgets, label, pg, scaled_font
from reflectometer.gui.scene import MARKERS, Scene
from reflectometer.plotting import colours
from reflectometer.plotting.axes import TickRule, abscissa, even_ticks
from reflectometer.plotting.traces import TRACES, Curve, thinned

_BAND_POINTS = 120
_DOTTED = 30
_PIN_ROOM = 18  # pixels above the trace, for a marker's number


class Axis(pg.AxisItem):
    """An axis with one level of ticks, which a rule may place and name."""

    def __init__(self, side: str, pixels_per_tick: int) -> None:
        super().__init__(side, pen=colours.GRID, textPen=colours.INK)
        self.rule: TickRule = even_ticks
        self._pixels_per_tick, self._texts = pixels_per_tick, {0.0: "0"}
        self.enableAutoSIPrefix(False)
        self.setGrid(255)

    def describe(self, text: str, rule: TickRule) -> None:
        if (text, rule) != (self.labelText, self.rule):
            self.rule = rule
            self.setLabel(text, color=colours.INK)

    def boundingRect(self) -> QtCore.QRectF:
        return super().boundingRect().adjusted(-20, -8, 20, 8)  # Or the end ticks lose their text.

    def tickValues(self, low: float, high: float, size: float) -> list[tuple[float, list[float]]]:
        count = max(int(size / self._pixels_per_tick), 2)
        self._texts = dict(self.rule(low, high, count))
        return [(1.0, list(self._texts))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._texts.get(value, "") for value in values]


class _Band(QtWidgets.QGraphicsPathItem):
    def __init__(self, colour: str) -> None:
        super().__init__()
        shade = QtGui.QColor(colour)
        shade.setAlphaF(colours.BAND_OPACITY)
        self.setBrush(shade)
        self.setPen(QtGui.QPen(Qt.NoPen))

    def draw(self, x: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """Of many points, draw the envelope: Qt is slow to fill a jagged shape."""
        path, every = QtGui.QPainterPath(), 1 + len(x) // _BAND_POINTS
        for start, stop in runs(np.isfinite(x + low + high)):
            groups = np.append(np.arange(start, stop - 1, every), stop - 1)
            lows = np.minimum.reduceat(low[:stop], groups)
            highs = np.maximum.reduceat(high[:stop], groups)
            outline = np.append(x[groups], x[groups][::-1]), np.append(lows, highs[::-1])
            path.addPath(pg.arrayToQPath(*outline))
        self.setPath(path)


class _AmateurBands(pg.GraphicsObject):
    """Shades and names stretches of the horizontal axis."""

    def __init__(self) -> None:
        super().__init__()
        self.stretches: list[tuple[str, float, float]] = []
        self._area, self._font = QtCore.QRectF(), scaled_font(0.85)

    def draw(self, stretches: list[tuple[str, float, float]], area: QtCore.QRectF) -> None:
        self.prepareGeometryChange()
        self._area = area
        self.stretches = [it for it in stretches if it[2] > area.left() and it[1] < area.right()]
        self.update()

    def boundingRect(self) -> QtCore.QRectF:
        return self._area

    def paint(self, painter: QtGui.QPainter, *_: object) -> None:
        to_pixels, area = painter.transform(), QtCore.QRectF(self._area)
        taken, edge = to_pixels.mapRect(area).left(), to_pixels.mapRect(area).right()
        painter.resetTransform()
        painter.setFont(self._font)
        painter.setPen(QtGui.QColor(colours.FAINT))
        shade = QtGui.QColor(colours.AMATEUR_BAND)
        shade.setAlphaF(colours.BAND_OPACITY)
        for name, left, right in self.stretches:
            area.setLeft(max(left, self._area.left()))
            area.setRight(min(right, self._area.right()))
            shaded = to_pixels.mapRect(area).adjusted(-0.5, 0, 0.5, 0)  # The narrowest shows too.
            painter.fillRect(shaded, shade)
            half = painter.fontMetrics().horizontalAdvance(name) / 2
            if taken < (start := shaded.center().x() - half) < edge - 2 * half:
                painter.drawText(QtCore.QPointF(start, shaded.top() + self._font.pixelSize()), name)
                taken = start + 2 * half + 4


class TraceWidget(Plot):
    def __init__(self, scene: Scene, quantity: str = "vswr", title: str = "") -> None:
        self.x_axis, self.y_axis = Axis("bottom", 48), Axis("left", 20)
        super().__init__(scene, title, bottom=self.x_axis, left=self.y_axis)
        self.quantity = quantity  # a key of TRACES
        self.setMinimumSize(340, 190)
        self.y_axis.setWidth(self.fontMetrics().horizontalAdvance("MM |rho| 1.0"))
        self.view.setZValue(1)  # Above the axes, which draw the grid.
        self.canvas.getPlotItem().layout.setContentsMargins(0, 6, 16, 0)
        self.view.setMouseEnabled(y=False)
        self.shading = self.add(_AmateurBands(), 1)
        self.limit = self.add(Line(colours.LIMIT, 1, Qt.DashLine), 2)
        self.bands = [self.add(_Band(colour), 4) for colour in colours.CURVES]
        styles = (1.5, Qt.SolidLine), (1, Qt.DashLine)
        self.held = [self.add(Line(colours.REFERENCE, *style), 5) for style in styles]
        self.lines = [self.add(Line(colour), 10) for colour in colours.CURVES]
        self.dots = [self.add(Dots(colour, 5), 10) for colour in colours.CURVES]
        self.keys = [self._add_key(colour) for colour in colours.CURVES]
        self.choice = QtWidgets.QComboBox(toolTip="The quantity to plot")
        for name, trace in TRACES.items():
            self.choice.addItem(trace.title, name)
        self.choice.activated.connect(self._choose)
        self.top_row.addWidget(self.choice)
        self._across = abscissa(scene.points)

    def draw(self) -> None:
        trace, scene = TRACES[self.quantity], self.scene
        self.choice.setCurrentIndex(self.choice.findData(self.quantity))
        self._across = abscissa(scene.points if len(scene.points) else scene.outline())
        if self._across.label != self.x_axis.labelText:
            self.view.zoomed = False
        self.x_axis.describe(self._across.label, self._across.ticks)
        self.y_axis.describe(trace.label, trace.ticks)
        left, right = self._x_range()
        x, points = _in_view(self._across.positions, scene.points, left, right)
        held_x, held = self._reference(left, right)

        basis = np.concatenate([points[is_valid(points)], held])
        basis = basis if len(basis) else points
        low, high = trace.limits(trace.curves(basis), anchored=scene.swept and not self.view.zoomed)
        if scene.swept:
            high += (high - low) * _PIN_ROOM / max(self.view.height(), 5 * _PIN_ROOM)
        self.view.setRange(xRange=(left, right), yRange=(low, high), padding=0)
        self._draw_curves(x, points, trace.curves(points), low, high)
        self._shade(QtCore.QRectF(left, low, right - left, high - low))
        for line, curve in zip_longest(self.held, trace.curves(held)):
            line.draw(*((held_x, _near(curve.value, low, high)) if curve else (x[:0], x[:0])))
        level = rho_magnitude(VSWR_LIMIT) if self.quantity == "vswr" else np.nan
        self.limit.draw(np.array([left, right]), np.full(2, level))

    def draw_markers(self) -> None:
        trace, (low, high) = TRACES[self.quantity], self.view.viewRange()[1]
        for number in range(MARKERS):
            index = self.scene.marked(number)
            if index is None or not self.scene.swept:
                self.pin(number, np.nan, np.nan)
                continue
            value = trace.curves(self.scene.points[[index]])[0].value[0]
            self.pin(number, self._across.positions[index], np.clip(value, low, high))

    def nearest(self, place: QtCore.QPointF) -> np.ndarray:
        return np.abs(self._across.positions - place.x())

    def _shade(self, area: QtCore.QRectF) -> None:
        stretches = []
        if place := self._across.place:
            for band in self.scene.bands:
                left, right = place(np.array([band.low_hz, band.high_hz]))
                stretches.append((band.name, left, right))
        self.shading.draw(stretches, area)

    def _x_range(self) -> tuple[float, float]:
        x = self._across.positions[np.isfinite(self._across.positions)]
        if self.view.zoomed:
            return self.view.viewRange()[0]
        if len(x) == 0:
            return 0.0, 1.0
        if self._across.place:
            x = np.append(x, self._across.place(self.scene.outline()["frequency_hz"]))
        margin = 0.02 * (np.nanmax(x) - np.nanmin(x)) or 0.05 * max(abs(x[0]), 1)
        return np.nanmin(x) - margin, np.nanmax(x) + margin

    def _reference(self, left: float, right: float) -> tuple[np.ndarray, np.ndarray]:
        held = self.scene.reference[is_valid(self.scene.reference)]
        if not (self._across.place and is_sweep(held)):
            return np.empty(0), held[:0]
        return _in_view(self._across.place(held["frequency_hz"]), held, left, right)

    def _draw_curves(
        self, x: np.ndarray, points: np.ndarray, curves: list[Curve], low: float, high: float
    ) -> None:
        good_x = np.where(is_valid(points), x, np.nan)
        nothing = Curve("", *np.full((3, len(x)), np.nan))
        for number, curve in enumerate([*curves, nothing][: len(self.lines)]):
            value = _near(curve.value, low, high)
            self.lines[number].draw(good_x, value, jagged=not self.scene.swept)
            self.bands[number].draw(good_x, *_near(np.array([curve.low, curve.high]), low, high))
            few = slice(len(x) if len(x) < _DOTTED else 0)
            self.dots[number].draw(good_x[few], value[few])
            self.keys[number].setText(f"\N{BOX DRAWINGS HEAVY HORIZONTAL} {curve.name}")
            self.keys[number].setVisible(len(curves) > 1)
        # A flagged point that has no value, or one off the scale, shows at the plot's edge.
        flagged, inset = is_flagged(points), 0.03 * (high - low)
        heights = np.nan_to_num([curve.value[flagged] for curve in curves], nan=high).ravel()
        self.crosses.draw(np.tile(x[flagged], len(curves)), heights.clip(low + inset, high - inset))

    def _add_key(self, colour: str) -> QtWidgets.QLabel:
        key = label(colour=colour)
        key.setSizePolicy(QtWidgets.QSizePolicy.Fixed, QtWidgets.QSizePolicy.Preferred)
        key.setContentsMargins(0, 0, 14, 0)
        self.top_row.addWidget(key)
        return key

    def _choose(self) -> None:
        self.quantity = self.choice.currentData()
        self.redraw()


def _in_view(
    x: np.ndarray, points: np.ndarray, left: float, right: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return few enough of the points in view, and of their neighbours just outside it."""
    inside = np.flatnonzero((x >= left) & (x <= right))
    if len(inside):
        part = slice(max(inside[0] - 1, 0), inside[-1] + 2)
        x, points = x[part], points[part]
    kept = thinned(points, MOST_POINTS)
    return x[kept], points[kept]


def _near(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """Bring far and infinite values to just outside the plot, where Qt can draw to them."""
    return np.clip(values, low - 10 * (high - low), high + 10 * (high - low))
