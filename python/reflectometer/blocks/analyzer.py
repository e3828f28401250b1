"""Analyzer: samples in; rho, VSWR, return loss and impedance out."""

from reflectometer.blocks.base import setter
from reflectometer.blocks.demodulation import DemodulatingKernel, DemodulatingShell
from reflectometer.blocks.point_outputs import POINT_SIGNATURE, PointOutputs
from reflectometer.blocks.reflection import optional_z0
from reflectometer.blocks.solving import SolverSetters, Solving
from reflectometer.calibration.solved import Calibration
from reflectometer.core.phasors import Phasors
from reflectometer.core.setup import Setup
from reflectometer.estimation.settings import CLIP_LEVEL, SignalSettings
from reflectometer.estimation.solve.averaging import PointAverager
from reflectometer.estimation.solve.consistency import DRIFT_TOLERANCE
from reflectometer.estimation.solve.waves import divide
from reflectometer.formats.paths import PathLike


class Analyzer(DemodulatingShell, SolverSetters):
    """IfDemodulator, MultiportSolver, Reflection and Averager in one block, which is faster.

    Inputs: one stream a channel, and the message ports `frequency` and `calibration`.
    Outputs, each optional: 0 rho, 1 VSWR, 2 return loss in dB, 3 impedance in ohms, 4 `points`,
    and the message port `records`.

    Args:
        channels: The number of inputs, all sampled on one clock.
        sample_rate: In Hz.
        if_hz: The tone's frequency in Hz, or None to find it. Negative only with complex input.
        window: Samples in each fit, from 4 to 2**24.
        complex_input: Whether the samples are IQ.
        harmonics: The highest harmonic to fit. None fits those that the window resolves.
        track: Whether to follow the tone as it drifts.
        bare: Fit only the tone, with no DC, image, harmonic or hum terms.
        clip_level: The fraction of full scale that flags a window as clipped. 0 never flags.
        frequency_hz: The frequency at the load, which labels the points and selects the gains.
        start_time: The Unix time of sample 0 in seconds, if points should carry a time.
        first_sample: The index of the first sample to arrive.
        look_ahead: Hold back the first quarter second, to improve a recording's first points.
        calibration: A `Calibration`, the path of one, or its file's bytes.
        drift_tolerance: The fraction by which a gain may drift before the taps are inconsistent.
        z0: The results' reference impedance in ohms. None keeps the calibration's.
        average: How many windows make one point.

    Example:
        analyzer = Analyzer(2, 48e3, 1e3, 480, Calibration.from_front_end("bridge"))
        for channel in range(2):
            flowgraph.connect((source, channel), (analyzer, channel))
        flowgraph.connect((analyzer, 1), vswr_sink)
    """

    def __init__(
        self,
        channels: int,
        sample_rate: float,
        if_hz: float | None,
        window: int,
        calibration: Calibration | PathLike | bytes,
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
        setup = Setup(
            channels=settings.channels, sample_rate=sample_rate, complex_input=complex_input
        )
        self._solving = Solving(calibration, drift_tolerance, setup)
        self._z0, self._averager = optional_z0(z0), PointAverager(average)
        timing = frequency_hz, start_time, first_sample, look_ahead
        kernel = DemodulatingKernel("Analyzer", POINT_SIGNATURE, settings, self._solve, *timing)
        kernel.message_input("calibration", self._solving.calibrate)
        self._outputs = PointOutputs(kernel)
        super().__init__(kernel)

    @setter
    def set_z0(self, z0: float | None) -> None:
        self._z0 = optional_z0(z0)

    @setter
    def set_average(self, average: int) -> None:
        self._averager = PointAverager(average)

    def _solve(self, phasors: Phasors) -> None:
        for waves in self._solving.solve(phasors):
            self._outputs.emit(self._averager.process(divide(waves, self._z0)))
