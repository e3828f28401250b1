"""`reflectometer demod`: each channel's IF phasor, to check levels and wiring."""

from contextlib import closing

import click

from reflectometer.cli import options
from reflectometer.cli.console import Console, follow
from reflectometer.cli.output import json_option
from reflectometer.devices.opening import SOURCE_HELP
from reflectometer.formats import table
from reflectometer.formats.records import to_demod_records, to_json
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.settings import Settings


@click.command(epilog=SOURCE_HELP)
@options.source_argument
@options.frequency_option("Where a device is to measure.")
@options.settings_options(*options.STEADY_TONE, options.RECORD)
@json_option
def demod(
    spec: tuple[str, ...], frequency: float | None, settings: Settings, as_json: bool
) -> None:
    """Show each channel's IF phasor.

    Full scale is 1, and phases count from the source's first sample.
    """
    with InstrumentCore(spec, settings.for_steady_tone()) as instrument:
        steady = instrument.monitor(frequency)
        with closing(Console(steady.windows)) as console:
            for batch in follow(steady.acquisition, instrument.cancel, steady.windows is None):
                if as_json:
                    console.print(map(to_json, to_demod_records(batch, first_seq=console.count)))
                else:
                    header = [] if console.count else [table.phasor_header()]
                    console.print(header + table.phasor_rows(batch))
                console.advance(batch.metadata["flags"])
