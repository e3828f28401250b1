"""Readings and definitions, brought onto one grid with the repeats of each standard merged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from reflectometer.calibration import scatter
from reflectometer.calibration.gain_table import COARSE
from reflectometer.calibration.interpolation import describe_frequencies
from reflectometer.calibration.readings import Reading, check_agreement
from reflectometer.calibration.standards import Constant, Definition, Tabulated
from reflectometer.core.errors import ReflectometerError, warn

_FEW = 30  # degrees of freedom for a variance good to 18%; with fewer, the standards share one

Group = tuple[Definition | None, list[Reading]]  # None: an unknown load


@dataclass(frozen=True, eq=False)
class Observation:
    """One load, and what was read from it at each of the calibration's F frequencies."""

    name: str
    sources: tuple[str, ...]  # one for each repeat
    u: np.ndarray  # (F, N)
    variance: np.ndarray  # (F, N) of u; NaN if unknown
    rho: np.ndarray | None = None  # (F,) as defined; None for an unknown load
    rho_cov: np.ndarray | None = None  # (F, 3) from the kit's tolerances; None if it states none
    residual: np.ndarray | None = None  # (F,) the corrected reading less the definition


def common_grid(groups: Sequence[Group]) -> np.ndarray | None:
    """Return the coarsest reading's frequencies, as far as all readings and definitions reach."""
    readings = [reading for _, repeats in groups for reading in repeats]
    definitions = [definition for definition, _ in groups if definition is not None]
    grids = [reading.frequency_hz for reading in readings if reading.frequency_hz is not None]
    if not grids:
        for definition in definitions:
            if definition.needs_frequency:
                raise ReflectometerError(
                    f"the standard {definition.name} depends on frequency, which the readings "
                    "do not state: give it (--frequency)"
                )
        return None
    for reading in readings:
        if reading.frequency_hz is None:
            raise ReflectometerError(
                f"{reading.source} states no frequency, but others do: give it (--frequency)"
            )
    grid = max(grids, key=lambda f: (f[-1] - f[0]) / (len(f) - 1) if len(f) > 1 else np.inf)
    reaches = [(reading.source, reading.covers(grid)) for reading in readings]
    tables = [definition for definition in definitions if isinstance(definition, Tabulated)]
    reaches += [(f"the definition {table.name}", table.covers(grid)) for table in tables]
    shared = np.logical_and.reduce([covered for _, covered in reaches])
    name, narrowest = min(reaches, key=lambda reach: reach[1].sum())
    if not shared.any():
        raise ReflectometerError(
            f"the readings and definitions share no frequency: {name} has no data"
            f"{describe_frequencies(grid, ~narrowest)}"
        )
    if not shared.all():
        warn(
            f"{name} has no data{describe_frequencies(grid, ~narrowest)}, so the calibration "
            f"holds only{describe_frequencies(grid, shared)}"
        )
    return grid[shared]


def observe(groups: Sequence[Group], grid: np.ndarray | None, z0: float) -> list[Observation]:
    """Merge repeats. Their scatter gives the noise where the readings do not state it."""
    on_grid = [[reading.at(grid) for reading in repeats] for _, repeats in groups]
    known = not any(np.isnan(reading.variance).any() for group in on_grid for reading in group)
    names = [x.name if x else f"unknown load {repeats[0].source}" for x, repeats in groups]
    merged = [_merge(*pair, known, grid) for pair in zip(on_grid, names, strict=True)]

    pooled = np.array([scatter.pool(each.misfit, each.freedom) for each in merged])
    if not known:
        pooled = np.where(pooled[:, 1:] < _FEW, pooled.sum(axis=0), pooled)
    observations = []
    for (definition, repeats), name, each, sums in zip(groups, names, merged, pooled, strict=True):
        factor = scatter.variance_factor(sums[0], sums[1], known)[:, None]
        variance = np.where(each.variance > 0, each.variance * factor, 0)
        seen = Observation(name, tuple(x.source for x in repeats), each.u, variance)
        observations.append(_defined(seen, definition, grid, z0) if definition else seen)
    return observations


def _merge(
    repeats: list[Reading], name: str, known: bool, grid: np.ndarray | None
) -> scatter.Merged:
    distinct: list[Reading] = []
    for reading in repeats:
        if any(np.array_equal(reading.u, other.u) for other in distinct):
            warn(f"{reading.source} is a copy of another reading of {name}, and counts only once")
        else:
            distinct.append(reading)
    channels = repeats[0].u.shape[1]
    u = np.stack([reading.u for reading in distinct], axis=1).reshape(-1, channels)
    variance = np.stack([reading.variance for reading in distinct], axis=1).reshape(-1, channels)
    if not known:  # On one scale for all standards, so that their scatter can be pooled.
        variance = scatter.nominal(np.ones(1), variance)
    if len(distinct) == 1:
        return scatter.Merged(u, variance, *np.zeros((3, len(u))))
    merged = scatter.merge(u, variance, np.arange(0, len(u), len(distinct)))
    check_agreement(merged, known, grid, f"the readings of {name}")
    return merged


def _defined(
    seen: Observation, definition: Definition, grid: np.ndarray | None, z0: float
) -> Observation:
    frequency_hz = np.zeros(1) if grid is None else grid
    with np.errstate(all="ignore"):
        rho, rho_cov = definition.rho(frequency_hz, z0), None
        if not isinstance(definition, Constant) and definition.tolerance:
            rho_cov = definition.rho_cov(frequency_hz, z0)
    if not (np.all(np.abs(rho) < 1e6) and (rho_cov is None or np.all(np.abs(rho_cov) < 1e6))):
        raise ReflectometerError(f"the definition of {seen.name} gives no usable rho: check units")
    if isinstance(definition, Tabulated):
        error = definition.curve.error(frequency_hz)
        if np.any(error > COARSE):
            warn(
                f"the definition {seen.name} has too few points, and may be off by "
                f"{error.max():.1g}{describe_frequencies(grid, error > COARSE)}"
            )
    return replace(seen, rho=rho, rho_cov=rho_cov)
