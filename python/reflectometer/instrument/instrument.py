"""The instrument, as a user's program sees it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike

from reflectometer.calibration.kit import Kit
from reflectometer.calibration.session import CalibrationSession
from reflectometer.calibration.solved import Calibration
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, Unfinished
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import POINT
from reflectometer.core.quantities import whole_number
from reflectometer.core.result import Result
from reflectometer.devices.opening import is_live
from reflectometer.estimation.solve.averaging import PointAverager
from reflectometer.formats.calibration_file import as_calibration
from reflectometer.formats.kit import find_definition
from reflectometer.formats.paths import PathLike
from reflectometer.instrument.core import Acquisition, InstrumentCore
from reflectometer.instrument.settings import Settings, Span
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.sweeper import Run

Progress = Callable[[int, int], object]  # gets the points done, and the points in all


class Instrument:
    """A reflectometer on a sound card, an SDR or the simulator.

    It transmits only while it measures. Calls from several threads take turns. Several instruments
    may be open at once.

    Args:
        source: `audio:DEVICE`, `soapy:ARGS`, `uhd:ARGS`, `iio:URI` or `sim[:...]`.
        calibration: a `Calibration` or its file, which also sets the sample rate, the tuning and
            the usual frequencies. Without one, points are flagged `uncalibrated`, but the
            simulator uses its true gains.
        kit: a `Kit` or its file, for `capture` and `calibrate`; by default ideal standards.
        sample_rate: in Hz.
        channels: how many inputs to open; by default 2, or 1 behind a switch.
        use_channels: which of them are the taps, counted from 0.
        rx_gain, tx_gain: an SDR's gains in dB. The first may be one for each channel.
        stimulus: another device that plays the tone; a generator such as `scpi:tcp://HOST`, whose
            level in dBm is `tx_gain`; or `none` for a generator that is not ours.
        switch: what lays the taps on one receiver: `free:3ms,7ms`, `gpio:BANK/PIN`, `bias-tee` or
            `serial:PORT/rts`.
        level: of the tone, where 1 is full scale; by default 0.1.
        bandwidth: of each point in Hz, the inverse of its duration; for sound about 10.
        uncertainty: measure each point until the 95% radius of rho's noise is this small. An SDR
            with no `bandwidth` takes 0.001.
        settling: seconds from each step of the tone to its window.
        if_hz, lo_step: the tone's lowest offset from an SDR's LO, and how far it steps up, in Hz.
        band: the lowest and the highest frequency that may be measured, in Hz.

    >>> with Instrument("sim:75ohm", bandwidth=100) as vna:
    ...     print(vna.sweep(14e6, 14.35e6, points=3).vswr.round(1))
    [1.5 1.5 1.5]
    """

    __slots__ = ("__weakref__", "_core", "_frequencies")  # Assigning to `level` is an error.

    def __init__(
        self,
        source: str,
        calibration: Calibration | PathLike | None = None,
        *,
        kit: Kit | PathLike | None = None,
        sample_rate: float | None = None,
        channels: int | None = None,
        use_channels: Sequence[int] = (),
        rx_gain: float | Sequence[float] = (),
        tx_gain: float | None = None,
        stimulus: str | None = None,
        switch: str | None = None,
        level: float | None = None,
        bandwidth: float | None = None,
        uncertainty: float | None = None,
        settling: float | None = None,
        if_hz: float | None = None,
        lo_step: float | None = None,
        band: tuple[float, float] | None = None,
    ) -> None:
        if not (isinstance(source, str) and is_live(source)):
            raise ReflectometerError(
                f"{source!r} is no live source: give sim, audio:DEVICE, soapy:ARGS, uhd:ARGS "
                "or iio:URI"
            )
        settings = Settings(
            rate=sample_rate,
            channels=channels,
            use_channels=tuple(use_channels),
            rx_gain=tuple(np.atleast_1d(rx_gain).tolist()),
            tx_gain=tx_gain,
            stimulus=stimulus,
            switch=switch,
            level=level,
            bandwidth=bandwidth,
            uncertainty=uncertainty,
            settling=settling,
            if_hz=if_hz,
            lo_step=lo_step,
            band=band,
        )
        session = CalibrationSession(kit, define=find_definition)
        given = None if calibration is None else as_calibration(calibration)
        self._core = InstrumentCore(source, settings, given, session)
        self._frequencies: np.ndarray | None = None  # of the latest sweep or capture

    def __enter__(self) -> "Instrument":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def calibration(self) -> Calibration:
        """The gains in use. Assign a `Calibration`, or its file, to use that from the next call on.

        >>> with Instrument("sim:taps=coupler") as vna:
        ...     vna.calibration = Calibration.from_front_end("coupler")
        """
        return self._core.gains

    @calibration.setter
    def calibration(self, calibration: Calibration | PathLike) -> None:
        given = as_calibration(calibration)
        given.check_use({"channels": self._core.source.taps})
        self._core.given, self._frequencies = given, given.frequency_hz

    def sweep(
        self,
        start_hz: float | None = None,
        stop_hz: float | None = None,
        points: int | None = None,
        *,
        log: bool = False,
        frequencies: ArrayLike | None = None,
        average: int = 1,
        timeout: float | None = None,
        progress: Progress | None = None,
    ) -> Result:
        """Measure across a band; by default the last one, or the calibration's.

        Args:
            start_hz, stop_hz: the first and the last frequency, in Hz.
            points: how many frequencies; by default 101.
            log: space them by equal ratios.
            frequencies: a list in Hz, in place of those four. Results come in rising order.
            average: make the result from so many sweeps, without the points that are flagged.
            timeout: seconds after which to raise `Unfinished`, which is then a `TimeoutError` too.
            progress: called on this thread with the points done and the points in all.

        >>> with Instrument("sim:antenna", bandwidth=100) as vna:
        ...     result = vna.sweep(14e6, 14.4e6, points=5)
        >>> print(result.frequency_hz[result.vswr.argmin()])
        14200000.0
        """
        plan = self._plan(start_hz, stop_hz, points, log, frequencies)
        return self._result(plan, average, timeout, progress)

    def measure(
        self, frequency_hz: float, *, average: int = 1, timeout: float | None = None
    ) -> Result:
        """Return a `Result` of one point, at `frequency_hz`. `average` and `timeout` are `sweep`'s.

        >>> with Instrument("sim:75ohm") as vna:
        ...     print(vna.measure(14.2e6).impedance.real.round())
        [75.]
        """
        return self._result(self._core.plan(Span(frequencies=(frequency_hz,))), average, timeout)

    def stream(self, frequency_hz: float, *, timeout: float | None = None) -> Iterator[Result]:
        """Yield a `Result` of one point again and again, at `frequency_hz`.

        It ends when the loop is left, at `cancel`, or with an error after `timeout` seconds. A loop
        that falls behind misses points, so that each is less than a second old.

        >>> with Instrument("sim:75ohm") as vna:
        ...     for result in vna.stream(14.2e6):
        ...         if result.vswr[0] < 2:
        ...             break
        """
        plan = self._core.plan(Span(frequencies=(frequency_hz,)))
        solve = self._core.solver(self._core.setup(plan))
        for batch in self._core.hold(plan, timeout):
            yield from map(self._as_result, solve(batch)[:, None])

    def capture(
        self,
        standard: str,
        start_hz: float | None = None,
        stop_hz: float | None = None,
        points: int | None = None,
        *,
        log: bool = False,
        frequencies: ArrayLike | None = None,
        timeout: float | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Read the standard that is connected, for `calibrate`. The simulator connects it itself.

        `standard` is short, open, load, a name in the kit, an impedance such as `49.8ohm`, a
        Touchstone file, or `unknown`. A second capture replaces the first. `start_hz`, `stop_hz`,
        `points`, `log`, `frequencies`, `timeout` and `progress` are `sweep`'s.

        >>> with Instrument("sim") as vna:
        ...     vna.capture("short", 14e6, 14.35e6, points=3)
        """
        plan = self._plan(start_hz, stop_hz, points, log, frequencies)
        for _ in _reporting(self._core.capture(standard, plan, timeout), len(plan), progress):
            pass

    def calibrate(self) -> Calibration:
        """Solve for the gains from three or more captured standards, use them, and return them.

        >>> with Instrument("sim:75ohm", bandwidth=100) as vna:
        ...     for standard in ("short", "open", "load"):
        ...         vna.capture(standard, 14e6, 14.35e6, points=3)
        ...     calibration = vna.calibrate()  # Keep it with calibration.save("20m.json").
        ...     print(vna.sweep().vswr.round(1))
        [1.5 1.5 1.5]
        """
        self.calibration = self._core.session.solve()
        return self.calibration

    def cancel(self) -> None:
        """End the measurement that is running, which raises `Unfinished`. Safe on any thread.

        >>> with Instrument("sim") as vna:
        ...     for result in vna.stream(14.2e6):
        ...         vna.cancel()
        """
        self._core.cancel()

    def close(self) -> None:
        """Turn the transmitter down and free the device, as leaving a `with` block does.

        >>> Instrument("sim").close()
        """
        self._core.close()

    def _plan(
        self,
        start_hz: float | None,
        stop_hz: float | None,
        points: int | None,
        log: bool,
        frequencies: ArrayLike | None,
    ) -> Plan:
        listed = None if frequencies is None else tuple(np.ravel(frequencies).tolist())
        plan = self._core.plan(Span(start_hz, stop_hz, points, log, listed), self._frequencies)
        self._frequencies = plan.frequency_hz
        return plan

    def _result(
        self, plan: Plan, average: int, timeout: float | None, progress: Progress | None = None
    ) -> Result:
        sweeps = whole_number(average, "the number of sweeps to average", 1, limits.MAX_AVERAGE)
        solve, averager = self._core.solver(self._core.setup(plan)), PointAverager(sweeps)
        parts = [np.empty(0, POINT)]
        acquisition = self._core.acquire(plan, Run(sweeps), timeout)
        try:
            for batch in _reporting(acquisition, sweeps * len(plan), progress):
                parts.append(averager.process(solve(batch)))
        except Unfinished as error:
            error.result = self._as_result(np.concatenate([*parts, averager.flush()]))
            raise
        return self._as_result(np.concatenate(parts))

    def _as_result(self, points: np.ndarray) -> Result:
        return Result(points, corrected=self._core.gains.corrects)


def _reporting(
    acquisition: Acquisition, total: int, progress: Progress | None
) -> Iterator[Phasors]:
    done = 0
    with closing(acquisition):
        for batches in acquisition:
            yield from batches
            done += sum(map(len, batches))
            if progress and batches:
                progress(done, total)
