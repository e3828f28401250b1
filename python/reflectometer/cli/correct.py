"""`reflectometer correct`: apply a calibration to a stored reading."""

from dataclasses import replace
from pathlib import Path

import click

from reflectometer.cli import options
from reflectometer.cli.console import with_bar
from reflectometer.cli.convert import save_result
from reflectometer.cli.gain_options import GainOptions, gain_options
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import Flag
from reflectometer.formats.atomic import check_not_among
from reflectometer.formats.point_writer import check_result_path
from reflectometer.instrument.readings import read_stored
from reflectometer.instrument.settings import Settings


@click.command(epilog=options.READING_HELP)
@click.argument("reading")
@gain_options
@click.option(
    "--out", required=True, metavar="FILE", help="The .s1p, .zma, .csv or .jsonl to write."
)
@click.option("--name", help="The result's name. [default: the reading's file name]")
@options.z0_option("the calibration's")
@options.READING_FREQUENCY
@options.port_option
@options.settings_options()
def correct(
    reading: str,
    gains: GainOptions,
    out: str,
    name: str | None,
    z0: float | None,
    frequency: float | None,
    port: int,
    settings: Settings,
) -> None:
    """Apply a calibration to a stored reading.

    A recording gives one point, from all of its good windows; `measure` gives one for each.
    """
    check_result_path(out)
    check_not_among(out, [reading, gains.cal or "."])
    calibration = gains.calibration()
    stored = read_stored(reading, settings, frequency, port, with_bar)
    calibration.check_use(stored.setup | {"channels": stored.phasors.u.shape[1]})
    result = calibration.correct(stored.phasors)
    if all(result.points["flags"] & Flag.UNCALIBRATED.value):
        raise ReflectometerError(
            f"{gains.cal or 'the port extension'} does not cover any point of {reading}: "
            "check or state its frequency (--frequency), or calibrate there"
        )
    save_result(replace(result, name=name or Path(reading).stem), out, z0)
