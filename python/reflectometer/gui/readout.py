"""A VSWR large enough to read from across the room, for tuning by hand."""

import numpy as np

from reflectometer.analysis import wording
from reflectometer.analysis.summary import VSWR_LIMIT
from reflectometer.analysis.wording import typeset
from reflectometer.core.points import blank_points, is_valid
from reflectometer.core.reflection import rho_magnitude
from reflectometer.gui.qt import Qt, QtCore, QtGui, QtWidgets, label, scaled_font
from reflectometer.gui.scene import Scene, SceneView
from reflectometer.plotting import colours

_BLANK = "-.---"
_WIDEST = "95%: 1.00000 to 1.00000 "


class _Dial(QtWidgets.QWidget):
    """The number, as large as fits, over a bar of |rho| that shrinks towards a match."""

    def __init__(self) -> None:
        super().__init__()
        self.text, self.fraction, self.colour = _BLANK, 0.0, colours.FAINT
        self.setMinimumSize(110, 56)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        painter, width, height = QtGui.QPainter(self), self.width(), self.height()
        bar = max(height // 14, 6)
        for length, colour in ((width, colours.GRID), (int(width * self.fraction), self.colour)):
            painter.fillRect(0, height - bar, length, bar, QtGui.QColor(colour))
        font = scaled_font(1, bold=True)
        font.setPixelSize(int(min(0.9 * (height - bar), 1.45 * width / max(len(self.text), 5))))
        painter.setFont(font)
        painter.setPen(QtGui.QColor(self.colour))
        painter.drawText(0, 0, width, height - bar, Qt.AlignCenter, self.text)
        painter.end()


class ReadoutWidget(SceneView):
    """Shows the newest point, or in a sweep the active marker's."""

    def __init__(self, scene: Scene, title: str = "") -> None:
        super().__init__(scene, title)
        self.lost = 0
        self.heading, self.dial = label(bold=True, colour=colours.INK), _Dial()
        self.details = label(scale=1.05, colour=colours.INK)
        self.flags = label(wrap=True, colour=colours.FLAGGED)
        self.details.setSizePolicy(QtWidgets.QSizePolicy.Fixed, QtWidgets.QSizePolicy.Preferred)
        self.details.setFixedWidth(self.details.fontMetrics().horizontalAdvance(_WIDEST))
        layout = QtWidgets.QGridLayout(self, spacing=2)
        layout.setHorizontalSpacing(16)
        layout.addWidget(self.heading, 0, 0, 1, 2)
        layout.addWidget(self.dial, 1, 0)
        layout.addWidget(self.details, 1, 1)
        layout.addWidget(self.flags, 2, 0, 1, 2)
        layout.setColumnStretch(0, 1)
        layout.setRowStretch(1, 1)
        scene.markers_moved.connect(self._draw)
        self._draw()

    def watch_stream(self) -> None:
        """Also tell of silence and of `lost` points, where no status bar does."""
        note = label(wrap=True, colour=colours.FLAGGED)
        self.layout().addWidget(note, 3, 0, 1, 2)

        def tell() -> None:
            quiet = self.scene.history.silence()
            facts = [f"No point for {quiet}."] if quiet else []
            facts += [f"{wording.counted(self.lost, 'point')} lost."] if self.lost else []
            note.setText(" ".join(facts))

        QtCore.QTimer(self, interval=250, timeout=tell).start()

    def _draw(self) -> None:
        index = self.scene.focus()
        point = blank_points(1)[0] if index is None else self.scene.points[index]
        where = f" at {wording.hertz(point['frequency_hz'])}"
        what = "VSWR" + (where if np.isfinite(point["frequency_hz"]) else "")
        self.heading.setText(f"{self.title}: {what}" if self.title else what)

        magnitude = abs(point["rho"])
        self.dial.text = typeset(wording.vswr_text(point)) if np.isfinite(magnitude) else _BLANK
        self.dial.fraction = float(np.clip(np.nan_to_num(magnitude), 0, 1))
        matched = magnitude <= rho_magnitude(VSWR_LIMIT)
        valid = colours.LIMIT if matched else colours.INK
        doubtful = colours.FLAGGED if point["flags"] else colours.FAINT
        self.dial.colour = valid if is_valid(point) else doubtful
        self.dial.update()

        interval = wording.interval_text(point)
        lines = [
            f"95%: {interval}" if interval else "Uncertainty unknown",
            f"Z = {wording.impedance_text(point)}",
            f"Return loss {wording.return_loss_text(point)}",
            f"rho = {wording.rho_text(point)}",
        ]
        self.details.setText("No points yet" if index is None else typeset("\n".join(lines)))
        reasons = "; ".join(wording.flag_reasons(point["flags"]))
        self.flags.setText(f"Flagged: {reasons}")
        self.flags.setVisible(bool(reasons))
