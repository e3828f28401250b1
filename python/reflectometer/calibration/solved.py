"""A solved calibration: an instrument's gains, how well they are known, and where they hold."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from reflectometer.calibration import solving
from reflectometer.calibration.correction import corrected_points
from reflectometer.calibration.error_terms import extended_gains
from reflectometer.calibration.front_ends import front_end_gains
from reflectometer.calibration.gain_table import GainTable, check_gains
from reflectometer.calibration.interpolation import describe_frequencies
from reflectometer.calibration.kit import Kit
from reflectometer.calibration.observations import Observation, common_grid, observe
from reflectometer.calibration.readings import as_phasors, as_result, describe_file
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.gains import Gains
from reflectometer.core.quantities import format_quantity
from reflectometer.core.reference import check_delay, check_z0
from reflectometer.core.result import Result
from reflectometer.core.setup import Setup, differences


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The gains A and B with which each channel reads `A a + B b` of the two waves.

    Make one with a `from_...` method or `load`. `z0` is its reference impedance, in ohms.

    >>> from reflectometer import Calibration
    >>> raw = {"short": [-0.4, -0.4], "open": [0.6, 0.6], "load": [0.1, 0.1]}
    >>> calibration = Calibration.from_readings(raw, frequency_hz=[7e6, 14e6])
    >>> calibration
    <Calibration of 2 channels at 2 frequencies from 7 MHz to 14 MHz, 50 ohm>
    """

    table: GainTable
    z0: float = 50.0
    settings: Setup = field(default_factory=Setup)  # of the instrument, at the time
    readings: tuple[Observation, ...] = ()
    port_extension: float = 0.0  # one way, in seconds
    _warned: set[str] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        check_z0(self.z0)
        check_gains(self.table)

    @classmethod
    def from_gains(cls, reflected: ArrayLike, incident: ArrayLike, z0: float = 50.0) -> Calibration:
        """Take gains as exact at every frequency, for waves against `z0` ohm.

        `reflected` is A and `incident` is B: one complex number a channel, on any common scale.

        >>> Calibration.from_gains(reflected=[1, 0], incident=[0, 1])
        <Calibration of 2 channels at any frequency, 50 ohm>
        """
        try:
            a, b = (np.array(gains, complex).reshape(1, -1) for gains in (reflected, incident))
        except (TypeError, ValueError):
            raise ReflectometerError("gains must be complex numbers, one a channel") from None
        return cls(GainTable(a, b), z0)

    @classmethod
    def from_front_end(cls, spec: str, z0: float = 50.0) -> Calibration:
        """Take the gains of an ideal front end, for rho against `z0` ohm.

        `spec` is `coupler`, `bridge[:OHMS]`, `series:OHMS`, `voltage-current[:OHMS]` or
        `probe-line:DEGREES,...`.

        >>> Calibration.from_front_end("series:10", z0=8)
        <Calibration of 2 channels at any frequency, 8 ohm>
        """
        return cls.from_gains(*front_end_gains(spec, check_z0(z0)), z0)

    @classmethod
    def from_readings(
        cls,
        standards: solving.Pairs[solving.Given],
        *,
        frequency_hz: ArrayLike | None = None,
        unknown: Iterable[object] = (),
        kit: Kit | None = None,
        z0: float | None = None,
        band_breaks_hz: Iterable[float] = (),
    ) -> Calibration:
        """Solve for the gains from `standards`: pairs of a standard and its reading.

        A standard is a name such as `"short"` or `"49.8ohm"`, a `Standard`, or its rho: a number,
        an array or a `Result`. A reading is an uncorrected `Result`, or an array with one ratio
        (F,) or one row of channels (F, N) for each frequency. Repeats show the noise.

        Args:
            frequency_hz: the arrays' frequencies, in Hz.
            unknown: readings of any other loads, which help with three or more channels.
            kit: what the names stand for; ideal standards by default.
            z0: in ohms; by default the kit's, the readings' or 50.
            band_breaks_hz: where the gains jump, in Hz. No interpolation crosses these.

        >>> Calibration.from_readings({"short": -0.4, "open": 0.6, "75ohm": 0.2})
        <Calibration of 2 channels at any frequency, 50 ohm>
        """
        kit = kit or Kit()
        groups = solving.gather(standards, unknown, frequency_hz, kit)
        readings = [reading for _, repeats in groups for reading in repeats]
        settings = solving.shared_settings(readings)
        z0 = check_z0(kit.z0 or settings.get("file_z0", 50.0) if z0 is None else z0)
        breaks = {*band_breaks_hz, *(f for reading in readings for f in reading.band_breaks_hz)}
        grid = common_grid(groups)
        table, loads = solving.solve(observe(groups, grid, z0), grid, sorted(breaks))
        return cls(table, z0, settings, tuple(loads))

    @classmethod
    def uncalibrated(cls, channels: int, z0: float = 50.0) -> Calibration:
        """Stand in for a calibration of so many `channels`, against `z0` ohm.

        Rho is then channel 0 over channel 1, and flagged.

        >>> Calibration.uncalibrated(2).correct([[0.1, 0.5]]).flags
        [['uncalibrated']]
        """
        reflected, incident = np.eye(2, channels, dtype=complex)[:, None]
        unknown = np.full((1, 6, 6), np.nan)
        anything = np.where(np.arange(channels) < 2, 0, 1e6)[None, :, None, None] * np.eye(2)
        return cls(GainTable(reflected, incident, None, (), unknown, None, anything, True), z0)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Calibration:
        """Read `path`: a calibration file, or a `.cal` from NanoVNA-Saver, -QT or LibreVNA.

        >>> calibration.save("hf.json")
        >>> Calibration.load("hf.json").channels
        2
        """
        from reflectometer.formats.calibration_file import read_calibration

        return read_calibration(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `path` as JSON, whole or not at all, with the readings and settings.

        >>> calibration.save("hf.json")
        """
        from reflectometer.formats.calibration_file import write_calibration

        write_calibration(path, self)

    @property
    def channels(self) -> int:
        """The number of channels that a reading must have.

        >>> calibration.channels
        2
        """
        return self.table.reflected.shape[1]

    @property
    def frequency_hz(self) -> np.ndarray | None:
        """The calibrated frequencies in Hz, or None if the gains hold everywhere.

        >>> calibration.frequency_hz.tolist()
        [7000000.0, 14000000.0]
        """
        return self.table.frequency_hz

    @property
    def corrects(self) -> bool:
        """Return whether the gains were measured, so that results count as corrected."""
        return bool(self.readings)

    def correct(self, reading: object, *, frequency_hz: ArrayLike | None = None) -> Result:
        """Return the rho of a `reading`, which takes the same forms as in `from_readings`.

        `frequency_hz` gives an array's frequencies in Hz; by default the calibration's own.

        >>> calibration.correct([0.2, 0.35]).vswr.round(3).tolist()
        [1.5, 3.0]
        """
        known, result = self.frequency_hz, as_result(reading)
        if frequency_hz is None and isinstance(reading, np.ndarray | list) and known is not None:
            frequency_hz = known
        phasors = as_phasors(reading, frequency_hz)
        self.check_use(describe_file(result, "the reading") | {"channels": phasors.u.shape[1]})
        gains = self.gains_at(phasors.metadata["frequency_hz"])
        points = corrected_points(phasors, gains, self.readings, known)
        if known is not None and len(known) == 1:
            points["frequency_hz"][np.isnan(points["frequency_hz"])] = known[0]
        return Result(points, result.name if result else "", self.corrects)

    def extended(self, delay: float) -> Calibration:
        """Return a copy that measures at the far end of a line of one-way `delay`, in seconds.

        >>> at_antenna = calibration.extended(1 / 28e6)  # a quarter wave at 7 MHz
        >>> at_antenna.correct([0.2, 0.2]).rho.real.round(3).tolist()
        [-0.2, 0.2]
        """
        return replace(self, port_extension=self.port_extension + check_delay(delay))

    def gains_at(self, frequency_hz: ArrayLike | None = None) -> Gains:
        """Return the gains at one frequency or many. NaN or None means that it is unknown.

        The result has no leading axis for one frequency, or if the gains are the same for all.
        """
        wanted, known = np.asarray(frequency_hz, float), self.frequency_hz
        if known is not None and len(known) == 1:
            wanted = np.where(np.isnan(wanted), known[0], wanted)
        if known is None:
            gains = self.table.rows(self.z0, 0)
        elif np.array_equal(wanted, known):
            gains = self.table.rows(self.z0, slice(None))
        else:
            gains = self._interpolated(wanted)
        if not self.port_extension:
            return gains
        if np.isnan(wanted).any():
            self._warn_once("a port extension needs the frequency, which is not known: state it")
        return extended_gains(gains, wanted, self.port_extension)

    def check_use(self, settings: Setup) -> None:
        """Refuse another number of `channels`, and warn of each other setting that has changed.

        Those are `sample_rate`, `if_hz`, `complex_input`, `receiver_gain` and `inputs`.
        """
        channels = settings.get("channels")
        if channels is not None and channels != self.channels:
            what = "the calibration is" if self.corrects else "the gains are"
            raise ReflectometerError(
                f"{what} for {self.channels} channels, but the signal has {channels}: "
                "use the same channels for both"
            )
        for name, then, now in differences(self.settings, settings):
            warn(
                f"the {name} is {now}, but was {then} during calibration: "
                "set it back or calibrate again"
            )

    def __repr__(self) -> str:
        where = describe_frequencies(self.frequency_hz) or " at any frequency"
        return f"<Calibration of {self.channels} channels{where}, {self.z0:g} ohm>"

    def _interpolated(self, wanted: np.ndarray) -> Gains:
        flat = wanted.reshape(-1)
        gains, coarse = self.table.between(self.z0, flat)
        if np.isnan(flat).any():
            self._warn_once("the calibration depends on frequency, which is not known: state it")
        elif np.any(gains.uncalibrated & ~coarse):
            known = np.asarray(self.frequency_hz)
            low, high = format_quantity(known[0], "Hz"), format_quantity(known[-1], "Hz")
            span = f"only {low}" if low == high else f"{low} to {high}"
            gaps = ", less the gaps at its band breaks" if len(self.table.band_breaks_hz) else ""
            self._warn_once(
                f"the calibration covers {span}{gaps}; points outside are flagged uncalibrated"
            )
        if coarse.any():
            self._warn_once(
                "the calibration's grid is too coarse to interpolate",
                f"{describe_frequencies(flat, coarse)}: calibrate with more points, or at the "
                "frequencies that you measure",
            )
        if wanted.ndim:
            return gains
        arrays = {name: value for name, value in vars(gains).items() if np.ndim(value)}
        return replace(gains, **{name: value[0] for name, value in arrays.items()})

    def _warn_once(self, message: str, details: str = "") -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message + details)
