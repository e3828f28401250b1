"""A moving-coil loudspeaker with a lossy voice coil, and its fit.

    Z = Re + Res / (1 + j Qms (f/fs - fs/f)) + a s + b s^n / (1 + c s^n),   s = j f / 1 kHz

The first two terms are Thiele and Small's. The last is the eddy currents in the pole piece. It
holds the usual models of them: LR-2 (n = 1), Vanderkooy's semi-inductance (n = 1/2, c = 0) and
Leach's power law (c = 0).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity
from reflectometer.core.reflection import impedance
from reflectometer.core.uncertainty import mahalanobis2, propagate
from reflectometer.models.fitting import Fit, fit_rho

COIL_HZ = 1e3  # where data sheets state Le
FEWEST_POINTS = 12  # three times the unknowns of the resonance
_LOWEST_PEAK = 0.08  # in ln |Z|; tweeters damped with ferrofluid rise by about twice that
_SECOND_PEAK = 0.25  # in ln |Z|; the ripples of a cone's own modes stay below it
_WORST_MISFIT = 0.05  # rms share of |Z|; real drivers leave 0.01 to 0.03
_MAX_STEPS = 30  # A coil that suits the data is found in far fewer.
_EXPONENTS = 0.3, 1.1  # Real coils have 0.5 to 0.9. Towards 0, the coil would pass for Re.
# The coil's free parameters, and the exponent that they start from. Simple ones come first.
_COILS = (("a", 1.0), ("bn", 0.7), ("abc", 1.0), ("abn", 0.6), ("abcn", 0.7))


class Driver(NamedTuple):
    re: float
    res: float
    fs: float
    qms: float
    a: float
    b: float
    c: float
    n: float

    @property
    def qes(self) -> float:
        return self.qms * self.re / self.res

    @property
    def qts(self) -> float:
        return self.qms * self.re / (self.re + self.res)

    @property
    def cmes(self) -> float:
        """The capacitance that the moving mass appears as, Mms / Bl^2."""
        return self.qms / (2 * np.pi * self.fs * self.res)

    def motion(self, frequency_hz: np.ndarray) -> np.ndarray:
        return self.res / (1 + 1j * self.qms * (frequency_hz / self.fs - self.fs / frequency_hz))

    def coil(self, frequency_hz: np.ndarray) -> np.ndarray:
        s = 1j * frequency_hz / COIL_HZ
        return self.a * s + self.b / (s**-self.n + self.c)

    def impedance(self, frequency_hz: np.ndarray) -> np.ndarray:
        return self.re + self.motion(frequency_hz) + self.coil(frequency_hz)


def fit_driver(points: np.ndarray) -> Fit:
    """Fit a sweep of valid points. The parameters are a `Driver`, and the misfit a share of |Z|."""
    z = impedance(points["rho"], points["z0"])
    usable = (points["frequency_hz"] > 0) & np.isfinite(z) & (z != 0)
    points, z = points[usable], z[usable]
    if len(points) < FEWEST_POINTS:
        raise ReflectometerError(f"it takes a sweep of at least {FEWEST_POINTS} unflagged points")
    start = _first_guess(points["frequency_hz"], z)
    # Far above the resonance there is nothing to learn of it, and the cone breaks up.
    near = points["frequency_hz"] <= max(2 * COIL_HZ, 16 * start.fs)
    logs = _as_logarithms(points[near], z[near])
    frequency_hz = logs["frequency_hz"]
    fits = [fit for coil in _COILS if (fit := _fit_with_coil(logs, start, *coil))]
    best = min(fits, key=lambda scored: scored[0])[1] if fits else None
    driver = Driver(*best.parameters) if best else start
    # Three points give six numbers, for the peak's height, place and width.
    if np.count_nonzero(np.abs(driver.motion(frequency_hz)) > driver.res / 4) < 3:
        raise ReflectometerError(
            f"too few points lie on the peak near {format_quantity(start.fs, 'Hz', 3)}: "
            "sweep with more points, spaced logarithmically"
        )
    if best is None or best.misfit**2 - best.noise**2 > _WORST_MISFIT**2:
        by = f" by {best.misfit:.0%}" if best else ""
        raise ReflectometerError(
            f"the impedance departs{by} from that of a driver with one resonance: "
            "measure the driver alone, out of its box and without a crossover"
        )
    return best


def _as_logarithms(points: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Put ln Z in place of rho: errors that a file does not state go in proportion to |Z|."""
    logs = points.copy()
    logs["rho"] = np.log(z)
    for name in ("rho_cov", "rho_cov_total"):
        logs[name] = propagate(points[name], 2 / (1 - points["rho"] ** 2))
    return logs


