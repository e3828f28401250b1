"""One quantity against frequency or time."""

from reflectometer.blocks.base import setter
from reflectometer.blocks.display import Display
from reflectometer.gui.trace_plot import TraceWidget
from reflectometer.plotting.history import DEFAULT_LENGTH
from reflectometer.plotting.traces import check_quantity


class TracePlot(Display):
    """`quantity` is vswr, return_loss, impedance, magnitude or phase. `qwidget()` is the plot."""

    def __init__(
        self, quantity: str = "vswr", *, title: str = "", history: int = DEFAULT_LENGTH
    ) -> None:
        super().__init__("Trace Plot", history)
        self.widget = TraceWidget(self.scene, check_quantity(quantity), str(title))

    @setter
    def set_quantity(self, quantity: str) -> None:
        self._set("quantity", check_quantity(quantity))
