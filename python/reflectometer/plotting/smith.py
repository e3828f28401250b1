"""The lines of a Smith chart, as complex rho. A NaN breaks a line."""

from collections.abc import Iterable

import numpy as np

from reflectometer.core.reflection import rho_magnitude, rho_of
from reflectometer.core.uncertainty import ellipse

_GRID = (0.2, 0.5, 1.0, 2.0, 5.0)  # resistances and reactances, over z0
RIM = np.exp(2j * np.pi * np.linspace(0, 1, 181))
_MARGIN = 1.17  # room for the labels around the rim
_WIDEST = 2.0  # an outlier must not shrink the chart to a dot


def grid() -> np.ndarray:
    """Return the real axis, the circles of constant resistance and the arcs of reactance."""
    unbounded = np.tan(np.linspace(-np.pi / 2, np.pi / 2, 181))
    positive = unbounded[len(unbounded) // 2 :]
    lines = [positive]
    lines += [r + 1j * (1 + r) * unbounded for r in _GRID]
    lines += [(1 + x) * positive + 1j * sign * x for x in _GRID for sign in (1, -1)]
    return _joined_lines(rho_of(np.array(line), 1) for line in lines)


def labels(z0: float) -> list[tuple[complex, str]]:
    """Return the middle and the text of each of the grid's labels, in ohms."""
    found = [(-1.06 + 0j, "0"), (1.06 + 0j, "\N{INFINITY}")]
    for value in _GRID:
        ohms = f"{value * z0:.4g}"
        found.append((complex(rho_of(value, 1)) + 0.022 * (len(ohms) + 0.5) - 0.05j, ohms))
        rim = complex(rho_of(1j * value, 1))
        place = complex(1.12 * rim.real, 1.06 * rim.imag)
        found += [(place, f"+j{ohms}"), (place.conjugate(), f"\N{MINUS SIGN}j{ohms}")]
    return found


def vswr_circle(ratio: float) -> np.ndarray:
    return rho_magnitude(ratio) * RIM


def ellipses(points: np.ndarray) -> np.ndarray:
    """Return the outline of each point's 95% region, where its covariance is known."""
    major, minor, tilt = (part[:, None] for part in ellipse(points["rho_cov_total"]))
    turn = RIM[::4]
    with np.errstate(invalid="ignore"):
        shapes = (major * turn.real + 1j * minor * turn.imag) * np.exp(1j * tilt)
    return _joined_lines(points["rho"][:, None] + shapes)


def reach(rho: np.ndarray) -> float:
    """Return how far from the centre the chart must extend, since |rho| may be above 1."""
    largest = np.abs(rho[np.isfinite(rho)]).max(initial=0)
    return float(np.clip(1.05 * largest, _MARGIN, _WIDEST))


def _joined_lines(lines: Iterable[np.ndarray]) -> np.ndarray:
    gap = [complex(np.nan, np.nan)]
    return np.concatenate([gap, *(np.append(line, gap) for line in lines)])
