"""The chosen job's figures, as `reflectometer report` words them."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from html import escape

from reflectometer.analysis.wording import Rows, typeset
from reflectometer.core.result import Result
from reflectometer.gui.jobs import FIELDS, JOBS, Answer, Question, answer
from reflectometer.gui.qt import QtCore, QtWidgets, captioned
from reflectometer.gui.scene import Scene, SceneView
from reflectometer.plotting import colours

_REST = 2  # times as long as a fit took, before it is made on newer points


class JobPanel(SceneView):
    """Fits on a thread of its own: one finished sweep at a time, and always the newest."""

    chosen = QtCore.pyqtSignal()
    answered = QtCore.pyqtSignal(object)  # the distance profile, or None

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self.region = 1
        self.choice = QtWidgets.QComboBox(toolTip="What to work out from the sweep")
        for name, job in JOBS.items():
            self.choice.addItem(job.title, name)
        self.fields = {
            key: QtWidgets.QLineEdit(placeholderText=field.empty, toolTip=field.help)
            for key, field in FIELDS.items()
        }
        self.figures = QtWidgets.QTextBrowser(frameShape=QtWidgets.QFrame.NoFrame)
        self.figures.setStyleSheet(f"QTextBrowser {{ background: {colours.PAPER} }}")
        self.figures.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self.figures.setMinimumHeight(self.fontMetrics().height() * 6)
        self.figures.document().setDocumentMargin(0)
        self._captioned = {
            key: captioned(FIELDS[key].caption, field, colours.FAINT)
            for key, field in self.fields.items()
        }
        self._typed = dict.fromkeys(FIELDS, "")
        self._pool = ThreadPoolExecutor(1)
        self._fitting: Future[Answer] | None = None
        self._asked: tuple[object, ...] = ()  # the settings of the latest question
        self._fitted = b""  # its points
        self._outdated, self._began, self._rested = True, 0.0, 0.0

        row = QtWidgets.QHBoxLayout(spacing=6)
        row.addWidget(self.choice, 0, QtCore.Qt.AlignBottom)
        for widget in self._captioned.values():
            row.addWidget(widget, 1)
        row.addStretch()
        column = QtWidgets.QVBoxLayout(self, spacing=4)
        column.setContentsMargins(8, 4, 4, 4)
        column.addLayout(row)
        column.addWidget(self.figures, 1)

        self.choice.currentIndexChanged.connect(lambda: self._change_job())
        for field in self.fields.values():
            field.editingFinished.connect(self.read_fields)
        scene.changed.connect(self._outdate)
        self._timer = QtCore.QTimer(self, interval=40, timeout=self._poll)
        self._timer.start()
        self._change_job()

    @property
    def job(self) -> str:
        return self.choice.currentData()

    def choose(self, job: object) -> None:
        self.choice.setCurrentIndex(max(self.choice.findData(job), 0))

    def read_fields(self) -> None:
        self._typed = {key: field.text() for key, field in self.fields.items()}

    def finish(self) -> None:
        self._timer.stop()
        self._pool.shutdown(wait=False)

    def _change_job(self) -> None:
        for key, widget in self._captioned.items():
            widget.setVisible(key in JOBS[self.job].fields)
        self._show(Answer([("", "Working...")]))
        self._asked = ()
        self.chosen.emit()

    def _outdate(self) -> None:
        self._outdated = True

    def _settings(self) -> tuple[object, ...]:
        return self.job, self._typed, self.region, self._marker_hz()

    def _marker_hz(self) -> float | None:
        index = self.scene.focus()
        if "frequency" not in JOBS[self.job].fields or index is None or not self.scene.swept:
            return None
        return float(self.scene.points["frequency_hz"][index])

    def _poll(self) -> None:
        now = time.monotonic()
        if self._fitting and self._fitting.done():
            if self._asked:  # Otherwise it answers another job.
                self._show(self._fitting.result())
            self._fitting, self._rested = None, now + _REST * (now - self._began)
        changed = self._asked != self._settings()
        if not self._fitting and (changed or (self._outdated and now >= self._rested)):
            self._ask(changed)

    def _ask(self, changed: bool) -> None:
        scene = self.scene
        points = scene.history.finished() if scene.swept else scene.points[-1:]
        content = points.tobytes() + scene.reference.tobytes()
        changed |= content != self._fitted
        self._asked, self._fitted, self._outdated = self._settings(), content, False
        if not len(points):
            self._show(Answer([("", "The figures come when a sweep has finished.")]))
        elif changed:
            results = Result(points), Result(scene.reference)
            question = Question(self.job, *results, self._typed, self.region, self._marker_hz())
            self._fitting, self._began = self._pool.submit(answer, question), time.monotonic()

    def _show(self, found: Answer) -> None:
        bar = self.figures.verticalScrollBar()
        place = bar.value()
        if not self.figures.textCursor().hasSelection() or not self._asked:  # It is being copied.
            self.figures.setHtml(_table(found.rows))
        bar.setValue(place)
        self.answered.emit(found.profile)


def _table(rows: Rows) -> str:
    cells = (
        f'<tr><td style="color: {colours.FAINT}; white-space: pre">{escape(heading)}  </td>'
        f'<td style="color: {colours.INK}">{escape(typeset(text))}</td></tr>'
        for heading, text in rows
    )
    return f'<table cellspacing="0" cellpadding="1">{"".join(cells)}</table>'
