"""Options of the commands that subscribe to a publisher."""

from dataclasses import dataclass

import click

from reflectometer.cli.bundles import bundle


@dataclass(frozen=True)
class SubscriberOptions:
    """The keywords of `Subscriber` and of the ZMQ Subscriber block."""

    name: str | None = None
    server_key: str | None = None
    key: str | None = None


subscriber_options = bundle(
    "subscription",
    SubscriberOptions,
    click.option("--name", help="Take only this instrument's points."),
    click.option("--server-key", metavar="FILE", help="An encrypting publisher's public key."),
    click.option("--key", metavar="FILE", help="Our secret key, if the publisher asks for one."),
)
