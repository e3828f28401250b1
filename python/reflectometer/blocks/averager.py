"""Averager: points in, fewer and better points out."""

import numpy as np

from reflectometer.blocks.base import setter
from reflectometer.blocks.point_outputs import POINT_SIGNATURE, RECORDS, PointOutputs
from reflectometer.blocks.stage import Kernel, Shell
from reflectometer.blocks.streams import POINTS, as_records
from reflectometer.estimation.solve import averaging


class Averager(Shell):
    """Averages rho over `count` points, or over `count` sweeps. Outputs are as in Reflection."""

    def __init__(self, count: int) -> None:
        super().__init__(_AveragerKernel(count), messages_out=[RECORDS])

    @setter
    def set_count(self, count: int) -> None:
        self._kernel.averager = averaging.PointAverager(count)


class _AveragerKernel(Kernel):
    def __init__(self, count: int) -> None:
        self.averager = averaging.PointAverager(count)
        super().__init__("Averager", [POINTS], POINT_SIGNATURE)
        self._outputs = PointOutputs(self)

    def convert(self, inputs: list[np.ndarray]) -> int:
        self._outputs.emit(self.averager.process(as_records(inputs[0])))
        return len(inputs[0])
