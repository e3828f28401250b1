"""Resonators: circuits of R, L and C, and the fit that finds Q from a measured circle."""

from dataclasses import dataclass

import numpy as np

from reflectometer.core.reflection import rho_of
from reflectometer.models import Z0

SIGNIFICANT = 4.0  # sigmas: Gaussian noise goes beyond them at one point in 16,000
ROUNDING = 1e-9  # in rho: the least noise assumed, so that exact data's rounding is no feature
_OVERDAMPED = 0.5  # the Q of critical damping, below which nothing rings
_NEAR = 0.25  # Q is fitted within this mismatch (VSWR 1.67) of the middle point; chosen by hand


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


def quality_factor(points: np.ndarray, index: int) -> float | None:
    """Return the load's own (unloaded) Q at a point, or None if the trace does not show it.

    Q = f |dZ/df| / 2R = f |d rho/df| / (1 - |rho|^2). This is wL/R for an R-L-C, and changes
    neither with the reference impedance nor with a lossless transformer before the load.
    """
    middle, centre_hz = points["rho"][index], points["frequency_hz"][index]
    if not (0 < index < len(points) - 1 and len(points) >= 5 and abs(middle) < 1):
        return None
    near = points[_neighbourhood(points["rho"], index)]
    near = near[near["frequency_hz"] > 0]
    if len(near) < 4:
        return None
    # Every resonator traces a circle, rho = (a + b x) / (1 + c x), which also bridges a coarse
    # grid. Here x is the detuning, whose slope by log f is 2.
    rho, ratio = near["rho"], near["frequency_hz"] / centre_hz
    scale = np.abs(ratio - 1 / ratio).max()
    x = (ratio - 1 / ratio) / scale
    (a, b, c), *_ = np.linalg.lstsq(np.stack([x**0, x, -x * rho], axis=1), rho, rcond=None)
    misfit = np.sqrt(np.sum(np.abs((a + b * x) / (1 + c * x) - rho) ** 2) / (len(rho) - 3))
    if not min(np.std(rho), 1 - abs(a)) > SIGNIFICANT * misfit + ROUNDING:
        return None
    q = float(2 * abs(b - a * c) / scale / (1 - abs(a) ** 2))
    return q if q >= _OVERDAMPED else None


def _neighbourhood(rho: np.ndarray, index: int) -> slice:
    """Look ever farther out, so that a sweep with many resonances takes no quadratic time."""
    reach = 16
    while True:
        start = max(index - reach, 0)
        part = rho[start : index + reach + 1]
        far = np.abs(part - rho[index]) > _NEAR * np.abs(1 - part * rho[index].conjugate())
        if far.any() or reach >= len(rho):
            break
        reach *= 4
    reach = max(np.abs(start + np.flatnonzero(far) - index).min(initial=reach + 1) - 1, 2)
    return slice(max(index - reach, 0), index + reach + 1)
