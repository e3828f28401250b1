"""The analyser's window: the widgets around one scene, a tool bar and a status line."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from reflectometer.analysis import wording
from reflectometer.analysis.selection import in_order
from reflectometer.core.errors import ReflectometerError, collecting_warnings
from reflectometer.core.flags import Flag
from reflectometer.formats.atomic import write_atomically
from reflectometer.formats.results import read_points, write_points
from reflectometer.gui.control_panel import ControlWidget
from reflectometer.gui.figures import Figures
from reflectometer.gui.files import ask_to_open, ask_to_save
from reflectometer.gui.marker_table import MarkerTable
from reflectometer.gui.qt import Qt, QtCore, QtWidgets, label, tint
from reflectometer.gui.readout import ReadoutWidget
from reflectometer.gui.scene import Scene
from reflectometer.gui.smith_chart import SmithWidget
from reflectometer.gui.trace_plot import TraceWidget
from reflectometer.plotting import colours

WIDTH_EMS, HEIGHT_EMS = 98, 55  # room for everything, in heights of the font
_CHECK = "Check set-up..."
_RESULTS = "Results (*.s1p *.s2p *.ts *.csv *.jsonl *.S1P *.S2P)"


class Window(QtWidgets.QMainWindow):
    """`controls` is the panel of a live source. `corrected` goes into the files that are saved."""

    def __init__(
        self,
        scene: Scene,
        source: str,
        *,
        controls: ControlWidget | None = None,
        corrected: bool | None = None,
    ) -> None:
        super().__init__()
        self.scene, self.controls, self.corrected = scene, controls, corrected
        self.setWindowTitle(f"{source.replace('[*]', '[*][*]')} - Reflectometer")
        self.smith, self.readout = SmithWidget(scene, "Smith chart"), ReadoutWidget(scene)
        self.plots = [TraceWidget(scene, "vswr"), TraceWidget(scene, "impedance")]
        self.markers, self.figures = MarkerTable(scene), Figures(scene)
        self.notice, self.link, self.flags = label(), label(), label(wrap=True)
        self.alert = label(wrap=True, scale=1.15)
        self.commands: dict[str, QtWidgets.QAction] = {}
        self._tools = self.addToolBar("Tools")
        self._lay_out()
        self._add_tools()
        self.markers.refused.connect(partial(self.say, alarm=True))
        scene.changed.connect(self._draw)
        scene.markers_moved.connect(self._suggest_tuning)
        if controls:
            controls.calibrated.connect(self._start_afresh)
            controls.sweep.planned.connect(scene.expect)
            controls.capturing.connect(scene.history.clear)
        room = QtWidgets.QApplication.primaryScreen().availableSize()
        roomy = QtCore.QSize(WIDTH_EMS, HEIGHT_EMS) * self.fontInfo().pixelSize()
        self.resize(roomy.expandedTo(QtCore.QSize(1280, 720)).boundedTo(room))

    def say(self, text: str, *, alarm: bool = False) -> None:
        """Tell the user how their last action went."""
        self.notice.setText(text)
        tint(self.notice, colours.FLAGGED if alarm else None)

    def offer_check(self, show: Callable[[], None]) -> None:
        self._tools.addSeparator()
        self._add_tool(_CHECK, "Ctrl+K", show)

    def show_link(self, text: str, *, alarm: bool = False) -> None:
        """Show the state of the source."""
        self.link.setText(self.fontMetrics().elidedText(text, Qt.ElideMiddle, self.width() // 2))
        tint(self.link, colours.FLAGGED if alarm else None)

    def show_failure(self, text: str) -> None:
        if self.controls:
            self.controls.setEnabled(False)
        if _CHECK in self.commands:
            self.commands[_CHECK].setEnabled(False)
        self.alert.setText(f"The measurement has stopped: {text}")
        self.alert.show()
        self.show_link("Stopped", alarm=True)

    def _lay_out(self) -> None:
        for plot in (self.smith, *self.plots):
            plot.explains_flags = False
        for warning in (self.flags, self.alert):
            tint(warning, colours.FLAGGED)
            warning.hide()
        left, right = QtWidgets.QVBoxLayout(), QtWidgets.QVBoxLayout()
        for widget in (self.smith, self.figures, self.readout):
            left.addWidget(widget, int(widget is self.smith))
        for plot in self.plots:
            right.addWidget(plot, 1)
        right.addWidget(self.markers)
        self.setCentralWidget(QtWidgets.QWidget())
        grid = QtWidgets.QGridLayout(self.centralWidget())
        grid.setContentsMargins(8, 4, 8, 0)
        if self.controls:
            grid.addWidget(self.controls, 0, 0, 3, 1)
        grid.addLayout(left, 0, 1)
        grid.addLayout(right, 0, 2)
        grid.addWidget(self.flags, 1, 1, 1, 2)
        grid.addWidget(self.alert, 2, 1, 1, 2)
        grid.setColumnStretch(1, 5)
        grid.setColumnStretch(2, 6)
        grid.setRowStretch(0, 1)
        self.statusBar().addWidget(self.notice, 1)
        self.statusBar().addPermanentWidget(self.link)
        self.link.setSizePolicy(QtWidgets.QSizePolicy.Preferred, QtWidgets.QSizePolicy.Preferred)
        self.notice.setIndent(6)
        self.say(
            "Click on a plot to place a marker. Scroll to zoom, and right-click to see it all."
        )

    def _add_tool(self, text: str, keys: str, action: Callable[[], None]) -> None:
        made = self.commands[text] = self._tools.addAction(text)
        made.setShortcut(keys)
        made.setToolTip(f"{text.rstrip('.')} ({keys})")
        made.triggered.connect(lambda: action())

    def _add_tools(self) -> None:
        tools, add = self._tools, self._add_tool
        tools.setMovable(False)
        self.setContextMenuPolicy(Qt.NoContextMenu)

        def saver(what: str, suffix: str, write: Callable[[Path], str]) -> Callable[[], None]:
            return partial(ask_to_save, self, what, suffix, partial(self._try, write))

        add("Save Touchstone...", "Ctrl+S", saver("Touchstone", "s1p", self._save_points))
        add("Save CSV...", "Ctrl+E", saver("CSV", "csv", self._save_points))
        add("Save picture...", "Ctrl+P", saver("picture", "png", self._save_picture))
        tools.addSeparator()
        add("Hold as reference", "Ctrl+H", self._hold)
        recall = partial(self._try, self._open_reference)
        add("Open reference...", "Ctrl+O", partial(ask_to_open, self, "a sweep", _RESULTS, recall))
        add("Clear reference", "Ctrl+L", lambda: self.scene.hold(self.scene.reference[:0]))
        QtWidgets.QShortcut("Ctrl+Q", self, self.close)

    def _draw(self) -> None:
        points = self.scene.points
        tuning = len(points) > 0 and not self.scene.swept  # The readout is then read from afar.
        self.readout.dial.setMinimumHeight(self.fontMetrics().height() * (8 if tuning else 4))
        reasons = wording.flag_counts(points)
        self.flags.setText("    ".join(f"\N{MULTIPLICATION SIGN} {line}" for line in reasons))
        self.flags.setVisible(bool(reasons))
        for name in ("Save Touchstone...", "Hold as reference"):
            self.commands[name].setEnabled(self.scene.swept)
        self.commands["Save CSV..."].setEnabled(len(points) > 0)
        self.commands["Clear reference"].setEnabled(len(self.scene.reference) > 0)

    def _suggest_tuning(self) -> None:
        if self.controls and self.scene.swept:
            self.controls.sweep.suggest(
                float(self.scene.points["frequency_hz"][self.scene.focus()])
            )

    def _start_afresh(self) -> None:
        self.corrected = True
        self.scene.history.clear()
        self.scene.refresh()

    def _try(self, action: Callable[[Path], str], path: Path) -> None:
        try:
            with collecting_warnings() as doubts:
                done = action(path)
        except (ReflectometerError, OSError) as error:
            self.say(str(error), alarm=True)
            box = QtWidgets.QMessageBox(
                QtWidgets.QMessageBox.Warning, "Reflectometer", "", parent=self
            )
            box.setTextFormat(Qt.PlainText)
            box.setText(str(error))
            box.setAttribute(Qt.WA_DeleteOnClose)
            box.open()
        else:
            self.say(" ".join([done, *doubts]), alarm=bool(doubts))

    def _hold(self) -> None:
        self.scene.hold(self.scene.history.settled())
        self.say("The grey trace is the reference.")

    def _open_reference(self, path: Path) -> str:
        self.scene.hold(in_order(read_points(path)))
        return f"The grey trace is {path.name}."

    def _save_points(self, path: Path) -> str:
        points = self.scene.history.settled()
        if len(points) == 0:
            raise ReflectometerError("there are no points to save: sweep first")
        raw = np.all(points["flags"] & Flag.UNCALIBRATED.value)
        write_points(path, points, corrected=False if raw else self.corrected)
        return f"Saved {wording.counted(len(points), 'point')} to {path.name}."

    def _save_picture(self, path: Path) -> str:
        content = QtCore.QBuffer()
        if not self.centralWidget().grab().save(content, path.suffix.lstrip(".")):
            raise ReflectometerError(f"{path.name}: a picture's name must end in .png or .jpg")
        write_atomically(path, bytes(content.data()))
        return f"Saved the picture to {path.name}."
