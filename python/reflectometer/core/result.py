"""Measured points, with what is known about where they came from."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.reference import extended_points, rereferenced_points
from reflectometer.core.reflection import impedance, vswr

STATES = {True: "corrected", False: "raw", None: "not stated"}  # as files spell `corrected`


def state_of(word: object) -> bool | None:
    return next((state for state, spelling in STATES.items() if spelling == word), None)


@dataclass(frozen=True, eq=False)
class Result:
    """`points` is a structured array with every field; the properties are the usual ones."""

    points: np.ndarray
    name: str = ""
    corrected: bool | None = None  # None: the source does not say

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, port: int = 1) -> Result:
        """Read Touchstone, or CSV or JSON lines as `save` writes them."""
        from reflectometer.formats.results import read_result

        return read_result(path, port=port)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `.s1p`, `.csv` or `.jsonl`."""
        from reflectometer.formats.results import write_points

        write_points(path, self.points, name=self.name, corrected=self.corrected)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def frequency_hz(self) -> np.ndarray:
        return self.points["frequency_hz"]

    @property
    def rho(self) -> np.ndarray:
        return self.points["rho"]

    @property
    def vswr(self) -> np.ndarray:
        return vswr(self.rho)

    @property
    def impedance(self) -> np.ndarray:
        return impedance(self.rho, self.points["z0"])

    def extended(self, delay: float) -> Result:
        """Return the result at the far end of a line with this one-way delay, in seconds."""
        return replace(self, points=extended_points(self.points, delay))

    def rereferenced(self, z0: float) -> Result:
        """Return the same loads' rho against another impedance."""
        return replace(self, points=rereferenced_points(self.points, z0))

    def to_network(self) -> Any:
        """Return a scikit-rf `Network`, which has no place for uncertainty or flags."""
        if np.isnan(self.frequency_hz).any():
            raise ReflectometerError("a network needs the frequency of every point")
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
