"""Multiport Solver: phasors in, the reflected and incident waves out."""

from typing import Any

import numpy as np

from reflectometer.blocks.solving import SolverSetters, Solving
from reflectometer.blocks.stage import Kernel, Shell
from reflectometer.blocks.streams import (
    WAVE_SIGNATURE,
    pack_waves,
    phasor_signature,
    unpack_phasors,
)
from reflectometer.core.limits import MAX_CHANNELS
from reflectometer.core.quantities import whole_number
from reflectometer.estimation.solve.consistency import DRIFT_TOLERANCE


class MultiportSolver(Shell, SolverSetters):
    """Combines the taps by weighted least squares.

    Inputs: the IF Demodulator's outputs. Outputs, each optional: a, b and `details`.
    """

    def __init__(
        self, channels: int, calibration: Any, *, drift_tolerance: float = DRIFT_TOLERANCE
    ) -> None:
        channels = whole_number(channels, "the number of channels", 2, MAX_CHANNELS)
        self._solving = Solving(calibration, drift_tolerance, {"channels": channels})
        super().__init__(_SolverKernel(channels, self._solving), ["calibration"])


class _SolverKernel(Kernel):
    def __init__(self, channels: int, solving: Solving) -> None:
        super().__init__("Multiport Solver", phasor_signature(channels), WAVE_SIGNATURE)
        self._solving = solving
        self.message_input("calibration", solving.calibrate)

    def convert(self, inputs: list[np.ndarray]) -> int:
        for phasors in unpack_phasors(inputs):
            for waves in self._solving.solve(phasors):
                self.emit(pack_waves(waves))
        return len(inputs[0])
