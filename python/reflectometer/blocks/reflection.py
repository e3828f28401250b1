"""Reflection: the two waves in; rho, VSWR, return loss and impedance out."""

import numpy as np

from reflectometer.blocks.base import setter
from reflectometer.blocks.point_outputs import POINT_SIGNATURE, PointOutputs
from reflectometer.blocks.stage import Kernel, Shell
from reflectometer.blocks.streams import WAVE_SIGNATURE, unpack_waves
from reflectometer.core.reference import check_z0
from reflectometer.estimation.solve.waves import divide


class Reflection(Shell):
    """Divides the reflected wave by the incident one.

    Inputs: the MultiportSolver's outputs.
    Outputs, each optional: 0 rho, 1 VSWR, 2 return loss in dB, 3 impedance in ohms, 4 `points`,
    and the message port `records`.

    Args:
        z0: The results' reference impedance in ohms. None keeps the calibration's.

    Example:
        reflection = Reflection(z0=75)
        for port in range(3):
            flowgraph.connect((solver, port), (reflection, port))
    """

    def __init__(self, *, z0: float | None = None) -> None:
        self._z0 = optional_z0(z0)
        kernel = Kernel("Reflection", WAVE_SIGNATURE, POINT_SIGNATURE, self._divide)
        self._outputs = PointOutputs(kernel)
        super().__init__(kernel)

    @setter
    def set_z0(self, z0: float | None) -> None:
        self._z0 = optional_z0(z0)

    def _divide(self, inputs: list[np.ndarray]) -> None:
        self._outputs.emit(divide(unpack_waves(inputs), self._z0))


def optional_z0(z0: float | None) -> float | None:
    return None if z0 is None else check_z0(z0)
