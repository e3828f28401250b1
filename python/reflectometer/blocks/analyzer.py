"""Analyzer: samples in; rho, VSWR, return loss and impedance out."""

from typing import Any

from reflectometer.blocks.base import setter
from reflectometer.blocks.demodulation import DemodulatingKernel, DemodulatingShell, Timing
from reflectometer.blocks.point_outputs import POINT_SIGNATURE, RECORDS, PointOutputs
from reflectometer.blocks.reflection import reference
from reflectometer.blocks.solving import SolverSetters, Solving
from reflectometer.core.phasors import Phasors
from reflectometer.estimation.settings import CLIP_LEVEL, SignalSettings
from reflectometer.estimation.solve.averaging import PointAverager
from reflectometer.estimation.solve.consistency import DRIFT_TOLERANCE
from reflectometer.estimation.solve.waves import divide


class Analyzer(DemodulatingShell, SolverSetters):
    """IfDemodulator, MultiportSolver, Reflection and Averager, with their arguments and results.

    They share one Python call here, which is much faster than wiring them in a row.
    Inputs: one stream a channel. Outputs, each optional: 0 rho, 1 VSWR, 2 return loss in dB,
    3 impedance, 4 `points`, and the message port `records`.
    """

    def __init__(
        self,
        channels: int,
        sample_rate: float,
        if_hz: float | None,
        window: int,
        calibration: Any,
        complex_input: bool = False,
        *,
        harmonics: int | None = None,
        track: bool = True,
        bare: bool = False,
        clip_level: float = CLIP_LEVEL,
        frequency_hz: float | None = None,
        start_time: float | None = None,
        first_sample: int = 0,
        look_ahead: bool = False,
        drift_tolerance: float = DRIFT_TOLERANCE,
        z0: float | None = None,
        average: int = 1,
    ) -> None:
        settings = SignalSettings(
            channels, sample_rate, if_hz, window, complex_input, harmonics, track, bare, clip_level
        )
        self._solving = Solving(
            calibration,
            drift_tolerance,
            {
                "channels": settings.channels,
                "sample_rate": sample_rate,
                "complex_input": complex_input,
            },
        )
        timing = Timing(frequency_hz, start_time, first_sample, look_ahead)
        kernel = _AnalyzerKernel(
            settings, timing, self._solving, reference(z0), PointAverager(average)
        )
        super().__init__(kernel, ["calibration"], [RECORDS])

    @setter
    def set_z0(self, z0: float | None) -> None:
        self._kernel.z0 = reference(z0)

    @setter
    def set_average(self, average: int) -> None:
        self._kernel.averager = PointAverager(average)


class _AnalyzerKernel(DemodulatingKernel):
    def __init__(
        self,
        settings: SignalSettings,
        timing: Timing,
        solving: Solving,
        z0: float | None,
        averager: PointAverager,
    ) -> None:
        super().__init__("Analyzer", POINT_SIGNATURE, settings, timing)
        self._solving, self.z0, self.averager = solving, z0, averager
        self._outputs = PointOutputs(self)
        self.message_input("calibration", solving.calibrate)

    def deliver(self, phasors: Phasors) -> None:
        for waves in self._solving.solve(phasors):
            self._outputs.emit(self.averager.process(divide(waves, self.z0)))
