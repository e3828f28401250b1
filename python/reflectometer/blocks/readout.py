"""The VSWR in large figures."""

from reflectometer.blocks.display import Display
from reflectometer.gui.readout import ReadoutWidget


class Readout(Display):
    """Shows the newest point, or a sweep's lowest VSWR. `qwidget()` is the readout.

    It tells when points stop coming, and of the loss that a subscriber's `status` reports.
    """

    def __init__(self, *, title: str = "") -> None:
        super().__init__("Readout", history=1)
        self.widget = ReadoutWidget(self.scene, str(title))
        self.widget.watch_stream()
        self.message_input("status", lambda status: self._set("lost", int(status["lost"])))
