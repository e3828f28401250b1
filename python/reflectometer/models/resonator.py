"""Resonators: circuits of R, L and C, and the fit that finds Q through an unknown feeder.

The fit is method 1 of NPL Report MAT 58 (A. P. Gregory, 2021): a circle times a delay, scaled so
that the detuned load reflects everything. With the detuning u = f/f0 - f0/f, it is

    rho = exp(-j lag (f - f0)) detuned (z - 1) / (z + 1)        z = z0 + z1 u

where |detuned| is what the feeder's loss leaves of a wave that goes out and back. z0 and z1 are
complex, so the resistance may change with frequency, as a wire antenna's does.
"""

from dataclasses import dataclass

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.reflection import rho_of
from reflectometer.models import Z0
from reflectometer.models.fitting import Estimate, Fit, fit_rho

FEWEST_POINTS = 5  # ten numbers, for seven parameters
_OVERDAMPED = 0.5  # the Q of critical damping, below which nothing rings
_WORST_MISFIT = 0.05  # of the arc's size. Real loops and dipoles leave under 0.02.
_LOSS_SHOWN = 0.15  # Q's relative 95% interval, above which the sweep does not show the loss
_VAGUEST = 0.3  # the same, above which Q is no figure at all
_SLACK_DB = 0.25  # of loss or gain, which a calibration's error of 6% in |rho| feigns
_LEAD = 0.03  # radians in a half-width: a negative delay beyond it is no feeder's
_TIE = 6.0  # chi-square by which the wrong one of two fits wins at most once in 140


@dataclass(frozen=True)
class Circuit:
    """Groups in series, each of parts in parallel. A part is a value and `ohm`, `H` or `F`."""

    groups: tuple[tuple[tuple[complex, str], ...], ...]

    def __call__(self, frequency_hz: np.ndarray) -> np.ndarray:
        jw = 2j * np.pi * np.maximum(np.abs(frequency_hz), 1e-9)  # Finite also at 0 Hz.

        def admittance(value: complex, unit: str) -> np.ndarray:
            if unit == "F":
                return jw * value
            return 1 / (value * (jw if unit == "H" else np.ones_like(jw)))

        z = sum(1 / sum(admittance(*part) for part in group) for group in self.groups)
        return rho_of(z, Z0)

    def poles_and_residues(self, z0: float) -> tuple[np.ndarray, np.ndarray]:
        above, below = np.zeros(1), np.ones(1)  # The impedance, as a ratio of polynomials in s.
        for group in self.groups:
            # s Y = C s^2 + s / R + 1 / L
            s_y = [
                sum(value.real**power for value, unit in group if unit == wanted)
                for wanted, power in (("F", 1), ("ohm", -1), ("H", -1))
            ]
            above = np.polyadd(np.polymul(above, s_y), np.polymul(below, [1, 0]))
            below = np.polymul(below, s_y)
        denominator = np.trim_zeros(np.polyadd(above, z0 * below), "f")
        roots = np.roots(denominator).astype(complex)
        roots += 1e-7 * roots.real * np.arange(len(roots))  # Splits a double pole.
        decaying = np.flatnonzero(roots.real < 0)  # The rest cancel against zeros.
        slopes = [denominator[0] * np.prod(roots[k] - np.delete(roots, k)) for k in decaying]
        return roots[decaying], np.polyval(np.polysub(above, z0 * below), roots[decaying]) / slopes


@dataclass(frozen=True)
class Resonator:
    """What lies behind a dip."""

    frequency_hz: Estimate
    q: Estimate  # unloaded: f |dZ/df| / 2R at the load itself, which is wL/R for an R-L-C
    feeder_loss_db: Estimate | None  # one way; None if it does not show, and was taken as 0


def fit_resonator(points: np.ndarray, half_width_hz: float, loss_limit_db: float) -> Resonator:
    """Fit the points around one dip, or raise the reason why they give no Q.

    `half_width_hz` is the dip's, roughly, and `loss_limit_db` comes from `most_loss_db`.
    """
    if len(points) < FEWEST_POINTS:
        raise ReflectometerError("too few points lie in the dip")
    arc = _Arc(points, half_width_hz)
    found = arc.resonator(min(1.1 * 10 ** (-loss_limit_db / 10), 1.0), lossy=True)
    if found and found.feeder_loss_db and _vagueness(found.q) < _LOSS_SHOWN:
        _, least, most = found.feeder_loss_db
        if most > -_SLACK_DB and least < 1.2 * loss_limit_db + _SLACK_DB:
            return found
    found = arc.resonator(1.0, lossy=False) if abs(points["rho"]).min() < 1 else None
    if found is None:
        raise ReflectometerError("the dip is not that of one resonance")
    if not found.q.high < (1 + _VAGUEST) / (1 - _VAGUEST) * found.q.low:
        raise ReflectometerError("the sweep is too narrow, noisy or coarse")
    return found


def most_loss_db(points: np.ndarray, frequency_hz: float) -> float:
    """Return the highest one-way loss that a sweep allows its feeder at a frequency.

    No load reflects more than everything, and no feeder's loss grows faster than the frequency.
    """
    from scipy.ndimage import median_filter

    size = np.clip(median_filter(np.abs(points["rho"]), 3, mode="nearest"), 1e-9, 0.99)
    growth = np.maximum(frequency_hz / np.maximum(points["frequency_hz"], 1e-9), 1)
    return float(np.min(-10 * np.log10(size) * growth))


def _vagueness(q: Estimate) -> float:
    return (q.high - q.low) / (2 * q.value)


