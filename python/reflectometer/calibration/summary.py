"""What a person should see of a new calibration."""

import numpy as np

from reflectometer.calibration.interpolation import describe_frequencies
from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import warn
from reflectometer.core.quantities import format_quantity
from reflectometer.core.uncertainty import combined_cov, ellipse


def summary_lines(calibration: Calibration) -> list[str]:
    """Return the report, and warn if the calibration holds only at its own frequencies."""
    if calibration.table.coarse.any():
        where = describe_frequencies(calibration.frequency_hz, calibration.table.coarse)
        warn(
            f"the grid is too coarse to interpolate{where}: measure only at the calibrated "
            "frequencies there, or calibrate with more points, or declare a band break"
        )
    where = describe_frequencies(calibration.frequency_hz) or ", for any frequency"
    headline = f"Calibrated {calibration.channels} channels against {calibration.z0:g} ohm{where}."
    lines = [headline, *_residual_table(calibration)]
    if sum(load.rho is not None for load in calibration.readings) == 3:
        lines.append("Any three definitions fit, right or wrong: a fourth would check them.")
    return [*lines, _uncertainty(calibration)]


def _residual_table(calibration: Calibration) -> list[str]:
    rows = [("standard", "readings", "rms residual", "max residual", "at")]
    for load in calibration.readings:
        if load.residual is not None:
            size, grid = np.abs(load.residual), calibration.frequency_hz
            where = "-" if grid is None else format_quantity(grid[size.argmax()], "Hz")
            rms = np.sqrt(np.mean(size**2))
            rows.append(
                (load.name, str(len(load.sources)), f"{rms:.3g}", f"{size.max():.3g}", where)
            )
    if len(rows) == 1:
        return []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = ([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows)
    return ["", *("  ".join(row) for row in cells), ""]


def _uncertainty(calibration: Calibration) -> str:
    error_cov = calibration.table.rows(calibration.z0, slice(None)).error_cov
    if error_cov is None or np.isnan(error_cov).any():
        advice = "Its uncertainty is unknown: read each standard two or more times to find it."
        if noise := calibration.table.scatter:
            found = f"The readings have noise of about {noise:.2g}; more points would not help."
            return f"{found}\n{advice}"
        return advice

    def worst(*loads: complex) -> float:
        terms = ([np.full(len(error_cov), rho**n, complex) for n in range(3)] for rho in loads)
        return max(ellipse(combined_cov(error_cov, each))[0].max() for each in terms)

    return (
        f"Its own error in rho is within {worst(0):.2g} at a match and "
        f"{worst(1, 1j, -1, -1j):.2g} at full reflection (95%)."
    )
