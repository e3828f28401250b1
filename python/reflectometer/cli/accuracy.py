"""`reflectometer accuracy`."""

import csv
import io
import json
import math
from dataclasses import asdict, replace
from itertools import product
from pathlib import Path
from typing import Any

import click
import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.cli.console import Console
from reflectometer.cli.gain_options import GainOptions, gain_options
from reflectometer.cli.parameters import Count, Quantities, Quantity
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.gains import Gains
from reflectometer.core.quantities import format_quantity
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.bound import separation
from reflectometer.formats.atomic import check_writable, write_atomically
from reflectometer.simulation.experiment import Errors, Outcome, bound_at, run_trials
from reflectometer.simulation.taps import unequal_taps

_NEARLY_SINGULAR = 0.1  # separation at which the taps magnify noise tenfold
_ROWS_ACROSS_BAND = 11
_HEADINGS = (
    f"{'':14}{'|rho|':-^33}  {'phase/rad':-^33}",
    "  VSWR SNR/dB" + f"{'MSE':>11}{'MSE/bound':>11}{'bias':>12} " * 2 + " in 95% flagged",
)
_PATH = click.Path(path_type=Path)


@click.command(context_settings={"show_default": True})
@gain_options
@click.option(
    "--frequency", type=Quantity("Hz"), help="Where to try a calibration.  [default: its middle]"
)
@click.option("--vswr", type=Quantities(1, 1e6), default="1.1,1.5,3,10", help="The loads.")
@click.option(
    "--snr",
    type=Quantities(-40, 140),
    default="0,5,10,15,20,30,40,50,60",
    help="b^2/sigma^2 for one sample, in dB.",
)
@click.option("--trials", type=Count(10, limits.MAX_POINTS), default=10_000, help="For each row.")
@click.option(
    "--window",
    type=Count(limits.MIN_WINDOW, limits.MAX_WINDOW),
    default=64,
    help="Samples in a trial.",
)
@click.option("--cycles", type=Quantity(positive=True), default=7.3, help="Of the IF, in a window.")
@click.option("--iq", is_flag=True, help="Complex samples, as from an SDR.")
@click.option("--bare", is_flag=True, help="The paper's two-term fit at a known IF.")
@click.option("--seed", type=Count(0, 2**32), default=0)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a row.")
@click.option("--out", type=_PATH, metavar="FILE.csv", help="Also write the table.")
@click.option("--plot", type=_PATH, metavar="PICTURE", help="Also draw a .png, .svg or .pdf.")
def accuracy(
    gains: GainOptions,
    frequency: float | None,
    vswr: list[float],
    snr: list[float],
    trials: int,
    window: int,
    cycles: float,
    iq: bool,
    bare: bool,
    seed: int,
    as_json: bool,
    out: Path | None,
    plot: Path | None,
) -> None:
    """Measure simulated loads many times, and compare the error with the Cramer-Rao bound.

    With no gains this is the paper's experiment, on four unequal taps. With your gains or
    calibration it predicts your instrument, and says where its taps are nearly singular.
    """
    _check_outputs(out, plot)
    if cycles >= window / 2:
        raise ReflectometerError(f"{cycles:g} cycles need a window of over {2 * cycles:g} samples")
    calibration = gains.calibration(default=unequal_taps(4))
    settings = SignalSettings(
        calibration.channels, window, cycles, window, iq, track=not bare, bare=bare
    )
    known = calibration.frequency_hz
    if frequency is None and known is not None:
        frequency = float(known[len(known) // 2])
    where = "" if frequency is None else f" at {format_quantity(frequency, 'Hz')}"
    title = f"{calibration.channels} taps{where}, {trials} windows of {window} samples"
    title += f" and {cycles:g} cycles"

    cases = list(product(vswr, snr))
    console, outcomes, taps = Console(len(cases)), [], _gains_at(calibration, frequency)
    console.print([] if as_json else [title, *_HEADINGS])
    for index, (ratio, snr_db) in enumerate(cases):
        outcomes.append(
            run_trials(taps, settings, ratio, snr_db, trials, seed * len(cases) + index)
        )
        console.print([json.dumps(_flat(outcomes[-1])) if as_json else _row(outcomes[-1])])
        console.advance(np.zeros(1, int))
    console.close()
    console.print([] if as_json else ["* marks a bias that the trials clearly show"])
    if known is not None and len(known) > 1 and not as_json:
        console.print(_across_band(calibration, known, settings, vswr[0], max(snr)))
    _warn_if_nearly_singular(calibration)
    if out:
        write_atomically(out, _as_csv(outcomes))
    if plot:
        from reflectometer.plotting.accuracy_picture import render

        write_atomically(plot, render(outcomes, title, plot.suffix.lower()[1:]))


def _check_outputs(out: Path | None, plot: Path | None) -> None:
    if out:
        if out.suffix.lower() != ".csv":
            raise ReflectometerError(f"{out}: the table's name must end in .csv")
        check_writable(out)
    if plot:
        from reflectometer.plotting.pictures import picture_kind

        picture_kind(plot)
        check_writable(plot)


def _gains_at(calibration: Calibration, frequency_hz: Any) -> Gains:
    """Measured gains have no scale of their own: b is then what the strongest tap reads of it."""
    gains = calibration.gains_at(frequency_hz)
    if np.ndim(frequency_hz) == 0 and gains.uncalibrated:
        raise ReflectometerError("the calibration does not cover that frequency: choose another")
    scale = np.abs(gains.incident).max(axis=-1, keepdims=True) if calibration.corrects else 1
    return replace(gains, reflected=gains.reflected / scale, incident=gains.incident / scale)


def _row(outcome: Outcome) -> str:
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


def _flat(outcome: Outcome) -> dict[str, float | None]:
    row: dict[str, float] = {}
    for key, value in asdict(outcome).items():
        row |= (
            {f"{key}_{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}
        )
    return {key: value if math.isfinite(value) else None for key, value in row.items()}


def _as_csv(outcomes: list[Outcome]) -> str:
    rows, text = [_flat(outcome) for outcome in outcomes], io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _across_band(
    calibration: Calibration,
    known: np.ndarray,
    settings: SignalSettings,
    vswr: float,
    snr_db: float,
) -> list[str]:
    gains = _gains_at(calibration, known)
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


def _warn_if_nearly_singular(calibration: Calibration) -> None:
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
