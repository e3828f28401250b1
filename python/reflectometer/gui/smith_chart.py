"""The Smith chart."""

import numpy as np

from reflectometer.analysis.summary import VSWR_LIMIT
from reflectometer.core.points import complex_rho, is_valid
from reflectometer.gui.plot import MOST_POINTS, Dots, Line, Plot
from reflectometer.gui.qt import Qt, QtCore, label, pg, scaled_font
from reflectometer.gui.scene import MARKERS, Scene
from reflectometer.plotting import colours, smith
from reflectometer.plotting.traces import thinned

_DOTTED = 300  # a log's latest points, or a whole sweep of a tenth as many


class SmithWidget(Plot):
    def __init__(self, scene: Scene, title: str = "", vswr_circle: float = VSWR_LIMIT) -> None:
        super().__init__(scene, title)
        self.vswr_circle = vswr_circle  # 1 or less: none
        self.setMinimumSize(320, 320)
        self.canvas.hideAxis("left")
        self.canvas.hideAxis("bottom")
        self.view.setAspectLocked()
        self.add(Line(colours.GRID, 1), 0).trace(smith.grid())
        self.add(Line(colours.FAINT, 1), 1).trace(smith.RIM)
        self.circle = self.add(Line(colours.LIMIT, 1, Qt.DashLine), 2)
        self.held = self.add(Line(colours.REFERENCE, 1.5), 5)
        self.line = self.add(Line(colours.CURVES[0]), 10)
        self.dots = self.add(Dots(colours.CURVES[0], 4), 10)
        self.ellipses = [self.add(Line(colour, 1.5), 25) for colour in colours.MARKERS]
        self.labels = [self.add(_grid_label(place), 3) for place, _ in smith.labels(1)]
        self.key = label(scale=0.9, colour=colours.LIMIT)
        self.key.setAlignment(Qt.AlignRight | Qt.AlignVCenter)
        self.top_row.addWidget(self.key, 1)
        self._z0: float | None = None

    def draw(self) -> None:
        scene = self.scene
        points = scene.points[thinned(scene.points, MOST_POINTS)]
        rho = _valid_rho(points)
        self._draw_grid(float(points["z0"][-1]) if len(points) else 50.0)
        self.line.trace(rho if scene.swept else rho[:0])
        dots = rho[:0] if scene.swept and len(rho) > _DOTTED / 10 else rho[-_DOTTED:]
        self.dots.draw(dots.real, dots.imag)
        flagged = complex_rho(points)[points["flags"] != 0]
        self.crosses.draw(flagged.real, flagged.imag)
        self.held.trace(_valid_rho(scene.reference[thinned(scene.reference, MOST_POINTS)]))
        if not self.view.zoomed:
            reach = smith.reach(rho if np.isfinite(rho).any() else flagged)
            self.view.setRange(xRange=(-reach, reach), yRange=(-reach, reach), padding=0)

    def draw_markers(self) -> None:
        for number in range(MARKERS):
            index = self.scene.marked(number)
            marked = self.scene.points[[] if index is None else [index]]
            place = complex_rho(marked)[0] if len(marked) else complex(np.nan)
            self.pin(number, place.real, place.imag)
            self.ellipses[number].trace(smith.ellipses(marked))

    def nearest(self, place: QtCore.QPointF) -> np.ndarray:
        return np.abs(self.scene.points["rho"] - complex(place.x(), place.y()))

    def _draw_grid(self, z0: float) -> None:
        shown = self.vswr_circle > 1
        self.circle.trace(smith.vswr_circle(self.vswr_circle) if shown else smith.RIM[:0])
        self.key.setText(f"- - VSWR {self.vswr_circle:g}" if shown else "")
        if z0 != self._z0:
            self._z0 = z0
            for item, (_, text) in zip(self.labels, smith.labels(z0), strict=True):
                item.setText(text)


def _valid_rho(points: np.ndarray) -> np.ndarray:
    return np.where(is_valid(points), complex_rho(points), complex(np.nan, np.nan))


def _grid_label(place: complex) -> pg.TextItem:
    item = pg.TextItem(color=colours.FAINT, anchor=(0.5, 0.5))
    item.setFont(scaled_font(0.8))
    item.setPos(place.real, place.imag)
    return item
