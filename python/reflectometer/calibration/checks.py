"""Ways in which a calibration goes wrong, found before it is trusted."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from reflectometer.calibration import scatter
from reflectometer.calibration.fit import GainEstimate, Problem
from reflectometer.calibration.interpolation import describe_frequencies
from reflectometer.calibration.observations import Observation
from reflectometer.calibration.readings import is_ratio
from reflectometer.core.errors import ReflectometerError, warn

# These limits are chosen by hand. tests/calibration tries them on real and on faulty readings.
_SAME_RHO, _CLOSE_RHO = 1e-3, 0.1  # gaps between standards that magnify errors 1000 and 10 times
# The least sensitivity to rho between two standards, as a fraction of the best pair's.
# A mismatched jig compresses part of the chart far more than an analyser's port ever does.
_COMPRESSED, _COMPRESSED_JIG = 0.03, 0.002
_NO_RESPONSE = 1e-3  # the change in a reading, of its level, for a change of 1 in rho
_DISAGREEMENT = 1e-3  # in rho (-60 dB); less is not worth a warning, however clearly it shows
_DISAGREEMENT_IN_UNKNOWN_NOISE, _GROSS = 3e-3, 0.02  # over 11 frequencies, and at any one


def check_definitions(problem: Problem, names: Sequence[str], grid: np.ndarray | None) -> None:
    """Three standards must differ at every frequency. An offset short may come round to open."""
    ends = np.take_along_axis(problem.rho, problem.anchors, 1)
    gaps = np.abs(ends - np.roll(ends, 1, axis=1))
    row, side = np.unravel_index(np.argmin(gaps), gaps.shape)
    pair = " and ".join(names[m] for m in sorted(problem.anchors[row, [side - 1, side]]))
    narrowest = gaps.min(axis=1)
    if np.any(narrowest < _SAME_RHO):
        raise ReflectometerError(
            f"the standards {pair} are defined alike"
            f"{describe_frequencies(grid, narrowest < _SAME_RHO)}, which leaves fewer than three "
            "that differ: add another"
        )
    if np.any(narrowest < _CLOSE_RHO):
        warn(
            f"the standards {pair} differ in rho by as little as {narrowest.min():.2g}"
            f"{describe_frequencies(grid, narrowest < _CLOSE_RHO)}, which magnifies every error: "
            "add a standard that is unlike both"
        )


def check_connections(standards: Sequence[Observation], grid: np.ndarray | None) -> None:
    """Standards that differ must read differently."""
    u = np.stack([standard.u for standard in standards])
    rho = np.stack([np.asarray(standard.rho) for standard in standards])
    variance = np.stack([standard.variance for standard in standards])
    scale = 1 / (np.mean(np.abs(u) ** 2, axis=0) + 1e-300)  # so that a weak channel counts too
    u, noise = u * np.sqrt(scale), np.sum(variance * scale, axis=-1)
    level = scatter.power(u)

    pairs = list(combinations(range(len(standards)), 2))
    apart = np.array([np.abs(rho[i] - rho[j]) for i, j in pairs])
    distinct = apart >= 0.25 * apart.max(axis=0) if len(pairs) > 3 else apart > 0
    angle = np.array([_sine(u[i], u[j]) for i, j in pairs])
    sigma = np.sqrt([noise[i] / level[i] + noise[j] / level[j] for i, j in pairs])
    sensitivity = angle / np.maximum(apart, _SAME_RHO)
    relative = sensitivity / np.maximum(np.max(sensitivity * distinct, axis=0), 1e-300)

    alike = relative < (_COMPRESSED if is_ratio(variance) else _COMPRESSED_JIG)
    alike |= (angle < 3 * sigma) | (np.isnan(sigma) & (sensitivity < _NO_RESPONSE))
    alike = (alike & distinct) | ((angle < 1e-9) & (apart > _SAME_RHO))
    found = alike if alike.any() else distinct & (relative < _COMPRESSED)
    if not found.any():
        return
    worst = int(np.argmax(found.sum(axis=1)))
    pair = " and ".join(f"{standards[i].name} ({standards[i].sources[0]})" for i in pairs[worst])
    where = describe_frequencies(grid, found[worst])
    if alike.any():
        raise ReflectometerError(
            f"the readings of {pair} are the same{where}. Either one standard was connected "
            "twice, or the taps do not see the load: check the connections and read them again"
        )
    warn(f"the readings of {pair} are nearly the same{where}: was one standard connected twice?")


def _sine(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the sine of the angle between readings, which no level or phase can change."""
    across = first - scatter.level_of(first, second, np.ones(1))[:, None] * second
    return np.sqrt(scatter.power(across) / scatter.power(first))


def check_port(reflected: np.ndarray, incident: np.ndarray) -> None:
    """For `[raw, 1]` readings: a passive load cannot drive a real analyser's ratio to infinity."""
    if np.mean(np.abs(reflected[:, 1]) > 1.5 * np.abs(incident[:, 1])) > 0.5:
        warn(
            "these readings imply a port that reflects more than it receives: "
            "was the load swapped with the short or the open?"
        )


def check_residuals(
    fit: GainEstimate,
    loads: Sequence[Observation],
    redundancy: int,
    known: bool,
    grid: np.ndarray | None,
) -> None:
    """Warn if more readings than the fit needs do not agree with one another."""
    residual = np.array([0 * fit.misfit if x.residual is None else x.residual for x in loads])
    size = np.maximum(np.abs(residual), fit.unexplained.T)
    if known:
        misfit, freedom = fit.misfit, np.full(len(fit.misfit), redundancy)
        # Stated noise may be a few times too low, so the misfit is divided before each test.
        beyond_noise = scatter.is_excessive(misfit / 3, freedom, 5)
        misfit, freedom = scatter.pool(misfit, freedom)
        beyond_noise |= scatter.is_excessive(misfit / 1.5, freedom, 4)
        disagree = beyond_noise & (size.max(axis=0) > _DISAGREEMENT)
    else:  # Noise averages out over neighbouring frequencies, and a wrong standard does not.
        count = scatter.running_sum(np.ones(size.shape[1]), 5)
        steady = np.abs([scatter.running_sum(row, 5) for row in residual]) / count
        allowed = np.sqrt(sum(x.rho_cov[:, ::2].sum(1) for x in loads if x.rho_cov is not None))
        disagree = steady.max(axis=0) > _DISAGREEMENT_IN_UNKNOWN_NOISE + 3 * allowed
        disagree |= size.max(axis=0) > _GROSS + 3 * allowed
    if disagree.any():
        worst = loads[int(np.argmax(size[:, disagree].max(axis=1)))]
        warn(
            f"the standards disagree{describe_frequencies(grid, disagree)}, by up to "
            f"{size[:, disagree].max():.2g} for {worst.name}: check the definitions and "
            "connections, or state the kit's tolerances"
        )
