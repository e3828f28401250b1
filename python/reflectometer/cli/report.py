"""`reflectometer report`."""

import json
from pathlib import Path

import click

from reflectometer.analysis.distance import Profile, distance_to_fault
from reflectometer.analysis.report import all_rows, as_json, caution_rows, fault_rows
from reflectometer.analysis.summary import VSWR_LIMIT, Summary, summarise
from reflectometer.analysis.wording import Rows
from reflectometer.cli.parameters import Count, Quantity
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.formats.atomic import check_writable, write_atomically
from reflectometer.formats.results import read_result

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("file", type=_PATH)
@click.option("--plot", type=_PATH, metavar="PICTURE", help="Also draw a .png, .svg or .pdf.")
@click.option("--json", "as_object", is_flag=True, help="Print one JSON object, for programs.")
@click.option(
    "--velocity-factor",
    "--vf",
    type=click.FloatRange(0, 1, min_open=True),
    metavar="FRACTION",
    help="Give the distance to faults on a cable with this velocity factor (RG-58: 0.66).",
)
@click.option(
    "--vswr-limit",
    type=Quantity(),
    default=VSWR_LIMIT,
    help="The VSWR that bounds the bandwidth.  [default: 2]",
)
@click.option("--port", type=Count(1, 999), default=1, help="Of a file with several.  [default: 1]")
def report(
    file: Path,
    plot: Path | None,
    as_object: bool,
    velocity_factor: float | None,
    vswr_limit: float,
    port: int,
) -> None:
    """Print the lowest VSWR, bandwidth, Q and resonances of a stored sweep.

    FILE is Touchstone, or CSV or JSON lines as `sweep` and `measure` write them.
    """
    if plot:
        # Imported only now, since matplotlib takes longer to load than the report to make.
        from reflectometer.plotting.pictures import picture_kind
        from reflectometer.plotting.report_picture import render

        kind = picture_kind(plot)
        check_writable(plot)
    result = read_result(file, port=port)
    try:
        summary = summarise(result.points, vswr_limit=vswr_limit)
    except ReflectometerError as error:
        raise ReflectometerError(f"cannot report on {file}: {error}") from None
    profile, distance_rows = _faults(summary, velocity_factor)
    if plot:
        write_atomically(plot, render(summary, profile, file.name, kind))
    if as_object:
        click.echo(json.dumps(as_json(summary, profile), allow_nan=False))
        return
    raw = [("Calibration", "none from measured standards was applied")] * (
        result.corrected is False
    )
    for heading, text in all_rows(summary) + distance_rows + caution_rows(summary) + raw:
        click.echo(f"{heading:<18} {text}")


def _faults(summary: Summary, velocity_factor: float | None) -> tuple[Profile | None, Rows]:
    if velocity_factor is None:
        hint = [("Distance to fault", "add the cable's --velocity-factor, such as 0.66")]
        return None, hint if summary.swept else []
    try:
        profile = distance_to_fault(
            summary.good if summary.swept else summary.good[:1], velocity_factor
        )
    except ReflectometerError as error:
        warn(f"no distance to fault: {error}")
        return None, []
    return profile, fault_rows(profile)
