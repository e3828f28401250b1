"""The output options, and the object that takes points to the screen, a file and ZeroMQ."""

import time
from contextlib import ExitStack
from dataclasses import dataclass

import click
import numpy as np

from reflectometer.cli import part_table
from reflectometer.cli.console import Console
from reflectometer.cli.options import z0_option
from reflectometer.cli.parameters import Count, bundle
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats import table
from reflectometer.formats.point_writer import PointWriter
from reflectometer.formats.records import DEFAULT_NAME, to_json, to_records
from reflectometer.streaming.publisher import Publisher
from reflectometer.streaming.wire import check_name

_FULL_TABLE = 500  # rows; beyond them a table that is not the only output shows ten a second

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON record a line, in place of the table."
)


@dataclass(frozen=True)
class OutputOptions:
    as_json: bool = False
    quiet: bool = False
    out: str | None = None
    name: str = DEFAULT_NAME
    z0: float | None = None  # for the solver; `Output` leaves points as they are
    publish: str | None = None
    wait_subscribers: int = 0
    batch: bool = False
    connect: bool = False
    key: str | None = None
    allow: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_name(self.name)
        for option in ("wait_subscribers", "batch", "connect", "key", "allow"):
            if getattr(self, option) and self.publish is None:
                raise ReflectometerError(f"--{option.replace('_', '-')} needs --publish ENDPOINT")


key_options = (
    click.option("--key", metavar="FILE", help="Encrypt with this secret key."),
    click.option(
        "--allow",
        metavar="FILE",
        multiple=True,
        help="Admit only those with this public key, or those in this folder. Repeatable.",
    ),
)
output_options = bundle(
    "output",
    OutputOptions,
    json_option,
    click.option("--quiet", is_flag=True, help="Print no table."),
    click.option(
        "--out", metavar="FILE", help="Write the points to a .s1p, .zma, .csv or .jsonl file."
    ),
    click.option("--name", default=DEFAULT_NAME, help="The instrument, in records and topics."),
    z0_option("the calibration's"),
    click.option(
        "--publish", metavar="ENDPOINT", help="Publish on ZeroMQ, such as tcp://127.0.0.1:5556."
    ),
    click.option(
        "--wait-subscribers",
        type=Count(0, 1000),
        default=0,
        metavar="N",
        help="Start only when so many have subscribed.",
    ),
    click.option("--batch", is_flag=True, help="Publish binary batches, for high rates."),
    click.option("--connect", is_flag=True, help="Connect to ENDPOINT, a proxy; do not bind it."),
    *key_options,
)


class Output:
    """Entering it opens the file and the socket, and waits for subscribers: so enter it last.

    `total` is the number of points to come, if known. A `live` source never waits for a slow
    subscriber. With `table` false the caller does the talking. `corrected` is for the file.
    With `part`, the table is an LCR meter's, and printed records gain the key `part`.
    """

    def __init__(
        self,
        options: OutputOptions,
        *,
        total: int | None = None,
        live: bool = False,
        table: bool = True,
        corrected: bool = True,
        has_frequency: bool = True,
        part: bool = False,
    ) -> None:
        if part and not has_frequency:
            raise ReflectometerError("--part needs --frequency, to turn a reactance into L or C")
        self._part = part
        self._options, self._total, self._live = options, total, live
        self._table = table and not options.quiet
        self._corrected, self._has_frequency = corrected, has_frequency
        self._writer: PointWriter | None = None
        self.publisher: Publisher | None = None
        self.console = Console()
        self._next_row = 0.0

    def __enter__(self) -> "Output":
        options = self._options
        with ExitStack() as stack:
            if options.out is not None:
                self._writer = stack.enter_context(self._new_writer(options.out))
            if options.publish is not None:
                self.publisher = stack.enter_context(self._new_publisher(options.publish))
                self._await_subscribers(self.publisher)
            self.console = Console(self._total)
            stack.callback(self.console.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.__exit__(*error)  # type: ignore[arg-type]

    def write(self, points: np.ndarray) -> None:
        if not len(points):
            return
        if self.publisher is not None:
            self.publisher.publish(points)
        if self._writer is not None:
            self._writer.write(points)
        if self._options.as_json:
            records = to_records(points, self._options.name, self.console.count)
            if self._part:
                records = part_table.with_parts(records, points)
            self.console.print(map(to_json, records))
        elif self._table:
            self._print_table(points)
        self.console.advance(points["flags"])

    def save(self) -> None:
        if self._writer is not None:
            self._writer.save()

    def _print_table(self, points: np.ndarray) -> None:
        before, layout = self.console.count, part_table if self._part else table
        if before == 0:
            self.console.print([layout.point_header(points)])
        room = len(points) if self.publisher is self._writer is None else _FULL_TABLE - before
        if room > 0:
            self.console.print(layout.point_rows(points[:room]))
        if 0 <= room < len(points):
            self.console.print(
                ["From here on the table shows only ten points a second."], error=True
            )
        if room < len(points) and time.monotonic() > self._next_row:
            self._next_row = time.monotonic() + 0.1
            self.console.print(layout.point_rows(points[-1:]))

    def _new_writer(self, path: str) -> PointWriter:
        writer = PointWriter(path, name=self._options.name, corrected=self._corrected)
        if writer.needs_frequency and not self._has_frequency:
            writer.abort()
            raise ReflectometerError(
                f"{path} must state a frequency: give --frequency, or write .csv or .jsonl"
            )
        return writer

    def _new_publisher(self, endpoint: str) -> Publisher:
        options = self._options
        return Publisher(
            endpoint,
            name=options.name,
            batch=options.batch,
            patient=options.wait_subscribers > 0 and not self._live,
            connect=options.connect,
            key=options.key,
            allow=options.allow,
        )

    def _await_subscribers(self, publisher: Publisher) -> None:
        click.echo(f"Publishing on {publisher.endpoint}", err=True)
        count = self._options.wait_subscribers
        if not publisher.wait_for_subscribers(count, timeout=1):
            topic = f"{'batch' if self._options.batch else 'point'}.{publisher.name}"
            click.echo(f"Waiting for {count} subscriber(s) to {topic}", err=True)
            publisher.wait_for_subscribers(count)