def _fit_with_coil(
    logs: np.ndarray, start: Driver, coil: str, exponent: float
) -> tuple[float, Fit] | None:
    """Return Schwarz's criterion, which is lowest for the coil that the data call for."""
    share = start.a / 2 if {"a", "b"} <= set(coil) else start.a
    start = start._replace(
        a=share * ("a" in coil), b=share * ("b" in coil), c=0.3 * ("c" in coil), n=exponent
    )
    free = np.eye(len(start))[:, [0, 1, 2, 3, *map(Driver._fields.index, coil)]]
    fixed = np.array(start) * (1 - free.sum(axis=1))

    def model(values: np.ndarray) -> np.ndarray:
        return np.log(Driver(*fixed + free @ values).impedance(logs["frequency_hz"]))

    if (fit := fit_rho(model, np.array(start) @ free, logs, max_steps=_MAX_STEPS)) is None:
        return None
    driver = Driver(*fixed + free @ fit.parameters)
    if min(driver[:4]) <= 0 or not _EXPONENTS[0] < driver.n < _EXPONENTS[1]:
        return None
    if abs(driver.c) * (driver.fs / COIL_HZ) ** driver.n > 1:  # This too would pass for Re.
        return None
    error = model(fit.parameters) - logs["rho"]
    squares = mahalanobis2(error, logs["rho_cov"])
    if not np.isfinite(squares).all():
        squares = np.abs(error) ** 2 + 1e-18  # Exact data's rounding favours no coil.
    count = 2 * len(logs)
    score = count * np.log(squares.sum() + 1e-300) + len(coil) * np.log(count)
    return score, replace(fit, parameters=np.array(driver), spread=free @ fit.spread)


def _first_guess(frequency_hz: np.ndarray, z: np.ndarray) -> Driver:
    peak = _only_peak(frequency_hz, np.log(np.abs(z)))
    re = float(np.abs(z).min())
    top = min(int(np.searchsorted(frequency_hz, max(COIL_HZ, 8 * frequency_hz[peak]))), len(z) - 1)
    a = max(z[top].imag * COIL_HZ / frequency_hz[top], re / 100)
    guesses = [
        Driver(re, abs(z[peak]) - re, frequency_hz[peak], qms, a, 0, 0, 1)
        for qms in np.geomspace(0.3, 30, 12)
    ]
    return min(guesses, key=lambda it: np.abs(np.log(it.impedance(frequency_hz) / z))[:top].sum())


def _only_peak(frequency_hz: np.ndarray, level: np.ndarray) -> int:
    from scipy import ndimage, signal  # Slow to load.

    noise = np.median(np.abs(np.diff(level, 3))) / 3  # sigma, for Gaussian noise
    smooth = ndimage.median_filter(level, 3, mode="nearest")  # Hum may spoil a single point.
    peaks, found = signal.find_peaks(smooth, prominence=max(_LOWEST_PEAK, 6 * noise))
    if not len(peaks):
        low, high = (format_quantity(end, "Hz", 4) for end in frequency_hz[[0, -1]])
        raise ReflectometerError(
            f"the impedance has no peak from {low} to {high}. A loudspeaker has one at its "
            "resonance: sweep from well below that to well above, with logarithmic spacing"
        )
    heights = found["prominences"]
    large = peaks[heights >= min(max(_SECOND_PEAK, heights.max() / 3), heights.max())]
    if len(large) > 1:
        first, second = (format_quantity(at, "Hz", 3) for at in frequency_hz[large[:2]])
        raise ReflectometerError(
            f"the impedance has peaks at {first} and {second}, as with a vented box or a "
            "crossover: measure the driver alone, in free air"
        )
    return int(large[0])
