"""The solver with its calibration, as the Multiport Solver and the Analyzer both hold it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reflectometer.blocks.base import Block, setter
from reflectometer.calibration.solved import Calibration
from reflectometer.core.gains import Gains
from reflectometer.core.phasors import Phasors, runs
from reflectometer.estimation.solve.solver import Solver
from reflectometer.estimation.solve.waves import Waves
from reflectometer.formats.calibration_file import as_calibration


class Solving:
    """`used_with` holds the signal's settings, which the calibration compares with its own."""

    def __init__(self, calibration: Any, drift_tolerance: float, **used_with: Any) -> None:
        self._used_with = used_with
        self.solver = Solver(drift_tolerance)
        self.calibrate(calibration)

    def calibrate(self, source: Any) -> None:
        calibration = as_calibration(source)
        calibration.check_use(self._used_with)
        self._calibration, self._if_checked = calibration, False
        self._latest: tuple[bytes, Gains] | None = None

    def solve(self, phasors: Phasors) -> list[Waves]:
        self._check_if(phasors.metadata)
        frequency = phasors.metadata["frequency_hz"]
        if phasors.guards is None:  # a sweep
            return [self.solver.solve(phasors, self._calibration.gains_at(frequency))]
        bits = frequency.view(np.int64)  # so that one NaN equals another
        return [
            self.solver.solve(phasors[run], self._gains_at(frequency[run.start]))
            for run in runs(bits[1:] != bits[:-1], len(bits))
        ]

    def _gains_at(self, frequency_hz: np.float64) -> Gains:
        if self._latest is None or self._latest[0] != frequency_hz.tobytes():
            self._latest = frequency_hz.tobytes(), self._calibration.gains_at(frequency_hz)
        return self._latest[1]

    def _check_if(self, metadata: np.ndarray) -> None:
        if not self._if_checked:
            sound = metadata[(metadata["flags"] == 0) & (metadata["sweep_count"] == 0)]
            if len(sound):
                self._if_checked = True
                self._calibration.check_use({"if_hz": float(sound["if_hz"][0])})


class SolverSetters:
    _kernel: Block
    _solving: Solving

    @setter
    def set_calibration(self, calibration: Any) -> None:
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
