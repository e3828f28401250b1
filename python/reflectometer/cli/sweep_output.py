"""Where a sweep's phasors go: solved into points, or kept as a raw sweep."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import click
import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.cli.gain_options import GainOptions
from reflectometer.cli.output import Output, OutputOptions
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.phasors import Phasors, join
from reflectometer.estimation.solve.averaging import PointAverager
from reflectometer.estimation.solve.consistency import DRIFT_TOLERANCE
from reflectometer.estimation.solve.solver import measure
from reflectometer.formats.atomic import check_writable
from reflectometer.formats.raw_sweep import write_raw_sweep


class SweepOutput:
    """A context manager, like `Output`. `settings` are the instrument's."""

    def __init__(
        self,
        options: OutputOptions,
        gains: GainOptions,
        settings: Mapping[str, Any],
        *,
        default: Calibration | None = None,
        total: int | None = None,
        live: bool = False,
        average: int = 1,
        drift_tolerance: float = DRIFT_TOLERANCE,
    ) -> None:
        self._settings, self._z0 = settings, options.z0
        self._raw_path = options.out if str(options.out).lower().endswith(".json") else None
        self._calibration, self._averager = None, PointAverager(average)
        self._drift_tolerance = drift_tolerance
        if self._raw_path and average > 1:
            raise ReflectometerError(
                "--average works on rho, not on a raw sweep: lower --bandwidth"
            )
        if self._raw_path:
            check_writable(self._raw_path)
            options = replace(options, out=None)
        if gains.given or default or options.as_json or options.publish or not self._raw_path:
            self._calibration = gains.calibration(default=default)
            self._calibration.check_use(settings)
        corrected = self._calibration is not None and self._calibration.corrects
        self._output = Output(options, total=total, live=live, corrected=corrected)
        self._raw: list[Phasors] = []
        self._raw_count = 0

    def __enter__(self) -> "SweepOutput":
        self._output.__enter__()
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> None:
        self._output.__exit__(kind, error, traceback)
        if self._raw_path and self._raw and not isinstance(error, Exception):
            phasors = _newest(self._raw)
            write_raw_sweep(self._raw_path, phasors, self._settings)
            click.echo(f"Wrote a raw sweep of {len(phasors)} points to {self._raw_path}", err=True)

    def write(self, phasors: Phasors) -> None:
        if self._raw_path:
            self._keep(phasors)
        if self._calibration is None:
            self._output.console.advance(phasors.metadata["flags"])
        else:
            points = solve(phasors, self._calibration, self._z0, self._drift_tolerance)
            self._output.write(self._averager.process(points))

    def _keep(self, phasors: Phasors) -> None:
        self._raw.append(phasors)
        self._raw_count += len(phasors)
        if self._raw_count > 2 * phasors.metadata["sweep_count"][0]:  # A long run must not grow.
            self._raw = [_newest(self._raw)]
            self._raw_count = len(self._raw[0])


def solve(
    phasors: Phasors,
    calibration: Calibration,
    z0: float | None,
    drift_tolerance: float = DRIFT_TOLERANCE,
) -> np.ndarray:
    gains = calibration.gains_at(phasors.metadata["frequency_hz"])
    return measure(phasors, gains, drift_tolerance, z0)


def _newest(batches: list[Phasors]) -> Phasors:
    """Return the latest point at each frequency."""
    phasors = join(batches)
    _, from_end = np.unique(phasors.metadata["sweep_index"][::-1], return_index=True)
    return phasors[len(phasors) - 1 - from_end]
