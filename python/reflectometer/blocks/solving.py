"""The solver with its calibration, as the Multiport Solver and the Analyzer both hold it."""

from numpy.typing import ArrayLike

from reflectometer.blocks.base import Block, setter
from reflectometer.calibration.corrector import Corrector
from reflectometer.calibration.solved import Calibration
from reflectometer.core.setup import Setup
from reflectometer.formats.calibration_file import as_calibration
from reflectometer.formats.paths import PathLike


class Solving(Corrector):
    """Also takes the path of a calibration, or the bytes that a Calibrator sends."""

    def __init__(
        self, calibration: Calibration | PathLike | bytes, drift: float, setup: Setup
    ) -> None:
        super().__init__(as_calibration(calibration), drift, setup)

    def calibrate(self, calibration: Calibration | PathLike | bytes) -> None:
        super().calibrate(as_calibration(calibration))


class SolverSetters:
    _kernel: Block
    _solving: Solving

    @setter
    def set_calibration(self, calibration: Calibration | PathLike) -> None:
        """Take a `Calibration` or the path of one, from the next window on."""
        loaded = as_calibration(calibration)  # Reading a file must not hold the stream up.
        with self._kernel.mutex:
            self._solving.calibrate(loaded)

    @setter
    def set_front_end(self, front_end: str) -> None:
        self.set_calibration(Calibration.from_front_end(front_end))

    @setter
    def set_gains(self, reflected: ArrayLike, incident: ArrayLike) -> None:
        self.set_calibration(Calibration.from_gains(reflected, incident))

    @setter
    def set_drift_tolerance(self, drift_tolerance: float) -> None:
        self._solving.solver.set_drift_tolerance(drift_tolerance)
