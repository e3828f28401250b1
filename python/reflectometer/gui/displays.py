"""The plots, the figures and the markers, arranged for the job and for the kind of sweep."""

from typing import Any

from reflectometer.analysis import wording
from reflectometer.analysis.bands import REGIONS, amateur_bands
from reflectometer.gui.distance_plot import DistanceWidget
from reflectometer.gui.job_panel import JobPanel
from reflectometer.gui.marker_table import MarkerTable
from reflectometer.gui.memory import Memory
from reflectometer.gui.qt import Qt, QtGui, QtWidgets, label
from reflectometer.gui.readout import ReadoutWidget
from reflectometer.gui.scene import Scene
from reflectometer.gui.smith_chart import SmithWidget
from reflectometer.gui.trace_plot import TraceWidget
from reflectometer.plotting import colours
from reflectometer.plotting.traces import TRACES

# The job, and what each plot shows, until the user chooses.
_VIEWS = {
    "radio": ["overview", "vswr", "impedance"],
    "audio": ["loudspeaker", "magnitude", "impedance_phase"],
}
_READOUT_EMS = 47  # the least height at which a sweep leaves room for the readout


class Displays(QtWidgets.QWidget):
    def __init__(self, scene: Scene, memory: Memory) -> None:
        super().__init__()
        self.scene = scene
        self.smith, self.readout = SmithWidget(scene, "Smith chart"), ReadoutWidget(scene)
        self.plots = [TraceWidget(scene), TraceWidget(scene)]
        self.distance = DistanceWidget(scene)
        self.markers, self.jobs = MarkerTable(scene), JobPanel(scene)
        self.flags = label(wrap=True, colour=colours.FLAGGED)
        self.region = QtWidgets.QComboBox(toolTip="Whose amateur bands to shade and to offer")
        for number, where in REGIONS.items():
            self.region.addItem(f"ITU region {number}", number)
            self.region.setItemData(self.region.count() - 1, where, Qt.ToolTipRole)
        self._views = {kind: memory.recall(kind, usual) for kind, usual in _VIEWS.items()}
        self._kind = "radio"
        self._lay_out()

        self.region.setCurrentIndex(max(self.region.findData(memory.recall("region", 1)), 0))
        self.region.currentIndexChanged.connect(lambda: self._use_region())
        self.jobs.answered.connect(self.distance.draw)
        self.jobs.chosen.connect(self._arrange)
        scene.changed.connect(self._draw)
        self._use_region()
        self._use_view()
        self._draw()

    def remembered(self) -> dict[str, Any]:
        return {**self._views, self._kind: self._view(), "region": self.region.currentData()}

    def resizeEvent(self, event: QtGui.QResizeEvent) -> None:
        self._arrange()

    def _lay_out(self) -> None:
        for plot in (self.smith, *self.plots):
            plot.explains_flags = False
            plot.setMinimumSize(300, 140)
        self._left, right = QtWidgets.QVBoxLayout(), QtWidgets.QVBoxLayout()
        for widget in (self.smith, self.jobs, self.readout):
            self._left.addWidget(widget)
        for trace in (*self.plots, self.distance):
            right.addWidget(trace, 1)
        grid = QtWidgets.QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addLayout(self._left, 0, 0)
        grid.addLayout(right, 0, 1)
        grid.addWidget(self.markers, 1, 0, 1, 2)
        grid.addWidget(self.flags, 2, 0, 1, 2)
        grid.setColumnStretch(0, 1)
        grid.setColumnStretch(1, 1)
        grid.setRowStretch(0, 1)

    def _view(self) -> list[str]:
        return [self.jobs.job, *(plot.quantity for plot in self.plots)]

    def _use_view(self) -> None:
        job, *quantities = view = [str(name) for name in self._views[self._kind]] or [""]
        if len(view) != len(_VIEWS[self._kind]) or not TRACES.keys() >= set(quantities):
            job, *quantities = _VIEWS[self._kind]  # Another release has kept it.
        for plot, quantity in zip(self.plots, quantities, strict=True):
            plot.quantity = quantity
            plot.redraw()
        self.jobs.choose(job)

    def _use_region(self) -> None:
        self.jobs.region = self.region.currentData()
        self.scene.bands = amateur_bands(self.jobs.region)
        self.scene.invalidate()

    def _draw(self) -> None:
        if (kind := "audio" if self.scene.audio else "radio") != self._kind:
            self._views[self._kind], self._kind = self._view(), kind
            self._use_view()
        reasons = wording.flag_counts(self.scene.points)
        self.flags.setText("    ".join(f"\N{MULTIPLICATION SIGN} {line}" for line in reasons))
        self.flags.setVisible(bool(reasons))
        self._arrange()

    def _arrange(self) -> None:
        job, scene = self.jobs.job, self.scene
        tuning = len(scene.points) > 0 and not scene.swept  # The readout is then read from afar.
        overview = job == "overview"
        roomy = self.height() >= _READOUT_EMS * self.fontInfo().pixelSize()
        self.readout.dial.setMinimumHeight(self.fontMetrics().height() * (8 if tuning else 4))
        self.readout.setVisible(job != "part" and (tuning or (overview and roomy)))
        self.jobs.figures.setVisible(not tuning or job in ("part", "matching"))
        self._left.setStretchFactor(self.smith, 1)
        self._left.setStretchFactor(
            self.jobs, int(not overview and not self.jobs.figures.isHidden())
        )
        faults = job == "cable" and not tuning
        self.plots[-1].setVisible(not faults)
        self.distance.setVisible(faults)
