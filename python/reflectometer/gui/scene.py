"""What the displays show: the latest points, the markers and a reference trace."""

import time

import numpy as np

from reflectometer.analysis.bands import Band
from reflectometer.analysis.selection import best_index, is_sweep
from reflectometer.analysis.speaker import is_audio
from reflectometer.core.flags import Flag
from reflectometer.core.points import blank_points, has_phase
from reflectometer.core.reflection import rereference
from reflectometer.gui.qt import QtCore, QtWidgets
from reflectometer.plotting import colours
from reflectometer.plotting.history import PointHistory

MARKERS = 3
_FASTEST_MS, _SLOWEST_MS = 80, 2000
_PAUSE = 4  # times as long as drawing took, which leaves 3/4 of Python's GIL to the measurement


class Scene(QtCore.QObject):
    """Looks at a `PointHistory` on a timer, so points may arrive at any rate and on any thread."""

    changed = QtCore.pyqtSignal()
    markers_moved = QtCore.pyqtSignal()  # also follows each change
    band_changed = QtCore.pyqtSignal()

    def __init__(self, history: PointHistory) -> None:
        super().__init__()
        self.history = history
        self.points = blank_points(0)
        self.reference = self._held = blank_points(0)
        self.swept = self.audio = False
        self.bands: list[Band] = []  # to shade
        self._span: tuple[float, ...] = ()
        # Frequencies. Until it is placed, the first marker follows the lowest VSWR.
        self.markers: list[float | None] = [None] * MARKERS
        self.active = 0  # the marker that a click places
        self._best = 0
        self._drawn: int | None = None
        self._spent = time.thread_time()
        self._timer = QtCore.QTimer(self, interval=_FASTEST_MS, timeout=self._poll)
        self._timer.start()

    def invalidate(self) -> None:
        """Ask for a redraw soon. Safe on any thread."""
        self._drawn = None

    def refresh(self) -> None:
        self._drawn = self.history.received
        before, self.points = self.points, self.history.shown()
        self.swept = is_sweep(self.points)
        if self.swept and len(before) and _elsewhere(before, self.points):
            self.band_changed.emit()
        frequency = self.points["frequency_hz"] if len(self.points) else np.array(self._span)
        if len(known := frequency[np.isfinite(frequency)]):
            self.audio = is_audio(np.append(known, self._span) if self.swept else known)
            self.audio &= has_phase(self.points)
        self.reference = self._held.copy()
        if len(self.points):  # A file may be against another impedance.
            held, z0 = self._held, self.points["z0"][-1]
            self.reference["rho"], _ = rereference(held["rho"], held["z0"], z0)
            self.reference["z0"] = z0
            if not has_phase(held):  # Magnitudes cannot be moved to another.
                self.reference = self.reference[held["z0"] == z0]
        self._best = best_index(self.points) if self.swept else 0
        self.changed.emit()
        self.markers_moved.emit()

    def calibration_gap(self) -> str:
        """Say where the points on display lack a calibration, or nothing if none does."""
        lacking = self.points["flags"] & Flag.UNCALIBRATED.value != 0
        if not lacking.any():
            return ""
        where = "these frequencies" if self.swept else "this frequency"
        return f"not calibrated at {where if lacking.all() else 'some frequencies'}"

    def place_marker(self, number: int, frequency_hz: float | None) -> None:
        self.markers[number] = frequency_hz
        if frequency_hz is not None:
            self.active = number
        self.markers_moved.emit()

    def choose_marker(self, number: int) -> None:
        self.active = number
        self.markers_moved.emit()

    def hold(self, reference: np.ndarray) -> None:
        self._held = reference
        self.refresh()

    def expect(self, start_hz: float, stop_hz: float) -> None:
        """Say what the sweep will cover, so that axes hold still while it arrives."""
        if self._span != (start_hz, stop_hz):
            self._span = (start_hz, stop_hz)
            self.band_changed.emit()
            self.invalidate()

    def outline(self) -> np.ndarray:
        """Return blank points at the ends of the expected sweep, if there is one."""
        ends = blank_points(len(self._span))
        ends["frequency_hz"] = self._span
        return ends

    def marked(self, number: int) -> int | None:
        """Return the index of a marker's point. Outside a sweep, the first marks the newest."""
        wanted, frequency = self.markers[number], self.points["frequency_hz"]
        if len(frequency) == 0 or (number > 0 and (wanted is None or not self.swept)):
            return None
        if not self.swept:
            return len(frequency) - 1
        if wanted is None:
            return self._best
        return int(np.nanargmin(np.abs(frequency - wanted)))

    def focus(self) -> int | None:
        """Return the index of the point that a readout shows."""
        index = self.marked(self.active)
        return self.marked(0) if index is None else index

    def _poll(self) -> None:
        spent, self._spent = time.thread_time() - self._spent, time.thread_time()
        self._timer.setInterval(int(np.clip(1000 * _PAUSE * spent, _FASTEST_MS, _SLOWEST_MS)))
        if self._drawn != self.history.received:
            self.refresh()


def _elsewhere(before: np.ndarray, now: np.ndarray) -> bool:
    """Tell whether a sweep has other frequencies than the last, as far as both have come."""
    common = min(len(before), len(now))
    return not np.array_equal(before["frequency_hz"][:common], now["frequency_hz"][:common])


class SceneView(QtWidgets.QFrame):
    """A display of a scene, on the plots' background whatever the desktop's theme."""

    def __init__(self, scene: Scene, title: str = "") -> None:
        super().__init__(objectName="paper")
        self.scene, self.title = scene, title
        self.setStyleSheet(f"#paper {{ background: {colours.PAPER}; border-radius: 4px }}")
