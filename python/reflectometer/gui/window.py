"""The analyser's window: the controls and the displays, a tool bar and a status line."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from reflectometer.core.errors import ReflectometerError, collecting_warnings
from reflectometer.gui.control_panel import ControlWidget
from reflectometer.gui.displays import Displays
from reflectometer.gui.files import Box, ask, ask_to_open, ask_to_save
from reflectometer.gui.memory import Memory
from reflectometer.gui.qt import Qt, QtCore, QtGui, QtWidgets, label, tint
from reflectometer.gui.saving import open_reference, save_picture, save_points
from reflectometer.gui.scene import Scene
from reflectometer.plotting import colours

WIDTH_EMS, HEIGHT_EMS = 98, 55  # room for everything, in heights of the font
_CHECK = "Check set-up..."
_RESULTS = "Results (*.s1p *.s2p *.ts *.csv *.jsonl *.asd *.zma *.S1P *.S2P *.ZMA)"
_HINT = "Click on a plot to place a marker. Scroll to zoom, and right-click to see it all."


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
        # For a calibration that would be lost with the window.
        self.save_calibration: Callable[[Path], object] | None = None
        self.setWindowTitle(f"{source.replace('[*]', '[*][*]')} - Reflectometer")
        self._memory = Memory()
        self.displays = displays = Displays(scene, self._memory)
        self.smith, self.readout, self.plots = displays.smith, displays.readout, displays.plots
        self.markers, self.jobs = displays.markers, displays.jobs
        self.notice, self.link = label(), label()
        self.alert = label(wrap=True, scale=1.15, colour=colours.FLAGGED)
        self.commands: dict[str, QtWidgets.QAction] = {}
        self._tools = self.addToolBar("Tools")
        self._lay_out()
        self._add_tools()
        self.markers.refused.connect(partial(self.say, alarm=True))
        self.markers.accepted.connect(self._drop_notice)
        scene.changed.connect(self._enable_tools)
        if controls:
            self._connect(controls)
        room = QtWidgets.QApplication.primaryScreen().availableSize()
        roomy = QtCore.QSize(WIDTH_EMS, HEIGHT_EMS) * self.fontInfo().pixelSize()
        self.resize(roomy.expandedTo(QtCore.QSize(1280, 720)).boundedTo(room))
        geometry = self._memory.recall("geometry", "").encode(errors="replace")
        self.restoreGeometry(QtCore.QByteArray.fromBase64(geometry))

    def say(self, text: str, *, alarm: bool = False) -> None:
        """Tell the user how their last action went. It stands until their next."""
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

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        """Only a person is asked. A signal or a program closes the window at once."""
        if event.spontaneous() and self._calibration_at_risk():
            event.ignore()
            self._guard_calibration(self.close)
        elif self.isVisible():
            for dialog in self.findChildren(QtWidgets.QDialog):
                dialog.hide()
            self.jobs.finish()
            geometry = bytes(self.saveGeometry().toBase64()).decode()
            self._memory.keep(self.displays.remembered() | {"geometry": geometry})

    def _lay_out(self) -> None:
        self.alert.hide()
        self.setCentralWidget(QtWidgets.QWidget())
        grid = QtWidgets.QGridLayout(self.centralWidget())
        grid.setContentsMargins(8, 4, 8, 0)
        if self.controls:
            grid.addWidget(self.controls, 0, 0, 2, 1)
        grid.addWidget(self.displays, 0, 1)
        grid.addWidget(self.alert, 1, 1)
        grid.setRowStretch(0, 1)
        self.statusBar().addWidget(self.notice, 1)
        self.statusBar().addPermanentWidget(self.link)
        self.statusBar().addPermanentWidget(self.displays.region)
        self.link.setSizePolicy(QtWidgets.QSizePolicy.Preferred, QtWidgets.QSizePolicy.Preferred)
        self.notice.setIndent(6)
        self.say(_HINT)

    def _connect(self, controls: ControlWidget) -> None:
        scene, history, sweep = self.scene, self.scene.history, controls.sweep
        controls.calibrated.connect(self._start_afresh)
        controls.capturing.connect(history.clear)
        controls.calibration.guard = self._guard_calibration
        for panel in (sweep, controls.calibration):
            panel.command.connect(lambda _: self._drop_notice())
        sweep.planned.connect(scene.expect)
        sweep.offer_averaging()
        sweep.average.valueChanged.connect(lambda count: setattr(history, "averaged", count))
        sweep.restarted.connect(history.restart_average)
        sweep.offer_bands(scene.bands)
        self.displays.region.currentIndexChanged.connect(lambda: sweep.offer_bands(scene.bands))
        scene.markers_moved.connect(self._suggest_tuning)
        # More often than the plots are drawn, so that an average's next sweep need not wait.
        QtCore.QTimer(self, interval=40, timeout=partial(sweep.follow, history)).start()

    def _add_tool(self, text: str, keys: str, action: Callable[[], None]) -> None:
        made = self.commands[text] = self._tools.addAction(text)
        made.setShortcut(keys)
        made.setToolTip(f"{text.rstrip('.')} ({keys})")
        made.triggered.connect(lambda: self._drop_notice())
        made.triggered.connect(lambda: action())

    def _add_tools(self) -> None:
        tools, add = self._tools, self._add_tool
        tools.setMovable(False)
        self.setContextMenuPolicy(Qt.NoContextMenu)

        def saver(what: str, suffix: str, write: Callable[[Path], str]) -> Callable[[], None]:
            return partial(ask_to_save, self, what, suffix, partial(self._try, write))

        def points(path: Path) -> str:
            return save_points(self.scene, self.corrected, path)

        picture = partial(save_picture, self.centralWidget())
        add("Save Touchstone...", "Ctrl+S", saver("Touchstone", "s1p", points))
        add("Save CSV...", "Ctrl+E", saver("CSV", "csv", points))
        add("Save picture...", "Ctrl+P", saver("picture", "png", picture))
        tools.addSeparator()
        add("Hold as reference", "Ctrl+H", self._hold)
        recall = partial(self._try, partial(open_reference, self.scene))
        add("Open reference...", "Ctrl+O", partial(ask_to_open, self, "a sweep", _RESULTS, recall))
        add("Clear reference", "Ctrl+L", lambda: self.scene.hold(self.scene.reference[:0]))
        QtWidgets.QShortcut("Ctrl+Q", self, lambda: self._guard_calibration(self.close))

    def _enable_tools(self) -> None:
        for name in ("Save Touchstone...", "Hold as reference"):
            self.commands[name].setEnabled(self.scene.swept)
        self.commands["Save CSV..."].setEnabled(len(self.scene.points) > 0)
        self.commands["Clear reference"].setEnabled(len(self.scene.reference) > 0)

    def _drop_notice(self) -> None:
        self.say(_HINT)

    def _suggest_tuning(self) -> None:
        if self.controls and self.scene.swept:
            self.controls.sweep.suggest(
                float(self.scene.points["frequency_hz"][self.scene.focus()])
            )

    def _start_afresh(self) -> None:
        self.corrected = True
        self.scene.history.clear()
        self.scene.refresh()

    def _calibration_at_risk(self) -> bool:
        return bool(self.save_calibration and self.controls and self.controls.calibration.unsaved)

    def _guard_calibration(self, proceed: Callable[[], object]) -> None:
        """Go on, unless that would drop a calibration which the user wants to keep."""

        def save(path: Path) -> str:
            assert self.save_calibration and self.controls
            self.save_calibration(path)
            self.controls.calibration.unsaved = False
            QtCore.QTimer.singleShot(0, proceed)
            return f"Saved {path.name}."

        if self._calibration_at_risk():
            first_save = partial(ask_to_save, self, "calibration", "json", partial(self._try, save))
            question = "The calibration is not saved. Save it first?"
            ask(self, question, {Box.Save: first_save, Box.Discard: proceed, Box.Cancel: None})
        else:
            proceed()

    def _try(self, action: Callable[[Path], str], path: Path) -> None:
        try:
            with collecting_warnings() as doubts:
                done = action(path)
        except (ReflectometerError, OSError) as error:
            ask(self, str(error), {Box.Ok: None})
        else:
            self.say(" ".join([done, *doubts]), alarm=bool(doubts))

    def _hold(self) -> None:
        self.scene.hold(self.scene.history.settled())
        self.say("The grey trace is the reference.")
