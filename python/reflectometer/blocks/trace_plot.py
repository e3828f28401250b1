"""One quantity against frequency or time."""

from reflectometer.blocks.base import setter
from reflectometer.blocks.display import Display
from reflectometer.gui.trace_plot import TraceWidget
from reflectometer.plotting.history import DEFAULT_LENGTH
from reflectometer.plotting.traces import check_quantity


class TracePlot(Display):
    """Plots one quantity of the `points` against frequency or time.

    Args:
        quantity: vswr, return_loss (dB), impedance (ohms), magnitude or phase (degrees).
        title: Shown at the top.
        history: How many points to keep, where they are not of a sweep.

    Example:
        display = TracePlot("return_loss")
        flowgraph.connect((analyzer, 4), display)
        display.qwidget().show()
    """

    def __init__(
        self, quantity: str = "vswr", *, title: str = "", history: int = DEFAULT_LENGTH
    ) -> None:
        super().__init__("Trace Plot", history)
        self.widget = TraceWidget(self.scene, check_quantity(quantity), str(title))

    @setter
    def set_quantity(self, quantity: str) -> None:
        self._set("quantity", check_quantity(quantity))
