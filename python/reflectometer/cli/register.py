"""`reflectometer register`."""

import click


@click.command()
@click.option("--remove", is_flag=True, help="Undo the registration.")
def register(remove: bool) -> None:
    """Show this installation's blocks in GNU Radio Companion, for the current user.

    This copies the block descriptions into GRC's folder in your home, and links the package
    into your own site-packages, since GRC runs flowgraphs with the system's Python. Run it again
    after an upgrade.
    """
    from reflectometer.blocks import registration  # `--help` needs no GNU Radio.

    for line in registration.register(remove):
        click.echo(line)