class _Arc:
    """The model on one dip's points, with frequency counted in half-widths from the lowest.

    The parameters are rho there and its slope (two each), the lag, and the detuned rho's phase and
    logarithm. Even a short arc fixes the first four, so the fit converges in a few steps.
    """

    def __init__(self, points: np.ndarray, half_width_hz: float) -> None:
        frequency = points["frequency_hz"]
        self.points, self.centre_hz = points, frequency[np.abs(points["rho"]).argmin()]
        self.unit = half_width_hz / self.centre_hz
        self.offset = (frequency - self.centre_hz) / half_width_hz
        self.detuning = np.sinh(np.log(frequency / self.centre_hz)) / self.unit

    def rho(self, parameters: np.ndarray) -> np.ndarray:
        detuned, z0, z1 = self._circle(parameters)
        z = z0 + z1 * self.detuning
        return detuned * np.exp(-1j * parameters[4] * self.offset) * (z - 1) / (z + 1)

    def resonator(self, scale: float, *, lossy: bool) -> Resonator | None:
        fits = self._best_fits(scale, lossy)
        if not fits:
            return None
        fit = fits[0]
        values, lows, highs = np.transpose([one.estimate(self._q) for one in fits])
        q = Estimate(float(values[0]), float(lows.min()), float(highs.max()))
        size = np.std(self.points["rho"] * np.exp(1j * fit.parameters[4] * self.offset))
        inside = self.detuning[0] < self._dip(fit.parameters) < self.detuning[-1]
        if not (inside and q.value > _OVERDAMPED and fit.model_error < _WORST_MISFIT * size):
            return None
        loss = fit.estimate(lambda p: -10 * p[6] / np.log(10)) if lossy else None
        return Resonator(fit.estimate(self._frequency), q, loss)

    @staticmethod
    def _circle(parameters: np.ndarray) -> tuple[complex, complex, complex]:
        """Return the detuned rho, z0 and z1."""
        middle, slope = parameters[0:4:2] + 1j * parameters[1:4:2]
        detuned = np.exp(1j * parameters[5] + parameters[6:].sum())
        own_slope, chord = slope + 1j * parameters[4] * middle, detuned - middle
        return detuned, (detuned + middle) / chord, 2 * own_slope * detuned / chord**2

    def _dip(self, parameters: np.ndarray) -> float:
        """Return the detuning of the lowest |rho|, where |z + 1|^2 / Re z is least."""
        _, z0, z1 = self._circle(parameters)
        tilt = 2 * ((z0 + 1) / z1).real * z0.real - abs((z0 + 1) / z1) ** 2 * z1.real
        return -tilt / (z0.real + np.sqrt(abs(z0.real**2 - z1.real * tilt)) + 1e-300)

    def _frequency(self, parameters: np.ndarray) -> float:
        return self.centre_hz * np.exp(np.arcsinh(self.unit * self._dip(parameters)))

    def _q(self, parameters: np.ndarray) -> float:
        (_, z0, z1), dip = self._circle(parameters), self._dip(parameters)
        return abs(z1) * np.hypot(1 / self.unit, dip) / (2 * (z0 + z1 * dip).real)

    def _best_fits(self, scale: float, lossy: bool) -> list[Fit]:
        """Return the best fit, and its rival if the points cannot tell them apart.

        A load above z0 and one below it give the same |rho|, with other Qs and other delays.
        """
        starts = (self._start(side, scale) + [np.log(scale)] * lossy for side in (1, -1))
        tried = (fit_rho(self.rho, start, self.points, max_steps=40) for start in starts)
        fits = [fit for fit in tried if fit and self._circle(fit.parameters)[2].imag > 0]
        best = min(fits, key=lambda fit: fit.misfit, default=None)
        if best is None or not best.converged:
            return []
        fits = [fit for fit in fits if 2 * best.dof * np.log(fit.misfit / best.misfit) < _TIE]
        causal = [fit for fit in fits if fit.estimate(lambda p: p[4]).high > -_LEAD]
        return sorted(causal or fits, key=lambda fit: abs(fit.parameters[4]))

    def _start(self, side: int, scale: float) -> list[float]:
        """Take the circle from |rho| alone, and the delay from the phase that it leaves."""
        rho, off = self.points["rho"], self.offset != 0
        size = np.clip(np.abs(rho) / scale, 1e-3, 0.999)
        r = ((1 + size.min()) / (1 - size.min())) ** side
        reactance = np.sqrt(np.abs(4 * r / (1 - size**2) - (1 + r) ** 2))
        z1 = 1j * np.median(reactance[off] / np.abs(self.detuning[off]))
        left = rho * np.conj(1 - 2 / (r + z1 * self.detuning + 1))
        # Each step's turn gives a long feeder's delay, but on a fine grid noise swamps it.
        stepwise = -np.angle(np.vdot(left[:-1], left[1:])) / np.median(np.diff(self.offset))
        lags = np.add.outer([0, stepwise], np.linspace(-12, 12, 97) / np.ptp(self.offset)).ravel()
        sums = np.exp(1j * np.outer(lags, self.offset)) @ left
        best = np.argmax(np.abs(sums) * (1 - 1e-6 * np.abs(lags)))  # Of aliases, the shortest.
        lag, phase = lags[best], np.angle(sums[best])
        middle = scale * np.exp(1j * phase) * (r - 1) / (r + 1)
        slope = scale * np.exp(1j * phase) * 2 * z1 / (r + 1) ** 2 - 1j * lag * middle
        return [middle.real, middle.imag, slope.real, slope.imag, lag, phase]
