"""What follows from rho: VSWR, return loss and impedance. Nothing here clamps rho."""

import numpy as np
from numpy.typing import ArrayLike


def vswr(rho: ArrayLike) -> np.ndarray:
    """Return the voltage standing wave ratio, which is infinite at or above |rho| = 1."""
    magnitude = np.abs(rho)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (1 + magnitude) / np.maximum(1 - magnitude, 0)


def rho_magnitude(ratio: ArrayLike) -> np.ndarray:
    """Return the |rho| of a load with this VSWR."""
    return 1 - 2 / (np.asarray(ratio, float) + 1)


def return_loss_db(rho: ArrayLike) -> np.ndarray:
    """Return the return loss, which is positive for a passive load."""
    with np.errstate(divide="ignore"):
        return -20 * np.log10(np.abs(rho))


def impedance(rho: ArrayLike, z0: ArrayLike) -> np.ndarray:
    rho = np.asarray(rho, complex)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(z0) * (1 + rho) / (1 - rho)


def rho_of(z: ArrayLike, z0: ArrayLike) -> np.ndarray:
    """Return the rho of an impedance. An infinite one gives 1."""
    z, z0 = np.asarray(z, complex), np.asarray(z0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.isinf(z), 1, (z - z0) / (z + z0))


def rereference(rho: ArrayLike, z0: ArrayLike, new_z0: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Return the same load's rho against `new_z0`, and its derivative by the old rho."""
    rho, step = np.asarray(rho, complex), rho_of(new_z0, z0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (rho - step) / (1 - step * rho), (1 - step**2) / (1 - step * rho) ** 2
