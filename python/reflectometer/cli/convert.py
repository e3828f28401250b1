"""`reflectometer convert`: from one kind of file to another."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from reflectometer.calibration.interpolation import describe_frequencies
from reflectometer.calibration.solved import Calibration
from reflectometer.cli.gain_options import port_extension_option
from reflectometer.cli.parameters import Quantity
from reflectometer.cli.stored import port_option
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.flags import EXPLANATIONS, flag_names
from reflectometer.core.result import Result
from reflectometer.formats import table
from reflectometer.formats.calibration_file import check_calibration_path
from reflectometer.formats.nanovna import is_nanovna, read_nanovna_column
from reflectometer.formats.point_writer import check_result_path
from reflectometer.formats.raw_sweep import read_raw_sweep

z0_option = click.option(
    "--z0",
    type=Quantity("ohm", positive=True),
    metavar="OHMS",
    help="Give rho against this reference impedance.",
)


@click.command()
@click.argument("source", metavar="IN")
@click.argument("out", metavar="OUT")
@port_option
@port_extension_option
@z0_option
@click.option("--name", help="The result's name. [default: as in IN]")
def convert(
    source: str, out: str, port: int, port_extension: float, z0: float | None, name: str | None
) -> None:
    """Convert Touchstone, CSV or JSON lines to .s1p, .csv or .jsonl.

    A two-channel raw sweep (.json) gives its uncorrected ratio, and so does FILE.cal#short, a
    column of a NanoVNA-Saver calibration. The whole FILE.cal becomes a calibration (.json).
    """
    if Path(source).suffix.lower() == ".cal" and Path(out).suffix.lower() == ".json":
        if z0 is not None:
            raise ReflectometerError(f"to set the impedance, use: calibrate {source} --z0 OHMS")
        check_calibration_path(out)
        Calibration.load(source).extended(port_extension).save(out)
        click.echo(f"Wrote {out}")
        return
    check_result_path(out)
    result = _read(source, port)
    if result.corrected is False and (port_extension or z0):
        warn(f"{source} is raw: apply --port-extension and --z0 when you correct it, not before")
    if port_extension:
        result = result.extended(port_extension)
    save_result(replace(result, name=name or result.name), out, z0)


def _read(source: str, port: int) -> Result:
    if is_nanovna(source):
        phasors = read_nanovna_column(source).phasors()
    elif Path(source).suffix.lower() == ".json":
        phasors, _ = read_raw_sweep(source)
    else:
        return Result.load(source, port=port)
    if phasors.u.shape[1] != 2:
        raise ReflectometerError(
            f"{source} has {phasors.u.shape[1]} channels, which make no single ratio: "
            "use `reflectometer correct`"
        )
    return Calibration.from_front_end("coupler").correct(phasors)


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
