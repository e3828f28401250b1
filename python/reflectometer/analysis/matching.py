"""L networks that match a load at one frequency, and how they do across its measured sweep."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reflectometer.analysis.figures import figure_text, figures_json, reciprocal
from reflectometer.analysis.spot import Spot, spot_at, usable_points
from reflectometer.analysis.wording import hertz, number
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity
from reflectometer.core.reflection import impedance, rho_magnitude, rho_of, vswr
from reflectometer.core.result import Result
from reflectometer.models.fitting import Estimate

_E24 = "10 11 12 13 15 16 18 20 22 24 27 30 33 36 39 43 47 51 56 62 68 75 82 91 100"  # IEC 60063
_UNITS = {"L": "H", "C": "F"}
_EDGE_VSWR = 2.0
_NEGLIGIBLE = 1e-3  # A part that changes the VSWR by less is left out.


class Component(NamedTuple):
    """An `L` or `C`, in `series` or `shunt`, with its value and the nearest of the E24 series."""

    kind: str
    place: str
    value: Estimate
    standard: float


@dataclass(frozen=True)
class Match:
    """One network, whose `parts` run from the load outwards.

    With it the VSWR is below 2 from `low_hz` to `high_hz`. An edge beyond the sweep is None.
    `standard_vswr` is what the standard values give at `frequency_hz`.
    """

    frequency_hz: float
    parts: tuple[Component, ...]
    low_hz: float | None
    high_hz: float | None
    standard_vswr: float

    @property
    def bandwidth_hz(self) -> float | None:
        return None if self.low_hz is None or self.high_hz is None else self.high_hz - self.low_hz

    def lines(self) -> list[tuple[str, str]]:
        """Return labels and text, for a person."""
        rows = [
            (label, f"{part.place} {part.kind} {figure_text(part.value, _UNITS[part.kind])}")
            for label, part in zip(("At the load", "Then"), self.parts, strict=False)
        ]
        low = "below the sweep" if self.low_hz is None else hertz(self.low_hz, 5)
        high = "above the sweep" if self.high_hz is None else hertz(self.high_hz, 5)
        width = f" ({hertz(self.bandwidth_hz, 3)})" if self.bandwidth_hz else ""
        band = (f"VSWR below {_EDGE_VSWR:g}", f"from {low} to {high}{width}")
        if not rows:
            return [("At the load", "nothing: it is matched already"), band]
        values = " and ".join(format_quantity(it.standard, _UNITS[it.kind]) for it in self.parts)
        return [*rows, band, ("Standard values", f"{values}: VSWR {number(self.standard_vswr, 3)}")]

    def as_json(self) -> dict[str, object]:
        """Return the same in SI units."""
        parts = [it._asdict() | figures_json(value=it.value) for it in self.parts]
        edges = {"low_hz": self.low_hz, "high_hz": self.high_hz, "width_hz": self.bandwidth_hz}
        return {
            "frequency_hz": self.frequency_hz,
            "parts": parts,
            "bandwidth": {"vswr": _EDGE_VSWR} | edges,
            "standard_vswr": self.standard_vswr,
        }


def find_matches(result: Result, frequency_hz: float) -> list[Match]:
    """Return every lossless L network that matches `result` to its z0 at `frequency_hz`.

    There are two or four, or fewer if one part is enough. The widest band comes first.

    >>> from reflectometer import Calibration
    >>> load = Calibration.from_front_end("coupler").correct([0.6], frequency_hz=[7e6])  # 200 ohm
    >>> for match in find_matches(load, 7e6):
    ...     print([(part.place, part.kind, part.standard) for part in match.parts])
    [('shunt', 'C', 2e-10), ('series', 'L', 2e-06)]
    [('shunt', 'L', 2.7e-06), ('series', 'C', 2.7e-10)]
    """
    points = usable_points(result)
    spot = spot_at(points, frequency_hz)
    resistance = spot.estimate(lambda z: z.real)
    if not 1e-9 * abs(spot.impedance) < resistance.value < math.inf or resistance.low <= 0:
        raise ReflectometerError(
            f"at {hertz(frequency_hz)} the load reflects all power, as far as was measured, "
            "so no network can match it"
        )
    grid, load = _finely(points, spot)
    matches: dict[tuple[object, ...], tuple[float, Match]] = {}
    for parts in _networks(spot):
        exact, standard = [it.value.value for it in parts], [it.standard for it in parts]
        low, high = _edges(grid, np.abs(_through(parts, exact, grid, load, spot.z0)), frequency_hz)
        rounded = _through(parts, standard, np.array(frequency_hz), spot.impedance, spot.z0)
        match = Match(spot.frequency_hz, parts, low, high, float(vswr(rounded)))
        # A network of one part is found from both sides.
        key = tuple((it.kind, it.place, len(parts) > 1 and it.value.value) for it in parts)
        matches[key] = (high or grid[-1]) - (low or grid[0]), match
    return [match for _, match in sorted(matches.values(), key=lambda pair: -pair[0])]


def _networks(spot: Spot) -> Iterator[tuple[Component, ...]]:
    """Let r + jx be the load's Z / z0 if the first part is in series, and else its Y z0.

    The first part brings x to t = +-sqrt(r (1 - r)). Then 1 / (r + jt) = 1 - jt/r, and the second
    part cancels what is left.
    """
    for places, power in ((("series", "shunt"), 1), (("shunt", "series"), -1)):
        r = ((spot.impedance / spot.z0) ** power).real
        for sign in (1, -1) if r < 1 + _NEGLIGIBLE**2 else ():
            first, second = _steps(spot, power, sign)
            steps = zip(places, (first, second), (r, 1), strict=True)
            yield tuple(
                _component(place, step, spot)
                for place, step, beside in steps
                if abs(step.value) > _NEGLIGIBLE * beside
            )


def _steps(spot: Spot, power: int, sign: int) -> list[Estimate]:
    def steps(z: np.ndarray) -> tuple[float, float]:
        w = (z / spot.z0) ** power
        t = sign * np.sqrt(np.maximum(w.real * (1 - w.real), 0))
        return t - w.imag, t / w.real

    return [spot.estimate(lambda z: steps(z)[0]), spot.estimate(lambda z: steps(z)[1])]


def _component(place: str, step: Estimate, spot: Spot) -> Component:
    """`step` is a series part's X / z0, or a shunt part's B z0."""
    omega, series = 2 * math.pi * spot.frequency_hz, place == "series"
    unit = spot.z0 if series else 1 / spot.z0
    if step.value > 0:
        kind = "L" if series else "C"
        value = Estimate(*(max(part, 0) * unit / omega for part in step))
    else:
        kind = "C" if series else "L"
        value = reciprocal(Estimate(-step.value, -step.high, -step.low), 1 / (unit * omega))
    decade = math.floor(math.log10(value.value)) - 1
    choices = (float(f"{digits}e{decade}") for digits in _E24.split())
    return Component(kind, place, value, min(choices, key=lambda c: abs(math.log(c / value.value))))


def _through(
    parts: Sequence[Component],
    values: Sequence[float],
    frequency_hz: np.ndarray,
    z: np.ndarray | complex,
    z0: float,
) -> np.ndarray:
    """Return rho at the network's input."""
    s = 2j * np.pi * frequency_hz
    with np.errstate(all="ignore"):
        for part, value in zip(parts, values, strict=True):
            own = s * value if part.kind == "L" else 1 / (s * value)
            z = z + own if part.place == "series" else z * own / (z + own)
    return rho_of(z, z0)


