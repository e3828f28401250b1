"""What a load adds to its steady-state response after a step of the stimulus.

Each pole p of rho(s), with residue r, responds to a tone b of angular frequency w with
r b / (j w - p). That sum is already in the steady rho. But the pole's state cannot jump, so
whatever a step changes in the steady-state response is left over, and decays as exp(p t).
"""

import cmath

import numpy as np

from reflectometer.models.loads import Load, poles_and_residues

_ROUNDING = 1e-6  # Steps below this fraction of the stimulus are float32's rounding.
_SILENT = 1e-12  # of full scale; far below the step of a 32-bit converter


class Ringing:
    """Exact for tones that step midway between samples. Any other stimulus is a run of those."""

    def __init__(self, sample_rate: float) -> None:
        self._sample_rate = sample_rate
        self._load: Load | None = None
        self._last: complex | None = None  # the incident wave, half a sample after its last one

    def tune(self, load: Load, z0: float, lo_hz: float, cycles: float) -> None:
        """From now on the tone is `cycles` per sample above `lo_hz`. A new load starts at rest."""
        if load is not self._load:
            self._load = load
            poles, residues = poles_and_residues(load, z0)
            slow = -poles.real < np.pi * self._sample_rate  # The others never fit the passband.
            self._poles, self._residues = poles[slow], residues[slow]
            self._steady, self._state = np.zeros((2, len(self._poles)), complex)
        self._half_turn = cmath.exp(1j * cmath.pi * cycles)
        if not len(self._poles):
            return
        self._exponents = (self._poles - 2j * np.pi * lo_hz) / self._sample_rate
        in_band = np.abs(self._exponents) < np.pi  # The others lie outside the passband.
        steady = self._residues / self._sample_rate / (2j * np.pi * cycles - self._exponents)
        self._state = in_band * (self._state + (self._steady - steady) * (self._last or 0))
        self._steady, self._in_band = steady, np.flatnonzero(in_band)

    def process(self, source: np.ndarray, turn: complex, *, steady: bool) -> np.ndarray | None:
        """Return the transient of the reflected wave, if any, for an incident `source * turn`.

        A `steady` source has no step after its first sample.
        """
        first = complex(source[0]) * turn / self._half_turn
        last = first if self._last is None else self._last
        self._last = complex(source[-1]) * turn * self._half_turn
        if not (len(self._poles) and len(self._in_band)):
            return None
        stepping = source[:1] if steady else source
        steps = np.append(last, stepping[:-1] * np.complex128(turn * self._half_turn))
        steps -= stepping * np.complex128(turn / self._half_turn)
        steps[np.abs(steps) < _ROUNDING * np.abs(stepping)] = 0
        if not steps.any() and np.abs(self._state).max() < _SILENT:
            return None

        from scipy.signal import lfilter  # Slow to import, and most loads never get here.

        steps = np.pad(steps, (0, len(source) - len(steps)))
        transient = np.zeros(len(source), complex)
        for pole in self._in_band:
            half = np.exp(self._exponents[pole] / 2)
            left, (self._state[pole],) = lfilter(
                [self._steady[pole]], [1, -(half**2)], steps, zi=[self._state[pole]]
            )
            transient += half * left
        return transient
