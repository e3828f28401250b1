"""The whole instrument as one GNU Radio block."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from reflectometer.blocks.base import setter
from reflectometer.blocks.stage import Shell
from reflectometer.calibration.kit import Kit
from reflectometer.calibration.session import CalibrationSession
from reflectometer.calibration.solved import Calibration
from reflectometer.clients.block_kernel import InstrumentKernel, explained
from reflectometer.core.errors import ReflectometerError
from reflectometer.devices.opening import is_live, is_simulator
from reflectometer.formats.calibration_file import as_calibration
from reflectometer.formats.kit import find_definition
from reflectometer.formats.paths import PathLike
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.settings import Settings, Span
from reflectometer.sweeping.plan import MODEST_LEVEL, Command
from reflectometer.sweeping.sweeper import CONTINUOUS, IDLE, Run

_LIVELY = 50.0  # Hz of bandwidth


class Instrument(Shell):
    """A sound card, an SDR or the simulator, which sweeps, calibrates and gives points.

    Outputs: as in Reflection. The message ports `command` and `status` go to a Control Panel.
    The device is opened here, closed when the flowgraph stops or locks, and opened again when it
    goes on. A bad setting raises `ReflectometerError`. A later failure is logged, and ends the
    block, unless `status` is wired: then it shows there, and the next command tries again.

    Args:
        source: `audio:DEVICE`, `soapy:ARGS`, `uhd:ARGS`, `iio:URI` or `sim[:...]`, in real time.
        start_hz, stop_hz: The band, in Hz. None is the calibration's, or the source's usual one.
        points: How many frequencies; by default 101.
        calibration: A `Calibration` or its file. Without one, points are flagged `uncalibrated`,
            but the simulator uses its true gains.
        log: Space the frequencies by equal ratios.
        run: At the start: `idle`, `once`, `continuous` or a number of sweeps. With None the
            simulator sweeps continuously, and hardware waits for a command.
        end_when_done: End the block after those sweeps.
        bandwidth: Of each point in Hz, the inverse of its duration; 50 but for an SDR.
        uncertainty: Measure each point until the 95% radius of rho's noise is this small. An SDR
            with no `bandwidth` takes 0.001.
        level: Of the tone, where 1 is full scale.
        rx_gain, tx_gain: An SDR's gains in dB. The first may be one for each channel.
        kit, sample_rate, channels, use_channels, stimulus, switch, settling, if_hz, lo_step, band:
            As in `reflectometer.Instrument`, in Hz and seconds.

    Example:
        vna = Instrument("sim:antenna", 14e6, 14.35e6, 36, run="once", end_when_done=True)
        flowgraph.connect((vna, 4), ZmqPublisher())
        flowgraph.run()
    """

    def __init__(
        self,
        source: str = "sim:antenna",
        start_hz: float | None = None,
        stop_hz: float | None = None,
        points: int | None = None,
        calibration: Calibration | PathLike | None = None,
        *,
        log: bool = False,
        run: str | int | None = None,
        end_when_done: bool = False,
        bandwidth: float | None = None,
        uncertainty: float | None = None,
        level: float = MODEST_LEVEL,
        rx_gain: float | Sequence[float] | None = None,
        tx_gain: float | None = None,
        kit: Kit | PathLike | None = None,
        sample_rate: float | None = None,
        channels: int | None = None,
        use_channels: Sequence[int] = (),
        stimulus: str | None = None,
        switch: str | None = None,
        settling: float | None = None,
        if_hz: float | None = None,
        lo_step: float | None = None,
        band: tuple[float, float] | None = None,
    ) -> None:
        if not (isinstance(source, str) and is_live(source)):
            raise ReflectometerError(
                f"{source!r} is no live source: set Source to sim, audio:DEVICE, soapy:ARGS, "
                "uhd:ARGS or iio:URI. For a file, use a Recording Source and an Analyzer"
            )
        if run is None:
            run = CONTINUOUS if is_simulator(source) else IDLE
        state = Run().changed({"run": run}).state
        if end_when_done and state == CONTINUOUS:
            raise ReflectometerError("End When Done needs an end: set Run to a number of sweeps")
        self._length = {"bandwidth": bandwidth, "uncertainty": uncertainty}
        if bandwidth is uncertainty is None and source.startswith(("sim", "audio")):
            bandwidth = _LIVELY
        settings = Settings(
            rate=sample_rate,
            channels=channels,
            use_channels=tuple(use_channels),
            rx_gain=() if rx_gain is None else tuple(np.atleast_1d(rx_gain).tolist()),
            tx_gain=tx_gain,
            stimulus=stimulus or None,
            switch=switch or None,
            real_time=True,
            level=level,
            bandwidth=bandwidth,
            uncertainty=uncertainty,
            settling=settling,
            if_hz=if_hz,
            lo_step=lo_step,
            band=band,
        )
        with explained(source):
            given = None if calibration is None else as_calibration(calibration)
            session = CalibrationSession(kit, define=find_definition)
            open_core = partial(InstrumentCore, source, settings, given, session)
            core = open_core()
            try:
                plan = core.plan(Span(start_hz, stop_hz, points, log), idle=state == IDLE)
                core.gains.check_use(core.setup(plan))
            except BaseException:
                core.close()
                raise
        self._operated = InstrumentKernel(source, open_core, core, plan, run, end_when_done)
        super().__init__(self._operated)

    @property
    def failure(self) -> Exception | None:
        """What stopped the instrument, or gave up its latest sweep before End When Done."""
        return self._operated.error or self._operated.failure

    def command(self, command: Command | str) -> None:
        """Do as a message on `command` does. A refusal goes to the log and to `status`."""
        self._operated.obey(command)

    @setter
    def set_start_hz(self, start_hz: float) -> None:
        self._operated.change(start_hz=start_hz)

    @setter
    def set_stop_hz(self, stop_hz: float) -> None:
        self._operated.change(stop_hz=stop_hz)

    @setter
    def set_points(self, points: int) -> None:
        self._operated.change(points=points)

    @setter
    def set_log(self, log: bool) -> None:
        self._operated.change(log=log)

    @setter
    def set_bandwidth(self, bandwidth: float | None) -> None:
        self._set_length(bandwidth=bandwidth)

    @setter
    def set_uncertainty(self, uncertainty: float | None) -> None:
        self._set_length(uncertainty=uncertainty)

    @setter
    def set_level(self, level: float) -> None:
        self._operated.change(level=level)

    def _set_length(self, **change: float | None) -> None:
        """Send both, since a bandwidth alone would turn the uncertainty off."""
        length = self._length | change
        if given := {key: value for key, value in length.items() if value is not None}:
            self._operated.change(**given)
        self._length = length
