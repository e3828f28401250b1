"""`reflectometer measure`: rho and VSWR at one frequency."""

from dataclasses import asdict

import click

from reflectometer.cli.device_options import Tone, tone_options
from reflectometer.cli.feed import Feed, record_option
from reflectometer.cli.gain_options import GainOptions, drift_tolerance_option, gain_options
from reflectometer.cli.output import Output, OutputOptions, output_options
from reflectometer.cli.parameters import Count, Quantity
from reflectometer.cli.signal_options import SignalOptions, signal_options
from reflectometer.cli.sources import SOURCE_HELP, open_source, source_argument, tone_frequency
from reflectometer.core import limits


@click.command(epilog=SOURCE_HELP)
@source_argument
@signal_options
@gain_options
@click.option(
    "--frequency",
    type=Quantity("Hz", positive=True),
    help="The measurement frequency: it metadata the points and picks the calibration's gains.",
)
@tone_options
@click.option(
    "--average",
    type=Count(1, limits.MAX_AVERAGE),
    default=1,
    metavar="N",
    help="Make each point from so many windows, without those that are flagged.",
)
@drift_tolerance_option
@record_option
@output_options
def measure(
    spec: tuple[str, ...],
    signal: SignalOptions,
    gains: GainOptions,
    frequency: float | None,
    tone: Tone | None,
    average: int,
    drift_tolerance: float,
    record: str | None,
    output: OutputOptions,
) -> None:
    """Measure rho and VSWR at one frequency.

    A recording is measured to its end, and a live or simulated source until --samples or Ctrl-C.
    """
    given = gains.calibration() if gains.given else None
    source = open_source(spec, signal, frequency_hz=frequency, tone=tone, gains=given)
    settings = signal.settings(source, average=average)
    calibration = given or gains.calibration(default=source.calibration)
    calibration.check_use(source.settings)  # The Analyzer checks the signal itself.
    frequency = tone_frequency(source, settings, signal.skip)

    from gnuradio import gr

    from reflectometer.blocks.analyzer import Analyzer

    analyzer = Analyzer(
        **asdict(settings),
        **source.timing(signal),
        calibration=calibration,
        frequency_hz=frequency,
        drift_tolerance=drift_tolerance,
        z0=output.z0,
        average=average,
    )
    length = signal.length(source)
    results = Output(
        output,
        total=length and length // (settings.window * average),
        live=source.live,
        corrected=calibration.corrects,
        has_frequency=frequency is not None,
    )
    flowgraph, sink = gr.top_block("measure"), results.sink()
    feed = Feed(flowgraph, source, signal, analyzer, record=record)
    flowgraph.connect((analyzer, 4), sink)
    with results:
        feed.run(sink)
