"""Measured points, with what is known about where they came from."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from reflectometer.core import reflection
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import flag_names
from reflectometer.core.points import complex_rho, is_valid, require_phase, unpack_cov
from reflectometer.core.reference import check_delay, check_z0, round_trip
from reflectometer.core.uncertainty import propagate

if TYPE_CHECKING:
    import skrf

STATES = {True: "corrected", False: "raw", None: "not stated"}  # as files spell `corrected`


def state_of(word: object) -> bool | None:
    return next((state for state, spelling in STATES.items() if spelling == word), None)


@dataclass(frozen=True, eq=False)
class Result:
    """Measured points. Each property has one entry a point, and NaN for what is unknown.

    `points` is a structured array with every field, and `name` is the instrument's. `corrected`
    is False for raw data, and None if the source does not say. An index, a slice or a mask
    gives another Result.

    >>> from reflectometer import Calibration, Result
    >>> coupler = Calibration.from_front_end("coupler")
    >>> result = coupler.correct([0.2, -0.5], frequency_hz=[7e6, 14e6])
    >>> result[result.vswr < 2].frequency_hz.tolist()
    [7000000.0]
    """

    points: np.ndarray
    name: str = ""
    corrected: bool | None = None  # None: the source does not say

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, port: int = 1) -> Result:
        """Read `path`: Touchstone, what `save` writes, or another analyser's CSV or `.asd`.

        `port`, counted from 1, chooses the reflection in a file with several.

        >>> result.save("dipole.s1p")
        >>> len(Result.load("dipole.s1p"))
        2
        """
        from reflectometer.formats.results import read_result

        return read_result(path, port=port)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `path`, whole or not at all. It must end in `.s1p`, `.zma`, `.csv` or `.jsonl`.

        >>> result.save("dipole.csv")
        """
        from reflectometer.formats.results import write_points

        write_points(path, self.points, name=self.name, corrected=self.corrected)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: int | slice | np.ndarray) -> Result:
        return replace(self, points=np.atleast_1d(self.points[index]))

    @property
    def frequency_hz(self) -> np.ndarray:
        """The frequencies, in Hz.

        >>> result.frequency_hz.tolist()
        [7000000.0, 14000000.0]
        """
        return self.points["frequency_hz"]

    @property
    def rho(self) -> np.ndarray:
        """The complex reflection coefficients, against `points["z0"]` ohm.

        They are NaN for a file of magnitudes, which gives only `vswr` and `return_loss_db`.

        >>> abs(result.rho).round(3).tolist()
        [0.2, 0.5]
        """
        return complex_rho(self.points)

    @property
    def vswr(self) -> np.ndarray:
        """The voltage standing wave ratios: infinite where |rho| is 1 or more.

        >>> result.vswr.round(3).tolist()
        [1.5, 3.0]
        """
        return reflection.vswr(self.points["rho"])

    @property
    def impedance(self) -> np.ndarray:
        """The complex impedances R + jX, in ohms.

        >>> result.impedance.real.round(1).tolist()
        [75.0, 16.7]
        """
        return reflection.impedance(self.rho, self.points["z0"])

    @property
    def return_loss_db(self) -> np.ndarray:
        """The return losses in dB, positive for a passive load. Also spelled `return_loss`.

        >>> result.return_loss_db.round(1).tolist()
        [14.0, 6.0]
        """
        return reflection.return_loss_db(self.points["rho"])

    return_loss = return_loss_db

    @property
    def covariance(self) -> np.ndarray:
        """The covariance of each (Re rho, Im rho), from noise and the calibration together.

        >>> result.covariance.shape
        (2, 2, 2)
        """
        return unpack_cov(self.points["rho_cov_total"])

    @property
    def flags(self) -> list[list[str]]:
        """The names of each point's flags, as in records.

        >>> Calibration.uncalibrated(2).correct([0.2]).flags
        [['uncalibrated']]
        """
        return [flag_names(bits) for bits in self.points["flags"].tolist()]

    @property
    def valid(self) -> np.ndarray:
        """Whether each point has a value, and no flag but `channel_excluded` or `no_phase`.

        >>> result.valid.tolist()
        [True, True]
        """
        return is_valid(self.points)

    def extended(self, delay: float) -> Result:
        """Return the result at the far end of a matched line of one-way `delay`, in seconds.

        >>> result.extended(1 / 28e6).rho.real.round(3).tolist()  # a quarter wave at 7 MHz
        [-0.2, -0.5]
        """
        if np.isnan(self.frequency_hz).any():
            raise ReflectometerError("a port extension needs the frequency of every point")
        back = round_trip(self.frequency_hz, -check_delay(delay))
        return self._mapped(self.points["rho"] * back, back)

    def rereferenced(self, z0: float) -> Result:
        """Return the same loads' rho against `z0`, in ohms.

        >>> result.rereferenced(75).vswr.round(3).tolist()
        [1.0, 4.5]
        """
        require_phase(self.points[self.points["z0"] != check_z0(z0)], "another reference impedance")
        moved = self._mapped(*reflection.rereference(self.points["rho"], self.points["z0"], z0))
        moved.points["z0"] = z0
        return moved

    def to_network(self) -> skrf.Network:
        """Return a scikit-rf `Network`, which has no place for uncertainty or flags.

        >>> result.to_network().s.shape
        (2, 1, 1)
        """
        if np.isnan(self.frequency_hz).any():
            raise ReflectometerError("a network needs the frequency of every point")
        require_phase(self.points, "a network")
        try:
            import skrf
        except ModuleNotFoundError:
            raise ReflectometerError("to_network() needs scikit-rf: install it with pip") from None
        return skrf.Network(
            frequency=skrf.Frequency.from_f(self.frequency_hz, unit="Hz"),
            s=self.rho.reshape(-1, 1, 1).copy(),
            z0=self.points["z0"].reshape(-1, 1).copy(),
            name=self.name or None,
        )

    def _mapped(self, rho: np.ndarray, derivative: np.ndarray) -> Result:
        points = self.points.copy()
        points["rho"] = rho
        for field in ("rho_cov", "rho_cov_total"):
            points[field] = propagate(points[field], derivative)
        return replace(self, points=points)
