"""`reflectometer listen`: a publisher's points, without GNU Radio."""

import time
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import asdict, dataclass

import click

from reflectometer.cli.console import Console
from reflectometer.cli.output import json_option
from reflectometer.cli.parameters import Count, Quantity, bundle
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats import table
from reflectometer.formats.records import to_json
from reflectometer.streaming.endpoints import DEFAULT_ENDPOINT
from reflectometer.streaming.subscriber import Subscriber
from reflectometer.streaming.wire import Delivery

_QUIET = 3.0  # seconds without a first point before we say so


@dataclass(frozen=True)
class SubscriberOptions:
    """The keywords of `Subscriber`."""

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


@click.command()
@click.argument("endpoints", metavar="ENDPOINT...", nargs=-1)
@json_option
@click.option("--count", type=Count(1), help="End after so many points. [default: at Ctrl-C]")
@click.option(
    "--timeout",
    type=Quantity("s", positive=True),
    metavar="SECONDS",
    help="Fail when no point has come for so long.",
)
@subscriber_options
def listen(
    endpoints: tuple[str, ...],
    as_json: bool,
    count: int | None,
    timeout: float | None,
    subscription: SubscriberOptions,
) -> None:
    """Print the points that one or more publishers send.

    ENDPOINT is tcp://HOST:PORT or ipc://PATH, by default tcp://127.0.0.1:5556. The publisher may
    start later, and may restart.
    """
    endpoints = endpoints or (DEFAULT_ENDPOINT,)
    with (
        Subscriber(endpoints, **asdict(subscription)) as subscriber,
        closing(Console()) as console,
        suppress(KeyboardInterrupt),
    ):
        for delivery in _deliveries(subscriber, ", ".join(endpoints), timeout):
            points = delivery.points[: count and count - console.count]
            if as_json:
                console.print(map(to_json, delivery.records()[: len(points)]))
            else:
                if not console.count:
                    console.print([f"{'instrument':<14}{table.point_header(points)}"])
                console.print(f"{delivery.name:<14}{row}" for row in table.point_rows(points))
            console.advance(points["flags"])
            if console.count == count:
                return


def _deliveries(subscriber: Subscriber, where: str, timeout: float | None) -> Iterator[Delivery]:
    """Yield for ever, and tell of silence at the start and of loss, at most once a second."""
    heard = told = time.monotonic()
    lost, waiting = 0, True
    try:
        while True:
            for delivery in subscriber.receive():
                yield delivery
                heard, waiting = time.monotonic(), False
            now = time.monotonic()
            if timeout is not None and now - heard > timeout:
                raise ReflectometerError(f"no point came from {where} for {timeout:g} s")
            if waiting and now - heard > _QUIET:
                click.echo(f"Nothing yet from {where}: is a publisher running there?", err=True)
                waiting = False
            if subscriber.lost > lost and now - told > 1:
                lost, told = subscriber.lost, now
                click.echo(f"Warning: {lost} points lost so far", err=True)
    finally:
        if subscriber.lost > lost:
            click.echo(f"Warning: {subscriber.lost} points lost in all", err=True)
