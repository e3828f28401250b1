"""`reflectometer convert`: from one kind of file to another."""

from dataclasses import replace

import click
import numpy as np

from reflectometer.calibration.interpolation import describe_frequencies
from reflectometer.cli.gain_options import port_extension_option
from reflectometer.cli.options import port_option, z0_option
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.flags import EXPLANATIONS, flag_names
from reflectometer.core.result import Result
from reflectometer.formats import table
from reflectometer.formats.calibration_file import check_calibration_path, read_calibration
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.point_writer import check_result_path
from reflectometer.instrument.readings import read_ratio


@click.command()
@click.argument("source", metavar="IN")
@click.argument("out", metavar="OUT")
@port_option
@port_extension_option
@z0_option("as in IN")
@click.option("--name", help="The result's name. [default: as in IN]")
def convert(
    source: str, out: str, port: int, port_extension: float, z0: float | None, name: str | None
) -> None:
    """Convert Touchstone, a table, .zma, .asd or JSON lines to .s1p, .zma, .csv or .jsonl.

    A two-channel raw sweep (.json) gives its uncorrected ratio, and so does FILE.cal#short, a
    column of a calibration from NanoVNA-Saver, NanoVNA-QT or LibreVNA. The whole FILE.cal becomes
    a calibration (.json).
    """
    if kind_of(source) is Kind.CAL and kind_of(out) is Kind.JSON:
        if z0 is not None:
            raise ReflectometerError(f"to set the impedance, use: calibrate {source} --z0 OHMS")
        check_calibration_path(out)
        read_calibration(source, port).extended(port_extension).save(out)
        click.echo(f"Wrote {out}")
        return
    check_result_path(out)
    result = read_ratio(source, port)
    if result.corrected is False and (port_extension or z0):
        warn(f"{source} is raw: apply --port-extension and --z0 when you correct it, not before")
    if port_extension:
        result = result.extended(port_extension)
    save_result(replace(result, name=name or result.name), out, z0)


def save_result(result: Result, out: str, z0: float | None) -> None:
    """Write the file, and say what is in it."""
    result = result if z0 is None else result.rereferenced(z0)
    result.save(out)
    points = result.points
    if len(points) == 1:
        click.echo("\n".join([table.point_header(points), *table.point_rows(points)]))
    for flag, meaning in EXPLANATIONS.items():
        if np.any(flagged := points["flags"] & flag.value != 0):
            where = describe_frequencies(points["frequency_hz"], flagged)
            warn(f"flagged {flag_names(flag)[0]}{where}: {meaning}")
    click.echo(f"Wrote {out}: {len(points)} point{'s' * (len(points) > 1)}")
