"""Merging rows that saw the same load, and what their scatter says about the noise.

Variances are E|n|^2, and degrees of freedom are complex ones.
"""

from dataclasses import dataclass

import numpy as np

from reflectometer.estimation.statistics import small_sample_factor

_POOLED = 100  # degrees of freedom that make a variance good to 10%
_NOMINAL_NOISE = 1e-3  # of the level: sets only relative weights, where the noise is unknown


@dataclass
class Merged:
    u: np.ndarray  # (F, N)
    variance: np.ndarray  # (F, N), from the rows' variances alone
    misfit: np.ndarray  # (F,) chi-squared
    freedom: np.ndarray  # (F,)
    spread: np.ndarray  # (F,) of the rows around u, as a fraction of their level


def merge(u: np.ndarray, variance: np.ndarray, starts: np.ndarray) -> Merged:
    """Fit `u = b v` to each group of rows, with a new level and phase b in every row."""
    sizes = np.diff(starts, append=len(u))
    weight = weights(u, variance)

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts)

    v = u[starts]
    for _ in range(4):
        each = v.repeat(sizes, axis=0)
        b = level_of(u, each, weight)[:, None]
        information = total(weight * np.abs(b) ** 2)
        v = total(weight * b.conj() * u) / information
    each = v.repeat(sizes, axis=0)
    left = np.abs(u - level_of(u, each, weight)[:, None] * each) ** 2
    spread = np.sqrt(total(left.sum(axis=1)) / total(power(u)))
    exact = (total(variance) == 0) & variance.any()
    freedom = (sizes - 1) * (u.shape[1] - 1)
    misfit = total(np.sum(weight * left, axis=1))
    return Merged(v, np.where(exact, 0, 1 / information), misfit, freedom, spread)


def power(u: np.ndarray) -> np.ndarray:
    return np.einsum("...n,...n->...", u, u.conj()).real


def level_of(u: np.ndarray, v: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the b for which `b v` is nearest to u."""
    weighted = weight * v.conj()
    return np.einsum("...n,...n->...", weighted, u) / np.einsum("...n,...n->...", weighted, v).real


def weights(u: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Invert variances. An exact channel, such as the 1 of `[raw, 1]`, gets a large weight."""
    floor = 1e-8 * variance.max(axis=-1) + 1e-30 * power(u)
    return 1 / np.maximum(variance, floor[..., None])


def nominal(u: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Return the same made-up variance for every channel but the exact ones, to be scaled."""
    exact = (variance == 0) & np.isnan(variance).any(axis=-1, keepdims=True)
    return np.where(exact, 0, _NOMINAL_NOISE**2 * np.mean(power(u)))


def pool(misfit: np.ndarray, freedom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add each frequency's neighbours to it, until there is enough to estimate a variance."""
    reach = int(_POOLED / 2 / max(freedom.mean(), 1e-9))
    return running_sum(misfit, reach), running_sum(freedom, reach)


def running_sum(values: np.ndarray, reach: int) -> np.ndarray:
    width = min(2 * reach + 1, len(values))
    sums = np.convolve(values, np.ones(width), "valid")
    return np.pad(sums, (width // 2, (width - 1) // 2), "edge")


def is_excessive(misfit: np.ndarray, freedom: np.ndarray, sigmas: float) -> np.ndarray:
    """Return where noise cannot explain the misfit, by the Wilson-Hilferty approximation."""
    ninth = 1 / (9 * np.maximum(freedom, 1))
    return (freedom > 0) & (misfit > freedom * (1 - ninth + sigmas * np.sqrt(ninth)) ** 3)


def variance_factor(misfit: np.ndarray, freedom: np.ndarray, known: bool) -> np.ndarray:
    """Return what to multiply variances by. Known ones only grow, and only on good evidence."""
    with np.errstate(divide="ignore", invalid="ignore"):
        found = np.where(freedom > 0, misfit / freedom, np.nan)
        if known:
            return np.where(is_excessive(misfit, freedom, 3), found, 1)
        return found * small_sample_factor(2 * freedom)
