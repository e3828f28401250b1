"""The VSWR in large figures."""

from reflectometer.blocks.display import Display
from reflectometer.gui.readout import ReadoutWidget


class Readout(Display):
    """Shows the newest of the `points`, or a sweep's lowest VSWR.

    It tells when points stop coming, and how many were lost if a ZmqSubscriber's `status` is
    connected to its own.

    Args:
        title: Shown at the top.

    Example:
        display = Readout(title="Dipole")
        flowgraph.connect((analyzer, 4), display)
        display.qwidget().show()
    """

    def __init__(self, *, title: str = "") -> None:
        super().__init__("Readout", history=1)
        self.widget = ReadoutWidget(self.scene, str(title))
        self.widget.watch_stream()
        self.message_input("status", lambda status: self._set("lost", int(status["lost"])))
