"""`reflectometer keys`: CURVE keys for encrypted streaming."""

import click

from reflectometer.streaming.curve import make_keys


@click.command()
@click.argument("names", metavar="NAME...", nargs=-1, required=True)
def keys(names: tuple[str, ...]) -> None:
    """Make a key pair for each NAME: the public NAME.key and the secret NAME.key_secret.

    Make one for the instrument and one for each subscriber, and swap the public halves:

    \b
      reflectometer keys shack laptop
      reflectometer measure ... --publish ENDPOINT --key shack.key_secret --allow laptop.key
      reflectometer listen ENDPOINT --server-key shack.key --key laptop.key_secret
    """
    for name in names:
        public, secret = make_keys(name)
        click.echo(f"Wrote {public} (give it to the other end) and {secret} (keep it).")
