"""Reflection: the two waves in; rho, VSWR, return loss and impedance out."""

import numpy as np

from reflectometer.blocks.base import setter
from reflectometer.blocks.point_outputs import POINT_SIGNATURE, RECORDS, PointOutputs
from reflectometer.blocks.stage import Kernel, Shell
from reflectometer.blocks.streams import WAVE_SIGNATURE, unpack_waves
from reflectometer.core.reference import check_z0
from reflectometer.estimation.solve.waves import divide


class Reflection(Shell):
    """Divides the reflected wave by the incident one. `z0=None` keeps the calibration's reference.

    Inputs: the Multiport Solver's outputs. Outputs, each optional: 0 rho, 1 VSWR, 2 return loss in
    dB, 3 impedance, 4 `points`, and the message port `records`.
    """

    def __init__(self, *, z0: float | None = None) -> None:
        super().__init__(_ReflectionKernel(reference(z0)), messages_out=[RECORDS])

    @setter
    def set_z0(self, z0: float | None) -> None:
        self._kernel.z0 = reference(z0)


def reference(z0: float | None) -> float | None:
    return None if z0 is None else check_z0(z0)


class _ReflectionKernel(Kernel):
    def __init__(self, z0: float | None) -> None:
        self.z0 = z0
        super().__init__("Reflection", WAVE_SIGNATURE, POINT_SIGNATURE)
        self._outputs = PointOutputs(self)

    def convert(self, inputs: list[np.ndarray]) -> int:
        self._outputs.emit(divide(unpack_waves(inputs), self.z0))
        return len(inputs[0])
