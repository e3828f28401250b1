"""A tone, cheaply and without drift."""

from functools import lru_cache

import numpy as np

_ROW = 128


def oscillate(cycles_per_sample: float, first: int, count: int, scale: complex = 1) -> np.ndarray:
    """Return `count` samples of `scale exp(2 pi i f n)` from n = `first`, however they are cut."""
    row, skip = divmod(first, _ROW)
    # Whole numbers keep the first row's phase exact, also after 10^12 samples.
    numerator, denominator = float(cycles_per_sample).as_integer_ratio()
    start = numerator * row * _ROW % denominator / denominator
    rows = start + cycles_per_sample * np.arange(0, skip + count, _ROW)
    coarse = scale * np.exp(2j * np.pi * rows)
    return (coarse[:, None] * _first_row(cycles_per_sample)).ravel()[skip : skip + count]


@lru_cache(maxsize=16)
def _first_row(cycles_per_sample: float) -> np.ndarray:
    return np.exp(2j * np.pi * cycles_per_sample * np.arange(_ROW))
