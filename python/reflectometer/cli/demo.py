"""`reflectometer demo`: the whole story, on the simulator."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import click
from click.core import ParameterSource

from reflectometer.calibration.standards import KINDS
from reflectometer.cli.output import Output, OutputOptions, output_options
from reflectometer.cli.view import view
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.formats import comparison
from reflectometer.instrument.instrument import Instrument
from reflectometer.models.loads import parse_load
from reflectometer.streaming.endpoints import DEFAULT_ENDPOINT

_SIMULATOR = "sim:antenna,noise=0.003,dc=0.02,harmonics=0.01,0.003,bits=16,delay=0.1,settling=0.5ms"
_START_HZ, _STOP_HZ, _POINTS = 13.6e6, 14.8e6, 25


@click.command(context_settings={"default_map": {"publish": DEFAULT_ENDPOINT}})
@click.option("--gui", is_flag=True, help="Open the analyser window on the simulator.")
@output_options
@click.pass_context
def demo(ctx: click.Context, gui: bool, output: OutputOptions) -> None:
    """Calibrate a simulated instrument, sweep its antenna, and compare with the truth.

    The points are also published, on tcp://127.0.0.1:5556 unless --publish says otherwise.
    """
    endpoint_given = ctx.get_parameter_source("publish") is ParameterSource.COMMANDLINE
    if gui:
        band = {"start_hz": _START_HZ, "stop_hz": _STOP_HZ, "points": 61}
        publish = output.publish if endpoint_given else None
        ctx.invoke(view, source=_SIMULATOR, publish=publish, name=output.name, **band)
        return

    def say(text: str) -> None:
        if not output.quiet:
            click.echo(text, err=output.as_json)

    with Instrument(_SIMULATOR) as vna, _publishing(output, endpoint_given) as results:
        say(f"A simulated antenna, behind {vna.calibration.channels} noisy taps of unknown gain.")
        for standard in KINDS:
            say(f"Calibrating: {standard}")
            vna.capture(standard, _START_HZ, _STOP_HZ, _POINTS)
        vna.calibrate()
        say(f"Sweeping {_START_HZ / 1e6} MHz to {_STOP_HZ / 1e6} MHz.\n")
        result = vna.sweep()
        points = (result.rereferenced(output.z0) if output.z0 else result).points
        results.write(points)
    if not output.as_json:
        say("\n".join(comparison.table(points, parse_load("antenna"))) + "\n")
    say("\n".join(comparison.verdict(points, parse_load("antenna"))))


@contextmanager
def _publishing(options: OutputOptions, endpoint_given: bool) -> Iterator[Output]:
    """Another program on the usual port is no reason to fail."""
    with ExitStack() as stack:
        try:
            results = stack.enter_context(Output(options, table=False))
        except ReflectometerError as error:
            if endpoint_given or DEFAULT_ENDPOINT not in str(error):
                raise
            warn(f"{DEFAULT_ENDPOINT} is not free, so another port is used")
            elsewhere = replace(options, publish="tcp://127.0.0.1:*")
            results = stack.enter_context(Output(elsewhere, table=False))
        yield results
