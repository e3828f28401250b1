"""`reflectometer demod`: each channel's IF phasor, to check levels and wiring."""

from contextlib import closing
from dataclasses import asdict

import click
import numpy as np

from reflectometer.cli.console import Console
from reflectometer.cli.device_options import Tone, tone_options
from reflectometer.cli.feed import Feed, record_option
from reflectometer.cli.output import json_option
from reflectometer.cli.parameters import Quantity
from reflectometer.cli.signal_options import SignalOptions, signal_options
from reflectometer.cli.sources import SOURCE_HELP, open_source, source_argument
from reflectometer.formats import table
from reflectometer.formats.records import to_demod_records, to_json


@click.command(epilog=SOURCE_HELP)
@source_argument
@signal_options
@click.option(
    "--frequency", type=Quantity("Hz", positive=True), help="Where a device is to measure."
)
@tone_options
@record_option
@json_option
def demod(
    spec: tuple[str, ...],
    signal: SignalOptions,
    frequency: float | None,
    tone: Tone | None,
    record: str | None,
    as_json: bool,
) -> None:
    """Show each channel's IF phasor.

    Full scale is 1, and phases count from the source's first sample.
    """
    source = open_source(spec, signal, frequency_hz=frequency, tone=tone)
    settings = signal.settings(source)

    from gnuradio import gr

    from reflectometer.blocks.callback_sink import CallbackSink
    from reflectometer.blocks.if_demodulator import IfDemodulator
    from reflectometer.blocks.streams import phasor_signature, unpack_phasors

    def show(chunks: list[np.ndarray]) -> None:
        for phasors in unpack_phasors(chunks):
            if as_json:
                console.print(map(to_json, to_demod_records(phasors, first_seq=console.count)))
            else:
                header = [] if console.count else [table.phasor_header()]
                console.print(header + table.phasor_rows(phasors))
            console.advance(phasors.metadata["flags"])

    demodulator = IfDemodulator(**asdict(settings), **source.timing(signal))
    flowgraph, sink = gr.top_block("demod"), CallbackSink(phasor_signature(source.channels), show)
    feed = Feed(flowgraph, source, signal, demodulator, record=record)
    for port in range(source.channels + 1):
        flowgraph.connect((demodulator, port), (sink, port))
    length = signal.length(source)
    with closing(Console(length and length // settings.window)) as console:
        feed.run(sink)
