"""A solved calibration: an instrument's gains, how well they are known, and where they hold."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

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
from reflectometer.core.setup import differences


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The gains A and B of `u = A a + B b`. Make one with a `from_...` method or `load`."""

    table: GainTable
    z0: float = 50.0
    settings: Mapping[str, Any] = field(default_factory=dict)  # of the instrument, at the time
    readings: tuple[Observation, ...] = ()
    port_extension: float = 0.0  # one way, in seconds
    _warned: set[str] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        check_z0(self.z0)
        check_gains(self.table)

    @classmethod
    def from_gains(cls, reflected: ArrayLike, incident: ArrayLike, z0: float = 50.0) -> Calibration:
        """Take A and B, one complex number a channel, as exact at every frequency."""
        try:
            rows = [np.array(gains, complex).reshape(1, -1) for gains in (reflected, incident)]
        except (TypeError, ValueError):
            raise ReflectometerError("gains must be complex numbers, one a channel") from None
        return cls(GainTable(rows[0], rows[1]), z0)

    @classmethod
    def from_front_end(cls, spec: str, z0: float = 50.0) -> Calibration:
        """Take an ideal `coupler`, `bridge[:OHMS]`, `series:OHMS` or `probe-line:DEGREES,...`."""
        return cls.from_gains(*front_end_gains(spec, check_z0(z0)), z0)

    @classmethod
    def from_readings(
        cls,
        standards: Mapping[Any, Any] | Iterable[tuple[Any, Any]],
        *,
        frequency_hz: ArrayLike | None = None,
        unknown: Iterable[Any] = (),
        kit: Kit | None = None,
        z0: float | None = None,
        band_breaks_hz: Iterable[float] = (),
    ) -> Calibration:
        """Solve for the gains from pairs of a standard and its reading; repeats are welcome.

        A standard is a name such as `"short"` or `"49.8ohm"`, a `Standard`, or its rho: a number,
        an array or a `Result`. A reading is an uncorrected `Result`, or an array with one ratio
        (F,) or one row of channels (F, N) for each frequency.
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
        """Stand in for a calibration: rho is channel 0 over channel 1, and flagged."""
        reflected, incident = np.eye(2, channels, dtype=complex)[:, None]
        unknown = np.full((1, 6, 6), np.nan)
        anything = np.where(np.arange(channels) < 2, 0, 1e6)[None, :, None, None] * np.eye(2)
        return cls(GainTable(reflected, incident, None, (), unknown, None, anything, True), z0)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Calibration:
        """Read a calibration file, or a NanoVNA-Saver `.cal` file with ideal standards."""
        from reflectometer.formats.calibration_file import read_calibration

        return read_calibration(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        from reflectometer.formats.calibration_file import write_calibration

        write_calibration(path, self)

    @property
    def channels(self) -> int:
        return self.table.reflected.shape[1]

    @property
    def frequency_hz(self) -> np.ndarray | None:
        """Return the calibrated frequencies, or None if the gains hold everywhere."""
        return self.table.frequency_hz

    @property
    def corrects(self) -> bool:
        """Return whether the gains were measured, so that results count as corrected."""
        return bool(self.readings)

    def correct(self, reading: Any, *, frequency_hz: ArrayLike | None = None) -> Result:
        """Return a reading's rho. It takes the same forms as in `from_readings`.

        An array with no `frequency_hz` is taken to be on the calibration's own grid.
        """
        known, result = self.frequency_hz, as_result(reading)
        if frequency_hz is None and isinstance(reading, np.ndarray | list) and known is not None:
            frequency_hz = known
        phasors = as_phasors(reading, frequency_hz)
        self.check_use({"channels": phasors.u.shape[1], **describe_file(result, "the reading")})
        gains = self.gains_at(phasors.metadata["frequency_hz"])
        points = corrected_points(phasors, gains, self.readings, known)
        if known is not None and len(known) == 1:
            points["frequency_hz"][np.isnan(points["frequency_hz"])] = known[0]
        return Result(points, result.name if result else "", self.corrects)

    def extended(self, delay: float) -> Calibration:
        """Return a copy that measures at the far end of a line with this one-way delay."""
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

    def check_use(self, settings: Mapping[str, object]) -> None:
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
        where = describe_frequencies(self.frequency_hz, np.s_[:]) or " at any frequency"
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
