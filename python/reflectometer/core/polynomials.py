"""Interpolation by polynomials, as weights, so that they apply to covariances too."""

import numpy as np


def lagrange_weights(offsets: np.ndarray, used: np.ndarray | None = None) -> np.ndarray:
    """Return what each node adds to the value at 0, from the nodes' (..., M) offsets from there."""
    used = np.ones(offsets.shape, bool) if used is None else used
    pairs = used[..., :, None] & used[..., None, :] & ~np.eye(used.shape[-1], dtype=bool)
    others = offsets[..., None, :]
    apart = np.where(pairs, others - offsets[..., :, None], 1)
    return used * np.where(pairs, others / apart, 1).prod(axis=-1)
