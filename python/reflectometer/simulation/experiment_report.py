"""The outcome of the accuracy experiment, in words and tables."""

import csv
import io
import math
from dataclasses import asdict, replace

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.gains import Gains
from reflectometer.core.quantities import format_quantity
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.bound import separation
from reflectometer.simulation.experiment import Errors, Outcome, bound_at

_NEARLY_SINGULAR = 0.1  # separation at which the taps magnify noise tenfold
_ROWS_ACROSS_BAND = 11
HEADINGS = (
    f"{'':14}{'|rho|':-^33}  {'phase/rad':-^33}",
    "  VSWR SNR/dB" + f"{'MSE':>11}{'MSE/bound':>11}{'bias':>12} " * 2 + " in 95% flagged",
)


def gains_at(calibration: Calibration, frequency_hz: float | np.ndarray | None) -> Gains:
    """Measured gains have no scale of their own: b is then what the strongest tap reads of it."""
    gains = calibration.gains_at(frequency_hz)
    if not isinstance(frequency_hz, np.ndarray) and gains.uncalibrated:
        raise ReflectometerError("the calibration does not cover that frequency: choose another")
    scale = np.abs(gains.incident).max(axis=-1, keepdims=True) if calibration.corrects else 1
    return replace(gains, reflected=gains.reflected / scale, incident=gains.incident / scale)


def row(outcome: Outcome) -> str:
    def cells(errors: Errors) -> str:
        if math.isnan(errors.bound):
            return f"{'-':>11}{'-':>11}{'-':>12} "
        mark = "*" if abs(errors.bias) > 4 * errors.bias_sigma else " "
        ratio = errors.mean_square / errors.bound
        return f"{errors.mean_square:11.2e}{ratio:11.2f}{errors.bias:+12.1e}{mark}"

    return (
        f"{outcome.vswr:6g}{outcome.snr_db:7g}{cells(outcome.magnitude)}{cells(outcome.phase)}"
        f"{outcome.coverage:7.1%}{outcome.flagged:8.1%}"
    )


def flat(outcome: Outcome) -> dict[str, float | None]:
    row: dict[str, float] = {}
    for key, value in asdict(outcome).items():
        row |= (
            {f"{key}_{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        )
    return {key: value if math.isfinite(value) else None for key, value in row.items()}


def as_csv(outcomes: list[Outcome]) -> str:
    rows, text = [flat(outcome) for outcome in outcomes], io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def across_band(
    calibration: Calibration,
    known: np.ndarray,
    settings: SignalSettings,
    vswr: float,
    snr_db: float,
) -> list[str]:
    gains = gains_at(calibration, known)
    bound, apart = bound_at(gains, settings, vswr, snr_db), separation(gains)
    rms = np.sqrt(bound[:, 0] + bound[:, 2])
    shown = {*np.linspace(0, len(known) - 1, _ROWS_ACROSS_BAND).astype(int), int(rms.argmax())}
    return [
        f"\nThe bound across the band, at VSWR {vswr:g} and {snr_db:g} dB",
        f"{'frequency':>14}{'rms error of rho':>18}{'tap separation':>16}",
        *(
            f"{format_quantity(known[i], 'Hz'):>14}{rms[i]:18.2e}{apart[i]:16.3f}"
            for i in sorted(shown)
        ),
    ]


def warn_if_nearly_singular(calibration: Calibration) -> None:
    known = calibration.frequency_hz
    apart = np.atleast_1d(separation(calibration.gains_at(known)))
    if apart.min() >= _NEARLY_SINGULAR:
        return
    where = ""
    if known is not None:
        edges = np.flatnonzero(np.diff(apart < _NEARLY_SINGULAR, prepend=False, append=False))
        ends = [dict.fromkeys(known[[first, end - 1]]) for first, end in edges.reshape(-1, 2)]
        where = " at " + ", ".join(
            " to ".join(format_quantity(f, "Hz") for f in span) for span in ends
        )
    warn(
        f"the taps are nearly singular{where}: they magnify noise up to {1 / apart.min():.0f} times"
    )
