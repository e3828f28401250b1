"""From standards and their readings to a table of gains."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from reflectometer.calibration import checks, fit, scatter
from reflectometer.calibration.gain_table import GainTable
from reflectometer.calibration.kit import Kit
from reflectometer.calibration.observations import Group, Observation
from reflectometer.calibration.readings import Reading, as_phasors, as_reading, as_result, is_ratio
from reflectometer.calibration.standards import Constant, Definition, Tabulated
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.setup import Setup, differences, relevant

UNKNOWN = "unknown"  # in place of a standard's name
Given = TypeVar("Given")  # any way to say what a standard is
Pairs = Mapping[Given, object] | Iterable[tuple[Given, object]]


def gather(
    standards: Pairs[Given], unknown: Iterable[object], frequency_hz: ArrayLike | None, kit: Kit
) -> list[Group]:
    """Group the readings by standard, the known ones first."""
    groups: list[Group] = []
    pairs = standards.items() if isinstance(standards, Mapping) else standards
    for number, (given, raw) in enumerate(pairs, 1):
        definition = _as_definition(given, frequency_hz, kit)
        reading = as_reading(raw, frequency_hz, source=f"reading {number}")
        repeats = next((found for other, found in groups if _same(other, definition)), None)
        if repeats is None:
            named = definition if definition.name else replace(definition, name=f"no. {number}")
            groups.append((named, repeats := []))
        repeats.append(reading)
    check_enough([definition for definition, _ in groups if definition is not None])
    for number, raw in enumerate(unknown, 1):
        groups.append((None, [as_reading(raw, frequency_hz, source=f"no. {number}")]))
    if len(groups) > limits.MAX_LOADS:
        raise ReflectometerError(f"more than {limits.MAX_LOADS} loads, the limit")
    return _with_matching_channels(groups)


def check_enough(definitions: Sequence[Definition]) -> None:
    if len(definitions) < 3:
        names = " and ".join(definition.name for definition in definitions)
        raise ReflectometerError(
            "a calibration needs three different standards, such as short, open and load, "
            f"but has {'only ' + names if names else 'none'}"
        )


def _as_definition(given: object, frequency_hz: ArrayLike | None, kit: Kit) -> Definition:
    if isinstance(given, str):
        return kit[given]
    if isinstance(given, Definition):
        return given
    if (result := as_result(given)) is not None:
        return Tabulated.from_points(result.name, result.points)
    if (value := np.asarray(given)).ndim == 0:
        rho = complex(value.item())
        return Constant(f"rho = {rho:g}", rho)
    phasors = as_phasors(given, frequency_hz)
    phasors.metadata["rho"] = phasors.u[:, 0]
    return replace(Tabulated.from_points("a definition", phasors.metadata), name="", z0=None)


def _same(first: Definition | None, second: Definition) -> bool:
    if isinstance(first, Tabulated) and isinstance(second, Tabulated):
        return second.name in ("", first.name) and np.array_equal(first.values, second.values)
    return first == second


def _with_matching_channels(groups: list[Group]) -> list[Group]:
    first, *others = (reading for _, repeats in groups for reading in repeats)
    channels = first.u.shape[1]
    for reading in others:
        if reading.u.shape[1] != channels:
            raise ReflectometerError(
                f"{first.source} has {channels} channels, but {reading.source} has "
                f"{reading.u.shape[1]}: take all readings with the same instrument"
            )
    if channels < 2:
        raise ReflectometerError(f"{first.source} has one channel; a reflectometer needs two")
    if channels == 2 and groups[-1][0] is None:
        warn("unknown loads help only with three or more channels, and were left out")
        return [group for group in groups if group[0] is not None]
    return groups


def shared_settings(readings: Sequence[Reading]) -> Setup:
    """Return the instrument's settings, and warn if they changed between readings."""
    settings: Setup = {}
    for reading in readings:
        for name, before, now in differences(settings, reading.settings):
            warn(
                f"the {name} is {now} in {reading.source}, but {before} in an earlier reading: "
                "take all readings with the same settings"
            )
        settings = relevant(reading.settings) | settings
    return settings


def solve(
    loads: list[Observation], grid: np.ndarray | None, breaks: Sequence[float]
) -> tuple[GainTable, list[Observation]]:
    """Return the gains, and the loads with their residuals."""
    standards = [load for load in loads if load.rho is not None]
    known = not any(np.isnan(load.variance).any() for load in loads)
    problem = _as_problem(loads, len(standards), known)
    checks.check_definitions(problem, [load.name for load in loads], grid)
    checks.check_connections(standards, grid)
    redundancy = fit.freedom(len(standards), len(loads) - len(standards), problem.u.shape[2])

    with np.errstate(all="ignore"):
        reflected, incident = fit.three_term_gains(problem)
    if is_ratio(problem.variance):
        checks.check_port(reflected, incident)
    if not (redundancy or known or problem.rho_cov.any()):
        unknown = np.broadcast_to(np.nan, (len(reflected), 6, 6))
        return GainTable(reflected, incident, grid, breaks, unknown), loads

    fitted = _refined(problem, reflected, incident)
    factor = np.full(len(reflected), float(known))
    if redundancy:
        loads = [
            load if load.rho is None else replace(load, residual=corrected - load.rho)
            for load, corrected in zip(loads, fitted.corrected.T, strict=True)
        ]
        checks.check_residuals(fitted, loads, redundancy, known, grid)
        # Standards that disagree widen the uncertainty, and give it where nothing else does.
        pooled = scatter.pool(fitted.misfit, np.full(len(factor), redundancy))
        factor = scatter.variance_factor(*pooled, known)
    elif not known:
        warn(
            "the readings' noise is unknown, so the calibration's uncertainty holds only the "
            "kit's tolerances: read each standard two or more times"
        )
    noise_cov = fitted.noise_cov * factor[:, None, None]
    kit_cov = fitted.kit_cov if fitted.kit_cov.any() else None
    tap_cov = fitted.tap_cov * (1 if known else factor[:, None, None, None])
    errors = noise_cov, kit_cov, tap_cov if tap_cov.any() else None
    return GainTable(fitted.reflected, fitted.incident, grid, breaks, *errors), loads


def _as_problem(loads: Sequence[Observation], standards: int, known: bool) -> fit.Problem:
    count = len(loads[0].u)
    u = np.stack([load.u for load in loads], axis=1)
    variance = np.stack([load.variance for load in loads], axis=1)
    rho = np.stack([np.full(count, np.nan) if x.rho is None else x.rho for x in loads], axis=1)
    rho_cov = np.stack([np.zeros((count, 3)) if x.rho_cov is None else x.rho_cov for x in loads], 1)
    variance = variance if known else scatter.nominal(u, variance)
    return fit.Problem(u, variance, rho, rho_cov, fit.well_apart(rho[:, :standards]))


def _refined(problem: fit.Problem, reflected: np.ndarray, incident: np.ndarray) -> fit.GainEstimate:
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        fitted = fit.refine(problem, reflected, incident)
        if all(np.isfinite(values).all() for values in vars(fitted).values()):
            return fitted
    raise ReflectometerError(
        "no gains fit these readings: check that each goes with its standard, and that the "
        "instrument did not change between them"
    )
