"""Applying gains to a stored reading."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reflectometer.calibration.observations import Observation
from reflectometer.calibration.readings import circular_cov, is_ratio
from reflectometer.core.errors import warn
from reflectometer.core.gains import Gains
from reflectometer.core.phasors import Phasors
from reflectometer.estimation.solve.solver import measure


def corrected_points(
    phasors: Phasors, gains: Gains, loads: Sequence[Observation], grid: np.ndarray | None
) -> np.ndarray:
    """Return the points. A Touchstone reading is taken to be as noisy as the standards' were."""
    variance = phasors.cov[..., 0, 0]
    if not np.isnan(variance).any(axis=-1).all():
        return measure(phasors, gains)
    repeated = [load.variance * len(load.sources) for load in loads if len(load.sources) > 1]
    if repeated and is_ratio(variance) and is_ratio(repeated[0]):
        noise, typical = np.zeros(phasors.u.shape), np.mean(repeated, axis=0)[:, 0]
        wanted = np.nan_to_num(phasors.metadata["frequency_hz"])
        noise[:, 0] = typical[0] if grid is None else np.interp(wanted, grid, typical)
        if np.isfinite(noise).all():
            return measure(replace(phasors, cov=circular_cov(noise)), gains)
    if gains.error_cov is None or np.isnan(gains.error_cov[..., 0, 0]).all():
        return measure(phasors, gains)
    warn(
        "the reading's noise is unknown, so rho_cov is null, and rho_cov_total holds only the "
        "calibration's error"
    )
    points = measure(replace(phasors, cov=np.zeros_like(phasors.cov)), gains)
    points["rho_cov"] = np.nan
    return points
