"""The solver with its calibration, for a stream of phasors."""

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.core.gains import Gains
from reflectometer.core.phasors import Phasors, runs
from reflectometer.core.setup import Setup
from reflectometer.estimation.solve.solver import Solver
from reflectometer.estimation.solve.waves import Waves


class Corrector:
    """`setup` is the signal's, which each calibration compares with its own."""

    def __init__(self, calibration: Calibration, drift_tolerance: float, setup: Setup) -> None:
        self._setup = setup
        self.solver = Solver(drift_tolerance)
        self.calibrate(calibration)

    def calibrate(self, calibration: Calibration) -> None:
        calibration.check_use(self._setup)
        # Where the setup states the IF it has been compared, and a stepped tone may lie above it.
        self._calibration, self._if_checked = calibration, "if_hz" in self._setup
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
            valid = metadata[(metadata["flags"] == 0) & (metadata["sweep_count"] == 0)]
            if len(valid):
                self._if_checked = True
                self._calibration.check_use({"if_hz": float(valid["if_hz"][0])})
