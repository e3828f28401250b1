"""`reflectometer accuracy`."""

import json
from itertools import product
from pathlib import Path

import click
import numpy as np

from reflectometer.cli.console import Console
from reflectometer.cli.gain_options import GainOptions, gain_options
from reflectometer.cli.parameters import Count, Quantities, Quantity
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity
from reflectometer.estimation.settings import SignalSettings
from reflectometer.formats.atomic import check_writable, write_atomically
from reflectometer.simulation import experiment_report as report
from reflectometer.simulation.experiment import run_trials
from reflectometer.simulation.taps import unequal_taps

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
    console, outcomes, taps = Console(len(cases)), [], report.gains_at(calibration, frequency)
    console.print([] if as_json else [title, *report.HEADINGS])
    for index, (ratio, snr_db) in enumerate(cases):
        outcomes.append(
            run_trials(taps, settings, ratio, snr_db, trials, seed * len(cases) + index)
        )
        console.print(
            [json.dumps(report.flat(outcomes[-1])) if as_json else report.row(outcomes[-1])]
        )
        console.advance(np.zeros(1, int))
    console.close()
    console.print([] if as_json else ["* marks a bias that the trials clearly show"])
    if known is not None and len(known) > 1 and not as_json:
        console.print(report.across_band(calibration, known, settings, vswr[0], max(snr)))
    report.warn_if_nearly_singular(calibration)
    if out:
        write_atomically(out, report.as_csv(outcomes))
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
