"""The reflected and incident waves, and the one division that turns them into rho."""

from dataclasses import dataclass

import numpy as np

from reflectometer.core.reflection import rereference
from reflectometer.core.uncertainty import combined_cov, propagate


@dataclass
class Waves:
    """The solver's result for W windows. Phases count from each window's middle, as in Phasors."""

    metadata: np.ndarray  # (W,) POINT; rho is still blank
    a: np.ndarray  # (W,) reflected
    b: np.ndarray  # (W,) incident
    cov: np.ndarray  # of (Re a, Im a, Re b, Im b): (W, 4, 4), or (4, 4) if all windows share it
    scale: np.ndarray  # (W,) what the covariance must be multiplied by
    error_cov: np.ndarray | None = None  # see Gains
    turns: np.ndarray | None = None


def divide(waves: Waves, z0: float | None = None) -> np.ndarray:
    """Fill in the metadata' rho and its covariances, and return them. `z0` is a new reference."""
    points = waves.metadata
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        inverse = 1 / waves.b
        rho = waves.a * inverse
        cov = total = combined_cov(waves.cov, [inverse, -rho * inverse]) * waves.scale[:, None]
        if waves.error_cov is not None:
            total = cov + combined_cov(waves.error_cov, [np.ones(()), rho, rho**2])
    if z0 is not None and (points["z0"] != z0).any():
        rho, derivative = rereference(rho, points["z0"], z0)
        cov, total, points["z0"] = propagate(cov, derivative), propagate(total, derivative), z0
    points["rho"], points["rho_cov"], points["rho_cov_total"] = rho, cov, total
    return points
