"""The fit of a cable that is open or shorted at its far end.

Against the cable's own impedance, ln rho = c0 + c1 sqrt(f) + c2 f with complex coefficients: the
end and the connectors, the skin effect, and the delay with the dielectric's loss.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.reflection import rereference
from reflectometer.models.fitting import Fit, fit_rho

_WORST_MISFIT = 0.08  # of |rho|. Real cables, with their connectors, leave under 0.03.
_LEAST_END = 0.6  # |rho| at 0 Hz, below which the end is a load
_NOT_A_CABLE = "the sweep is not that of one cable with an open or shorted end"


@dataclass(frozen=True)
class CableModel:
    """Each method takes the parameters: three of loss, three of phase, and maybe ln(Z / z0)."""

    low_hz: float
    high_hz: float
    z0: float

    @property
    def wide(self) -> bool:
        """The sweep comes near enough to 0 Hz to show the end itself."""
        return self.high_hz >= 3 * self.low_hz

    def position(self, frequency_hz: np.ndarray | float) -> np.ndarray:
        """Return sqrt(f), scaled to run from 0 to 1 across the sweep."""
        low, high = np.sqrt([self.low_hz, self.high_hz])
        return (np.sqrt(frequency_hz) - low) / (high - low)

    def log_echo(self, parameters: np.ndarray, frequency_hz: np.ndarray | float) -> np.ndarray:
        coefficients = parameters[:3] + 1j * parameters[3:6]
        return polynomial.polyval(self.position(frequency_hz), coefficients)

    def impedance(self, parameters: np.ndarray) -> float:
        return self.z0 * float(np.exp(parameters[6:].sum()))

    def rho(self, parameters: np.ndarray, frequency_hz: np.ndarray) -> np.ndarray:
        echo = np.exp(self.log_echo(parameters, frequency_hz))
        return rereference(echo, self.impedance(parameters), self.z0)[0]

    def delay(self, parameters: np.ndarray) -> float:
        """Return the mean group delay, one way."""
        return -parameters[4:6].sum() / (4 * np.pi * (self.high_hz - self.low_hz))

    def loss_db(self, parameters: np.ndarray, frequency_hz: float) -> float:
        """Return the loss one way, into a matched load."""
        return float(-10 / np.log(10) * self.log_echo(parameters, frequency_hz).real)

    def end(self, parameters: np.ndarray) -> str | None:
        """Return `open` or `short`, if the phase at 0 Hz is within 45 degrees of either."""
        real = np.cos(parameters[3] + 4 * np.pi * self.low_hz * self.delay(parameters))
        return ("open" if real > 0 else "short") if self.wide and abs(real) > 0.7 else None


def fit_line(points: np.ndarray) -> tuple[CableModel, Fit]:
    """Fit valid points in rising order of frequency, or raise the reason why they are no cable."""
    frequency, rho = points["frequency_hz"], points["rho"]
    model = CableModel(frequency[0], frequency[-1], points["z0"][0])
    phase, x = _unwrapped(frequency, rho), model.position(frequency)
    line = np.polynomial.Polynomial.fit(frequency, phase, 1)(frequency)
    size = np.log(np.maximum(np.abs(rho), 1e-9))
    start = np.r_[polynomial.polyfit(x, size, 2), polynomial.polyfit(x, line, 2)]
    # Another impedance shows as a ripple in each turn. In a narrow sweep, one turn is a resonance.
    if np.ptp(line) > 2 * np.pi * (1 if model.wide else 2):
        start = np.r_[start, 0]
    fit = fit_rho(lambda parameters: model.rho(parameters, frequency), start, points)
    if fit is None or max(fit.model_error, fit.misfit / 4) > _WORST_MISFIT * np.abs(rho).mean():
        raise ReflectometerError(_NOT_A_CABLE)
    low, middle, high = (
        model.loss_db(fit.parameters, f) for f in np.linspace(model.low_hz, model.high_hz, 3)
    )
    steepest = (max(low, 0) + 0.2) * model.high_hz / max(model.low_hz, 1e-9)
    # To within 0.2 dB, a cable's loss grows with frequency, and no faster than it.
    if max(low - middle, middle - high, high - steepest) > 0.2:
        raise ReflectometerError(_NOT_A_CABLE)
    at_dc = fit.estimate(lambda parameters: model.loss_db(parameters, 0))
    if model.wide and at_dc.low > -10 * np.log10(_LEAST_END):
        raise ReflectometerError("the far end absorbs power: take the load off, or short it")
    if not fit.estimate(model.delay).low > 0:
        raise ReflectometerError(
            "no delay shows: sweep wider, or in smaller steps for a long cable"
        )
    return model, fit


def _unwrapped(frequency_hz: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Return the phase, which may fall by nearly a turn in the sweep's smaller steps."""
    steps, turns = np.diff(frequency_hz), rho[1:] * rho[:-1].conj()
    small = steps <= 1.2 * np.percentile(steps, 25)
    fall = (0.1 - np.angle(turns[small].sum())) % (2 * np.pi) - 0.1
    guess = -fall / steps[small].mean() * frequency_hz
    return guess + np.unwrap(np.angle(rho * np.exp(-1j * guess)))
