"""Guard tones: bins beside the IF, blind to every fitted term, which hold only noise."""

import numpy as np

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
    energy = np.sum(space.tones(np.array([frequency])) ** 2) / 2  # less, in a band of noise
    for tried in (bins[:count], bins):
        columns = space.tones(frequency + tried / space.window)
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
    return np.sqrt(2) * _orthonormal(guards).view(float)


def _as_complex(pairs: np.ndarray) -> np.ndarray:
    return pairs[:, 0::2] + 1j * pairs[:, 1::2]


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    return columns @ whitener_of(columns.conj().T @ columns).conj().T


def whitener_of(gram: np.ndarray) -> np.ndarray:
    """Return the inverse Cholesky factor. A redundant column shows as a huge diagonal entry."""
    return np.linalg.inv(np.linalg.cholesky(gram + 1e-13 * np.diag(np.diag(gram))))
