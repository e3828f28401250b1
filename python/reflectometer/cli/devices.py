"""`reflectometer devices`."""

import json

import click

from reflectometer.core.errors import warn
from reflectometer.devices.listing import HEADINGS, list_devices


@click.command()
@click.option("--network", is_flag=True, help="Also search the network.")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object for each device.")
def devices(network: bool, as_json: bool) -> None:
    """List the sound cards and SDRs, as SOURCE strings.

    A count of ? is unknown, as for a sound server or a device that is in use.
    """
    listing = list_devices(network)
    for problem in listing.problems:
        warn(problem)
    if as_json:
        for device in listing.devices:
            click.echo(json.dumps(device._asdict()))
    elif listing.devices:
        rows = [HEADINGS, *(device.cells() for device in listing.devices)]
        width = max(len(row[0]) for row in rows)
        for source, inputs, outputs, model in rows:
            click.echo(f"{source:{width}}  {inputs:>6}  {outputs:>7}  {model}")
    if not listing.devices:
        click.echo("No sound card or SDR was found. The SOURCE `sim` needs none.", err=True)
    if not network:
        also = f", and asks Soapy's {', '.join(listing.unasked)}" if listing.unasked else ""
        click.echo(f"--network also searches the network{also}.", err=True)
