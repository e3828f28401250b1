"""`reflectometer view`: the analyser's window."""

from dataclasses import asdict
from pathlib import Path

import click

from reflectometer.cli import options
from reflectometer.cli.gain_options import GainOptions, gain_options
from reflectometer.cli.listen import SubscriberOptions, subscriber_options
from reflectometer.cli.output import Output, OutputOptions
from reflectometer.core.errors import ReflectometerError
from reflectometer.devices.opening import is_live
from reflectometer.formats.records import DEFAULT_NAME
from reflectometer.instrument.settings import Settings, Span


@click.command()
@click.argument("source", metavar="[SOURCE-ENDPOINT-OR-FILE]", required=False)
@options.span_options
@options.frequency_option(
    "Start by holding this frequency. For a recording: where it was measured."
)
@options.settings_options(*options.SWEPT_TONE)
@gain_options
@click.option("--publish", metavar="ENDPOINT", help="Also publish a source's points on ZeroMQ.")
@subscriber_options
def view(
    source: str | None,
    span: Span,
    frequency: float | None,
    settings: Settings,
    gains: GainOptions,
    publish: str | None,
    subscription: SubscriberOptions,
) -> None:
    """Open the analyser window.

    \b
    On a live source it sweeps and calibrates:  view sim, view audio:hw:1
    On an endpoint, a server or a publisher:    view tcp://127.0.0.1:5557
    On a result or a recording it shows that:   view antenna.s1p

    With none of them it offers the attached devices and the simulator.
    With --publish, --name and --key are the publisher's.
    """
    from reflectometer.clients import window  # Qt is slow to load, and `--help` needs none.
    from reflectometer.clients.remembered_sweep import RememberedSweep
    from reflectometer.clients.source_dialog import choose_source

    if source is None and (source := choose_source()) is None:
        return None
    if window.gives_points(source):
        if gains.given or publish:
            raise ReflectometerError(
                f"{source} gives finished points, so gains and --publish do not apply: leave them "
                "out. A raw reading is corrected with `reflectometer correct`"
            )
        return window.view_points(source, **asdict(subscription))
    name, live = subscription.name or DEFAULT_NAME, is_live(source)
    publishing = OutputOptions(publish=publish, name=name, key=publish and subscription.key)
    with (
        window.open_instrument(source, settings, gains.if_given()) as instrument,
        Output(publishing, live=True) as output,
    ):
        if gains.port_extension or not live:
            instrument.given = gains.calibration(default=instrument.gains if live else None)
        if live:
            named = Path(gains.cal).name if gains.cal else "the given gains" * gains.given
            remembered = RememberedSweep(source, instrument, span, settings)
            return window.view_instrument(
                instrument, remembered, frequency, named, output.publisher
            )
        return window.view_recording(instrument, frequency, output.publisher)
