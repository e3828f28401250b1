"""What an instrument tells its controls."""

from typing import TypedDict

from reflectometer.calibration.session import CalibrationStatus
from reflectometer.sweeping.plan import PlanSummary


class SweepStatus(PlanSummary, total=False):
    state: str
    sweep_id: int
    hold: float
    heard: list[dict[str, float]]
    error: str


class Status(TypedDict, total=False):
    """The parts that have changed."""

    sweep: SweepStatus
    calibration: CalibrationStatus
