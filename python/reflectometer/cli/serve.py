"""`reflectometer serve`: an instrument without a display."""

from contextlib import suppress

import click

from reflectometer.cli import options
from reflectometer.cli.gain_options import GainOptions, gain_options
from reflectometer.cli.parameters import bundle
from reflectometer.clients.server import Access, Server
from reflectometer.instrument.settings import Settings, Span

_BAND = options.band_option("Refuse any frequency outside this band, such as 144M:146M.")


@click.command()
@click.argument("source")
@bundle(
    "access",
    Access,
    click.option("--control", metavar="ENDPOINT", default=Access.control, show_default=True),
    click.option("--publish", metavar="ENDPOINT", help="Also publish the points here."),
    click.option("--name", default=Access.name, help="The instrument's name in its records."),
    click.option("--key", metavar="FILE", help="Encrypt, with this secret key."),
    click.option("--allow", metavar="FILE", multiple=True, help="A client's key, or a folder."),
)
@click.option("--kit", metavar="FILE", help="The standards that clients may capture.")
@options.span_options
@gain_options
@options.settings_options(_BAND, *options.SWEPT_TONE, options.DRIFT)
def serve(
    source: str, access: Access, kit: str | None, span: Span, gains: GainOptions, settings: Settings
) -> None:
    """Run SOURCE by the requests that come to --control, as from `view ENDPOINT`.

    No client may go above --level. Any address but loopback needs --key and --allow.
    """
    server = Server(source, settings, span, access, gains.if_given(), kit, gains.port_extension)
    with suppress(KeyboardInterrupt):
        server.run(on_start=lambda where: click.echo(where, err=True))
