"""The reflections along a cable."""

import numpy as np

from reflectometer.analysis.distance import Profile
from reflectometer.gui.plot import Dots, Line
from reflectometer.gui.qt import QtWidgets, label, pg
from reflectometer.gui.scene import Scene, SceneView
from reflectometer.gui.trace_plot import Axis
from reflectometer.plotting import colours
from reflectometer.plotting.axes import even_ticks


class DistanceWidget(SceneView):
    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        axes = {"bottom": Axis("bottom", 48), "left": Axis("left", 20)}
        axes["bottom"].describe("Distance (m)", even_ticks)
        axes["left"].describe("|rho|", even_ticks)
        self.canvas = pg.PlotWidget(background=colours.PAPER, axisItems=axes, enableMenu=False)
        self.canvas.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self.canvas.setToolTip("Scroll to zoom, and drag to pan.")
        self.canvas.setMouseEnabled(y=False)
        self.canvas.hideButtons()
        self.canvas.getPlotItem().layout.setContentsMargins(0, 6, 16, 0)
        self.canvas.getViewBox().setZValue(1)  # Above the axes, which draw the grid.
        self.line, self.faults = Line(colours.CURVES[0]), Dots(colours.CURVES[1], 8)
        for item in (self.line, self.faults):
            self.canvas.addItem(item, ignoreBounds=True)
        layout = QtWidgets.QVBoxLayout(self, spacing=0)
        layout.setContentsMargins(8, 6, 8, 4)
        layout.addWidget(label("Distance to fault", bold=True, colour=colours.INK))
        layout.addWidget(self.canvas, 1)
        self._range_m = 0.0

    def draw(self, profile: Profile | None) -> None:
        for item in (self.line, self.faults):
            item.setVisible(profile is not None)
        if profile is None:
            return
        self.line.draw(profile.distance_m, profile.magnitude)
        places = [(fault.distance_m, fault.magnitude) for fault in profile.faults]
        self.faults.draw(*np.reshape(places, (-1, 2)).T)
        self.canvas.setYRange(0, 1.1 * max(profile.magnitude.max(), 0.01), padding=0)
        if profile.range_m != self._range_m:  # Otherwise the user's zoom stays.
            self._range_m, nearest = profile.range_m, profile.distance_m[0]
            self.canvas.setLimits(xMin=nearest, xMax=profile.range_m)
            self.canvas.setXRange(nearest, profile.range_m, padding=0)
