"""Fits a model of rho to a sweep, and gives each figure its 95% interval."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from reflectometer.core.points import unpack_cov

Model = Callable[[np.ndarray], np.ndarray]  # from real parameters to rho at each point

_STEP = 0.01  # standard deviations, for a figure's derivatives
_ROUNDING = 1e-9  # of rho


class Estimate(NamedTuple):
    """A figure, and the ends of its 95% interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Fit:
    parameters: np.ndarray
    spread: np.ndarray  # a column for each independent error of the parameters, of one sigma
    dof: float
    misfit: float  # rms of what the model leaves of rho
    noise: float  # the part of that which differs from one point to the next
    converged: bool = True

    @property
    def model_error(self) -> float:
        """The part of the misfit that noise does not explain."""
        return float(np.sqrt(max(self.misfit**2 - self.noise**2, 0)))

    def estimate(self, figure: Callable[[np.ndarray], float]) -> Estimate:
        """Return a function of the parameters, with its interval, which may not be finite."""
        from scipy import special

        best, steps = self.parameters, _STEP * self.spread.T
        with np.errstate(all="ignore"):  # A parameter that is barely fixed takes a huge step.
            value = float(figure(best))
            slopes = [figure(best + step) - figure(best - step) for step in steps]
            half = float(special.stdtrit(self.dof, 0.975) * np.linalg.norm(slopes) / (2 * _STEP))
        return Estimate(value, value - half, value + half)


def fit_rho(
    model: Model, start: ArrayLike, points: np.ndarray, *, max_steps: int = 250
) -> Fit | None:
    """Return None if the points do not fix the parameters.

    Points are weighted by their covariance. The residual stands in where they have none, and widens
    the intervals where it is larger, or where neighbours share it, as they do a model's error.
    """
    from scipy import optimize  # Slow to load, and the simulator needs only the models.

    start = np.array(start, float)
    if (dof := 2 * len(points) - len(start)) < 2:
        return None
    noise, total = (unpack_cov(points[name]) for name in ("rho_cov", "rho_cov_total"))
    stated = bool(np.isfinite(noise).all())
    whitener = np.linalg.inv(_root(noise)) if stated else np.eye(2)

    def residuals(parameters: np.ndarray) -> np.ndarray:
        error = np.asarray(model(parameters) - points["rho"], complex).view(float)
        error[~np.isfinite(error)] = 1e3
        return np.einsum("nij,nj->ni", whitener, error.reshape(-1, 2)).ravel() if stated else error

    def jacobian(parameters: np.ndarray) -> np.ndarray:
        # SciPy's own differences count against max_nfev in some releases, and not in others.
        here, steps = residuals(parameters), np.diag(1e-7 * np.maximum(np.abs(parameters), 1))
        return np.transpose([(residuals(parameters + step) - here) / step.max() for step in steps])

    with np.errstate(all="ignore"):
        best = optimize.least_squares(
            residuals, start, jacobian, method="lm", x_scale="jac", max_nfev=max_steps
        )
        sizes = np.linalg.norm(best.jac, axis=0)
    if not (np.isfinite(sizes).all() and sizes.all()):
        return None
    left, singular, right = np.linalg.svd(best.jac / sizes, full_matrices=False)
    if singular[-1] < 1e-12 * singular[0]:
        return None
    spread = right.T / singular / sizes[:, None]

    energy = best.fun @ best.fun + 1e-300
    likeness = best.fun[2:] @ best.fun[:-2] / energy  # of neighbours
    likeness = min(likeness, 1 - 4 / dof) if likeness > 2.5 / np.sqrt(dof) else 0
    shared = (1 + likeness) / (1 - likeness)
    variance = max(energy / dof, 1 if stated else _ROUNDING**2) * shared
    errors = [spread * np.sqrt(variance)]
    if stated and np.isfinite(total).all():  # A calibration's error is much the same at all points.
        errors.append(spread @ left.T @ (whitener @ _root(total - noise)).reshape(-1, 2))
    error = model(best.x) - points["rho"]
    misfit, steps = (np.sqrt(np.mean(np.abs(each) ** 2)) for each in (error, np.diff(error)))
    misfit = max(misfit, _ROUNDING)
    effective = max(dof / shared, 2)
    return Fit(best.x, np.hstack(errors), effective, misfit, steps / np.sqrt(2), best.success)


def _root(cov: np.ndarray) -> np.ndarray:
    """Return the symmetric square roots of (..., 2, 2) covariances."""
    values, vectors = np.linalg.eigh(cov)
    return (
        vectors * np.sqrt(np.maximum(values, _ROUNDING**2))[..., None, :] @ vectors.swapaxes(-1, -2)
    )
