"""A solved calibration: an instrument's gains, how well they are known, and where they hold."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reflectometer import limits
from reflectometer.calibration.error_terms import moved
from reflectometer.calibration.front_ends import front_end_gains
from reflectometer.calibration.gain_table import GainTable
from reflectometer.calibration.interpolation import describe_frequencies
from reflectometer.calibration.settings import differences
from reflectometer.errors import ReflectometerError, warn
from reflectometer.estimation.gains import Gains
from reflectometer.quantities import format_quantity

_SINGULAR = 1e-14  # the squared sine of the angle between A and B
_LARGEST = 1e60  # beyond this, or its inverse, products of gains overflow


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The gains A and B of `u = A a + B b`. Make one with a `from_...` method or `load`."""

    table: GainTable
    z0: float = 50.0
    settings: Mapping[str, Any] = field(default_factory=dict)  # of the instrument, at the time
    readings: tuple[Any, ...] = ()
    port_extension: float = 0.0  # one way, in seconds
    _warned: set[str] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        check_z0(self.z0)
        _check_gains(self.table)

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

    def extended(self, delay: float) -> Calibration:
        """Return a copy that measures at the far end of a line with this one-way delay."""
        if not (isinstance(delay, Real) and abs(delay) < 1):
            raise ReflectometerError(f"a port extension is a delay such as 33ps, not {delay} s")
        return replace(self, port_extension=self.port_extension + float(delay))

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
        return self._extend(gains, wanted) if self.port_extension else gains

    def check_use(self, **settings: Any) -> None:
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

    def _extend(self, gains: Gains, frequency_hz: np.ndarray) -> Gains:
        unknown = np.isnan(frequency_hz)
        if unknown.any():
            self._warn_once("a port extension needs the frequency, which is not known: state it")
        line = round_trip(np.nan_to_num(frequency_hz), self.port_extension)
        reflected = gains.reflected * line[..., None]
        error_cov = None if gains.error_cov is None else moved(gains.error_cov, line)
        turn = np.stack([line, np.ones_like(line)], axis=-1)[..., None, :, None]
        tap_cov = gains.tap_cov
        if tap_cov is not None:
            tap_cov = turn * tap_cov * turn.conj().swapaxes(-1, -2)
        incident = np.broadcast_to(gains.incident, reflected.shape)
        return Gains(reflected, incident, self.z0, error_cov, tap_cov, gains.uncalibrated | unknown)

    def _warn_once(self, message: str, details: str = "") -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message + details)


def round_trip(frequency_hz: np.ndarray, delay: float) -> np.ndarray:
    """Return the factor by which a matched, lossless line of this one-way delay turns rho."""
    return np.asarray(np.exp(-4j * np.pi * frequency_hz * delay))


def check_z0(z0: float) -> float:
    if not (isinstance(z0, Real) and 0 < z0 < math.inf):
        raise ReflectometerError(f"the reference impedance must be above 0 ohm, not {z0!r}")
    return float(z0)


def _check_gains(table: GainTable) -> None:
    a, b = table.reflected, table.incident
    if a.shape != b.shape:
        raise ReflectometerError(
            f"there are {a.shape[1]} reflected gains but {b.shape[1]} incident ones: "
            "give one of each for every channel"
        )
    if not 2 <= a.shape[1] <= limits.MAX_CHANNELS:
        raise ReflectometerError(
            f"telling the two waves apart takes gains for 2 to {limits.MAX_CHANNELS} channels, "
            f"not {a.shape[1]}"
        )
    if not (np.all(np.abs(a) < _LARGEST) and np.all(np.abs(b) < _LARGEST)):
        raise ReflectometerError("every gain must be a finite number")
    aa, ab, bb = (np.abs(np.einsum("fn,fn->f", x.conj(), y)) for x, y in ((a, a), (a, b), (b, b)))
    singular = (aa * bb - ab**2 <= _SINGULAR * aa * bb) | (np.minimum(aa, bb) < _LARGEST**-2)
    if singular.any():
        raise ReflectometerError(
            f"the gains are singular{describe_frequencies(table.frequency_hz, singular)}: the "
            "reflected gains are a multiple of the incident ones, so the taps cannot tell the two "
            "waves apart"
        )
