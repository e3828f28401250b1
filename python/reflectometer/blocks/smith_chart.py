"""Points on a Smith chart."""

from reflectometer.analysis.summary import VSWR_LIMIT
from reflectometer.blocks.display import Display
from reflectometer.gui.smith_chart import SmithWidget
from reflectometer.plotting.history import DEFAULT_LENGTH


class SmithChart(Display):
    """Shows the latest sweep of `points` on a Smith chart, or else the latest points.

    Args:
        title: Shown at the top.
        vswr_circle: The VSWR at which a circle is drawn.
        history: How many points to keep, where they are not of a sweep.

    Example:
        display = SmithChart(vswr_circle=1.5)
        flowgraph.connect((analyzer, 4), display)
        display.qwidget().show()
    """

    def __init__(
        self, *, title: str = "", vswr_circle: float = VSWR_LIMIT, history: int = DEFAULT_LENGTH
    ) -> None:
        super().__init__("Smith Chart", history)
        self.widget = SmithWidget(self.scene, str(title), float(vswr_circle))

    def set_vswr_circle(self, vswr_circle: float) -> None:
        self._set("vswr_circle", float(vswr_circle))
