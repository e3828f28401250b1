"""`reflectometer view`: the analyser's window."""

import re
from dataclasses import asdict, replace
from pathlib import Path

import click
import numpy as np

from reflectometer.cli import options
from reflectometer.cli.gain_options import GainOptions, gain_options
from reflectometer.cli.listen import SubscriberOptions, subscriber_options
from reflectometer.cli.output import Output, OutputOptions
from reflectometer.core.errors import ReflectometerError
from reflectometer.devices.opening import is_live, is_simulator
from reflectometer.formats.kinds import Kind, kind_of, suffix_of
from reflectometer.formats.records import DEFAULT_NAME
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.settings import Settings, Span
from reflectometer.plotting.history import PointHistory
from reflectometer.streaming.subscriber import Subscriber

_ENDPOINT = re.compile(r"[a-z]+://|[\w.-]+:\d+$")
_LIVELY = 50.0  # Hz of bandwidth; the simulator is more fun with a short window
_RECORDING_POINTS = 100_000  # of a longer recording, the window shows the end


@click.command()
@click.argument("source", metavar="SOURCE-ENDPOINT-OR-FILE")
@options.span_options
@options.frequency_option(
    "Start by holding this frequency. For a recording: where it was measured."
)
@options.settings_options(*options.SWEPT_TONE)
@gain_options
@click.option("--publish", metavar="ENDPOINT", help="Also publish a source's points on ZeroMQ.")
@subscriber_options
def view(
    source: str,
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
    On an endpoint it follows a publisher:      view tcp://127.0.0.1:5556
    On a result or a recording it shows that:   view antenna.s1p

    With --publish, --name and --key are the publisher's.
    """
    from reflectometer.clients import window  # Qt is slow to load, and `--help` needs none.
    from reflectometer.gui.application import start_application

    live = is_live(source)
    remote = not live and _ENDPOINT.match(source)
    if remote or not (live or (kind_of(source) is Kind.RECORDING and suffix_of(source) != ".txt")):
        if gains.given or publish:
            raise ReflectometerError(
                f"{source} gives finished points, so gains and --publish do not apply: leave them "
                "out. A raw reading is corrected with `reflectometer correct`"
            )
        return (
            window.view_endpoint(source, Subscriber(source, **asdict(subscription)))
            if remote
            else window.view_result(source)
        )

    start_application()
    if is_simulator(source) and settings.window is settings.bandwidth is None:
        settings = replace(settings, bandwidth=_LIVELY)
    name, history = (
        subscription.name or DEFAULT_NAME,
        PointHistory() if live else PointHistory(_RECORDING_POINTS),
    )
    publishing = OutputOptions(publish=publish, name=name, key=publish and subscription.key)
    with (
        InstrumentCore(source, replace(settings, real_time=True), gains.if_given()) as instrument,
        Output(publishing, live=True) as output,
    ):

        def show(points: np.ndarray) -> None:
            history.add(points)
            if output.publisher:
                output.publisher.publish(points)

        if gains.port_extension or not live:
            instrument.given = gains.calibration(default=instrument.gains if live else None)
        if live:
            named = Path(gains.cal).name if gains.cal else "the given gains" * gains.given
            return window.view_instrument(instrument, span, frequency, named, history, show)
        return window.view_recording(instrument, frequency, history, show)
