"""Multiport Solver: phasors in, the reflected and incident waves out."""

import numpy as np

from reflectometer.blocks import streams
from reflectometer.blocks.solving import SolverSetters, Solving
from reflectometer.blocks.stage import Kernel, Shell
from reflectometer.calibration.solved import Calibration
from reflectometer.core.limits import MAX_CHANNELS
from reflectometer.core.quantities import whole_number
from reflectometer.estimation.solve.consistency import DRIFT_TOLERANCE
from reflectometer.formats.paths import PathLike


class MultiportSolver(Shell, SolverSetters):
    """Combines the taps by weighted least squares.

    Inputs: the outputs of an IfDemodulator or SweepReceiver, and the message port `calibration`.
    Outputs, each optional: the reflected wave a, the incident wave b, and `details`.

    Args:
        channels: The number of taps, from 2 to 32.
        calibration: A `Calibration`, the path of one, or its file's bytes.
        drift_tolerance: The fraction by which a gain may drift before the taps are inconsistent.

    Example:
        solver = MultiportSolver(2, "bridge.json")
        for port in range(3):
            flowgraph.connect((demodulator, port), (solver, port))
    """

    def __init__(
        self,
        channels: int,
        calibration: Calibration | PathLike | bytes,
        *,
        drift_tolerance: float = DRIFT_TOLERANCE,
    ) -> None:
        channels = whole_number(channels, "the number of channels", 2, MAX_CHANNELS)
        self._solving = Solving(calibration, drift_tolerance, {"channels": channels})
        inputs = streams.phasor_signature(channels)
        kernel = Kernel("Multiport Solver", inputs, streams.WAVE_SIGNATURE, self._solve)
        kernel.message_input("calibration", self._solving.calibrate)
        super().__init__(kernel)

    def _solve(self, inputs: list[np.ndarray]) -> None:
        for phasors in streams.unpack_phasors(inputs):
            for waves in self._solving.solve(phasors):
                self._kernel.emit(streams.pack_waves(waves))
