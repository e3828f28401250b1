"""Whether gains are rough from one frequency to the next through noise, or through ripple.

Both raise the estimate of an interpolation's error, but only ripple yields to a finer grid.
Ripple is a few lines in the spectrum of the gains' differences, and noise fills all of it.
"""

import numpy as np

_ORDER = 4  # of the differences, which then hold what a cubic cannot follow
_STRETCH, _FEWEST = 32, 12  # frequencies that are judged together, since noise varies over a sweep
_WHITE = 0.15  # the least share of the roughness that must lie in the spectrum's floor


def noise_in_errors(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return (F,) the median of `errors` wherever noise rules the (F, T) `values`, or else 0."""
    typical = np.zeros(len(values))
    if len(values) >= _FEWEST:
        for rows in np.array_split(np.arange(len(values)), max(len(values) // _STRETCH, 1)):
            if _is_white(np.diff(values[rows], _ORDER, axis=0)):
                typical[rows] = np.median(errors[rows])
    return typical


def _is_white(differences: np.ndarray) -> bool:
    count = len(differences)
    taper = np.hanning(count + 2)[1:-1, None]
    power = np.sum(np.abs(np.fft.fft(differences * taper, axis=0)) ** 2, axis=1)
    response = np.sin(np.pi * np.arange(count) / count) ** (2 * _ORDER)
    seen = (
        response > 0.01
    )  # Lower down, the taper's leakage outweighs what differences let through.
    floor = np.quantile(power[seen] / response[seen], 0.25)
    return bool(floor * response.sum() > _WHITE * power.sum())
