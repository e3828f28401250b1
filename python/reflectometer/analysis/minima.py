"""Which minima of |rho| are dips, and which only noise, ripple or the low end of a slope."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from reflectometer.analysis.resonance import noise_of

# Depths, in |rho|.
_DEEP = 0.15  # more than the ripple from a connector or a cable of VSWR 1.15
_FAINT = 0.03  # less than the directivity of a small analyser lets one trust
_CLEAR = 3.0  # times the ripple, or times the rise on the dip's other side


@dataclass(frozen=True)
class Minimum:
    index: int
    basin: slice  # the points between the highest ones towards its neighbours
    half_width_hz: float  # at half the depth in power


def find_minima(points: np.ndarray) -> list[Minimum]:
    """Return the dips among valid points that are in rising order of frequency."""
    size, frequency = np.abs(points["rho"]), points["frequency_hz"]
    indices = (_standing_out(points) or _bowl(points)) if len(points) > 2 else []
    ridges = [a + int(size[a : b + 1].argmax()) for a, b in pairwise([0, *indices, len(size) - 1])]
    found = []
    for index, (left, right) in zip(indices, pairwise(ridges), strict=True):
        half = np.sqrt((size[index] ** 2 + max(size[left], size[right]) ** 2) / 2)
        widths = []
        for side in (np.arange(index, left - 1, -1), np.arange(index, right + 1)):
            if size[side[-1]] >= half:
                rising = np.maximum.accumulate(size[side])
                widths.append(abs(np.interp(half, rising, frequency[side]) - frequency[index]))
        found.append(Minimum(index, slice(left, right + 1), float(np.mean(widths))))
    return found


def falls_towards(points: np.ndarray, minima: list[Minimum]) -> str | None:
    """Return `below` or `above` if the lowest |rho| is the low end of a slope."""
    size = np.abs(points["rho"])
    lowest = int(size.argmin())
    if len(size) < 2 or size[lowest] >= 1 or any(found.index == lowest for found in minima):
        return None
    before, after = size[: lowest + 1].max() - size[lowest], size[lowest:].max() - size[lowest]
    if max(before, after) < max(_noise_depth(points)[lowest], _CLEAR * min(before, after)):
        return None
    return "below" if before < after else "above"


def _noise_depth(points: np.ndarray) -> np.ndarray:
    """Return a depth that noise alone rarely makes: n samples span about 2 sqrt(2 ln n) sigmas."""
    sigma = noise_of(points)
    depth = (2 * np.sqrt(2 * np.log(len(points))) + 2) * np.maximum(sigma, np.median(sigma))
    # Without a stated noise, a very coarse sweep's own shape would count as noise.
    return np.where(np.isnan(points["rho_cov"][:, 0]), np.minimum(depth, 2 * _DEEP), depth)


def _standing_out(points: np.ndarray) -> list[int]:
    from scipy.signal import find_peaks

    size = np.abs(points["rho"])
    # The tilt breaks ties between rounded values, which would each get the whole depth.
    tilted = size + 1e-13 * np.linspace(0, 1, len(size))
    least = _noise_depth(points)
    indices, shape = find_peaks(-tilted, prominence=least / 2, width=0)
    depths, lowest = shape["prominences"], tilted.argmin()
    shallow = depths[depths < _DEEP]

    def is_dip(index: int, depth: float, width: float) -> bool:
        if depth < least[index] or depth >= _DEEP:
            return depth >= least[index]
        lone_point = width < 1.5 and len(size) > 10
        ripple = np.sum(shallow > depth / (2 if index == lowest else _CLEAR)) > 2  # Three alike.
        if lone_point or ripple or size[index] >= 1:
            return False
        return depth >= _FAINT or (index == lowest and _turns(points, index, depth))

    return [
        int(each[0]) for each in zip(indices, depths, shape["widths"], strict=True) if is_dip(*each)
    ]


def _turns(points: np.ndarray, index: int, depth: float) -> bool:
    """Tell a dip just inside the sweep from a wobble at the low end of a slope."""
    if np.ptp(np.abs(points["rho"])) < _CLEAR * depth:
        return _is_narrow(points)
    reach = max(5 * min(index, len(points) - 1 - index), 6)
    near = slice(max(index - reach, 0), index + reach + 1)
    return len(points) <= 3 or depth > 5 * _parabola(points[near])[1]


def _bowl(points: np.ndarray) -> list[int]:
    """Return a dip that fills the sweep, and shows only in all its noisy points together."""
    size = np.abs(points["rho"])
    if len(points) < 20 or not _is_narrow(points) or size.max() >= 1:
        return []
    smooth, scatter = _parabola(points)
    # From 20 points on, noise alone bends the ends by this much at under 4 sigma.
    rises = min(smooth[0], smooth[-1]) - smooth.min() > 2.5 * scatter + 1e-6
    return [int(size.argmin())] if rises and 0 < size.argmin() < len(size) - 1 else []


def _is_narrow(points: np.ndarray) -> bool:
    """Across more than a fifth of the frequency, a faint bowl is the calibration's own."""
    return bool(np.ptp(points["frequency_hz"]) < 0.2 * points["frequency_hz"].mean())


def _parabola(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the |rho| of the nearest resonance, and the scatter about it.

    Around a resonance, reflected over absorbed power is a parabola.
    """
    size, frequency = np.abs(points["rho"]), points["frequency_hz"]
    ratio = size**2 / np.maximum(1 - size**2, 1e-3)
    fitted = np.abs(np.polynomial.Polynomial.fit(frequency, ratio, 2)(frequency))
    smooth = np.sqrt(fitted / (1 + fitted))
    return smooth, float(np.std(smooth - size))
