"""`reflectometer view`: the analyser's window."""

import re
from dataclasses import asdict
from pathlib import Path

import click

from reflectometer.analysis.wording import counted
from reflectometer.cli import devices, simulator
from reflectometer.cli.gain_options import GainOptions, gain_options
from reflectometer.cli.output import OutputOptions
from reflectometer.cli.parameters import Quantity
from reflectometer.cli.signal_options import SignalOptions, signal_options
from reflectometer.cli.subscriber_options import SubscriberOptions, subscriber_options
from reflectometer.cli.sweep_options import SweepOptions, sweep_options
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.records import DEFAULT_NAME
from reflectometer.formats.results import read_result
from reflectometer.plotting.history import StoredPoints
from reflectometer.streaming.subscriber import Subscriber

_ENDPOINT = re.compile(r"[a-z]+://|[\w.-]+:\d+$")
_RESULT = re.compile(r"\.([syz]\d+p|ts|csv|jsonl?|cal|txt)$", re.IGNORECASE)


@click.command()
@click.argument("source", metavar="SOURCE-ENDPOINT-OR-FILE")
@sweep_options
@click.option(
    "--frequency",
    type=Quantity("Hz", positive=True),
    help="Start by holding this frequency. For a recording: where it was measured.",
)
@signal_options
@gain_options
@click.option("--publish", metavar="ENDPOINT", help="Also publish a source's points on ZeroMQ.")
@subscriber_options
def view(
    source: str,
    plan: SweepOptions,
    frequency: float | None,
    signal: SignalOptions,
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
    live = simulator.is_simulator(source) or devices.is_device(source)
    remote = not live and _ENDPOINT.match(source)
    if remote or (not live and _RESULT.search(source)):
        if gains.given or publish:
            raise ReflectometerError(
                f"{source} gives finished points, so gains and --publish do not apply: leave them "
                "out. A raw reading is corrected with `reflectometer correct`"
            )
        return _view_endpoint(source, subscription) if remote else _view_result(source)

    from reflectometer.cli import view_flowgraphs

    publishing = OutputOptions(
        publish=publish, name=subscription.name or DEFAULT_NAME, key=subscription.key, quiet=True
    )
    if live:
        return view_flowgraphs.view_instrument(source, signal, gains, frequency, publishing, plan)
    return view_flowgraphs.view_recording(source, signal, gains, frequency, publishing)


def _view_result(path: str) -> None:
    result = read_result(path)

    from reflectometer.gui.application import run_window, start_application
    from reflectometer.gui.scene import Scene
    from reflectometer.gui.window import Window

    start_application()
    name, raw = Path(path).name, result.corrected is False
    window = Window(Scene(StoredPoints(result.points)), name, corrected=result.corrected)
    state = f"{name}: {counted(len(result), 'point')}{', without a calibration' if raw else ''}"
    run_window(window, state=lambda: (state, False))


def _view_endpoint(endpoint: str, subscription: SubscriberOptions) -> None:
    from reflectometer.gui.application import run_window, start_application
    from reflectometer.gui.remote import Remote
    from reflectometer.gui.scene import Scene
    from reflectometer.gui.window import Window

    start_application()
    remote = Remote(Subscriber(endpoint, **asdict(subscription)), endpoint)
    run_window(Window(Scene(remote.history), endpoint), remote.follow, remote.state)