def _finely(points: np.ndarray, spot: Spot) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and impedances. A match may be narrower than the sweep's step."""
    from scipy.interpolate import CubicSpline  # Slow to load.

    measured, centre = points["frequency_hz"], spot.frequency_hz
    if len(points) == 1:
        return np.array([centre]), np.array([spot.impedance])
    offsets = np.geomspace(1e-8, 1, 1000) * np.ptp(measured)
    grid = np.concatenate([measured, centre - offsets, centre + offsets])
    grid = np.unique(grid.clip(measured[0], measured[-1]))
    return grid, impedance(CubicSpline(measured, points["rho"])(grid), spot.z0)


def _edges(grid: np.ndarray, size: np.ndarray, centre_hz: float) -> list[float | None]:
    limit, middle = float(rho_magnitude(_EDGE_VSWR)), int(np.argmin(np.abs(grid - centre_hz)))
    edges: list[float | None] = []
    for outwards in (slice(middle, None, -1), slice(middle, None)):
        outside = ~(size[outwards] <= limit)
        end = int(np.argmax(outside)) + 1
        pair = slice(max(end - 2, 0), end)
        edge = np.interp(limit, np.nan_to_num(size[outwards][pair], nan=1), grid[outwards][pair])
        edges.append(float(edge) if outside.any() else None)
    return edges
