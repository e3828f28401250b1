"""Guard tones: bins beside the IF, blind to every fitted term, which hold only noise."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from reflectometer.estimation.tone.weighting import Weighting

_REACH = 32  # bins
_NEW = 0.02  # the share of its energy that a guard must add to the fitted terms and other guards


def guard_columns(
    space: Weighting, frequency: float, span: np.ndarray, wanted: int, with_slope: bool
) -> np.ndarray:
    """Return up to `wanted` unit column pairs, given an orthonormal basis of the fitted terms.

    If `with_slope`, the last two columns of that basis are the tone's slope.
    """
    others = span[:, :-2] if with_slope else span
    count, bins = wanted + with_slope, _bins(frequency * space.window)
    for tried in (bins[:count], bins):
        tones = space.tones(frequency + np.append(0, tried) / space.window)
        columns, energy = tones[:, 2:], np.sum(tones[:, :2] ** 2) / 2  # less, in a band of noise
        columns = (columns - others @ (others.T @ columns)) / np.sqrt(energy)
        guards = _distinct_pairs(columns, count)
        if guards.shape[1] == 2 * count:
            break
    if guards.shape[1] <= 2 * with_slope:
        return np.linalg.svd(span)[0][:, -2:]  # In a tiny window, any two free directions will do.
    return _without_slope(guards, span[:, -2:]) if with_slope else _orthonormal(guards)


def _bins(cycles: float) -> np.ndarray:
    """Return offsets from the tone, the nearest first. Noise rises towards DC, so keep off it."""
    bins = np.outer(np.arange(1, _REACH + 1), [1, -1]).ravel()
    return np.sign(cycles) * bins[-bins <= max(abs(cycles) / 2.25, 1)]


def _distinct_pairs(columns: np.ndarray, wanted: int) -> np.ndarray:
    """Return the first pairs of columns that each add enough to those before them."""
    gram = columns.T @ columns
    pairs = np.arange(len(gram)).reshape(-1, 2)
    pairs = pairs[np.diag(gram)[pairs].min(axis=1) >= _NEW]
    while len(pairs):
        chosen = pairs[:wanted].ravel()
        offenders = np.diag(whitener_of(gram[np.ix_(chosen, chosen)])) ** 2 > 1 / _NEW
        if not offenders.any():
            return columns[:, chosen]
        pairs = np.delete(pairs, offenders.argmax() // 2, axis=0)
    return columns[:, :0]


def _without_slope(guards: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Cancel the slope among the guards, at the price of one.

    Projecting it out would lend them its sharp ends, which let in rumble from far away. Pairs are
    combined as complex numbers, so that source noise still scales with each channel's tone.
    """
    guards, slope_pair = _orthonormal(_as_complex(guards)), _as_complex(slope)
    seen = guards @ (guards.conj().T @ slope_pair)
    seen /= np.linalg.norm(seen)
    guards = (guards - seen @ (seen.conj().T @ guards))[:, 1:]
    guards -= slope @ (slope.T @ guards)  # With real samples, a trace of its mirror image is left.
    return np.sqrt(2) * np.ascontiguousarray(_orthonormal(guards)).view(float)


def _as_complex(pairs: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(pairs).view(complex)


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    return columns @ whitener_of(columns.conj().T @ columns).conj().T


def whitener_of(gram: np.ndarray) -> np.ndarray:
    """Return the inverse Cholesky factor. A redundant column shows as a huge diagonal entry."""
    factor, invert = get_lapack_funcs(("potrf", "trtri"), (gram,))  # NumPy's take twice as long.
    lower, failed = factor(gram + np.diag(1e-13 * gram.diagonal()), lower=True)
    if failed:
        raise np.linalg.LinAlgError("the Gram matrix is not positive definite")
    return invert(lower, lower=True)[0]
