"""Averager: points in, fewer and better points out."""

import numpy as np

from reflectometer.blocks.base import setter
from reflectometer.blocks.point_outputs import POINT_SIGNATURE, PointOutputs
from reflectometer.blocks.stage import Kernel, Shell
from reflectometer.blocks.streams import POINTS, as_records
from reflectometer.estimation.solve import averaging


class Averager(Shell):
    """Averages rho, leaving out flagged points and outliers.

    Input: `points`. Outputs: as in Reflection.

    Args:
        count: How many points, or sweeps, make one.

    Example:
        flowgraph.connect((analyzer, 4), Averager(10), rho_sink)
    """

    def __init__(self, count: int) -> None:
        self._averager = averaging.PointAverager(count)
        kernel = Kernel("Averager", [POINTS], POINT_SIGNATURE, self._average)
        self._outputs = PointOutputs(kernel)
        super().__init__(kernel)

    @setter
    def set_count(self, count: int) -> None:
        self._averager = averaging.PointAverager(count)

    def _average(self, inputs: list[np.ndarray]) -> None:
        self._outputs.emit(self._averager.process(as_records(inputs[0])))
