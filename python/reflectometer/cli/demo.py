"""`reflectometer demo`: the whole story, on the simulator."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import click
import numpy as np
from click.core import ParameterSource

from reflectometer.analysis.summary import Summary, summarise
from reflectometer.calibration.readings import Reading
from reflectometer.calibration.solved import Calibration
from reflectometer.cli.instrument import Instrument
from reflectometer.cli.output import Output, OutputOptions, output_options
from reflectometer.cli.signal_options import SignalOptions
from reflectometer.cli.sweep_options import SweepOptions
from reflectometer.cli.sweep_output import solve
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.points import blank_points
from reflectometer.core.quantities import format_quantity
from reflectometer.core.reflection import rereference, vswr
from reflectometer.core.uncertainty import ELLIPSE_95, ellipse, mahalanobis2, vswr_interval
from reflectometer.formats.table import flag_words
from reflectometer.models.loads import Z0, Load
from reflectometer.streaming.endpoints import DEFAULT_ENDPOINT

_SIMULATOR = "sim:antenna,noise=0.003,dc=0.02,harmonics=0.01,0.003,bits=16,delay=0.1,settling=0.5ms"
_PLAN = SweepOptions(start_hz=13.6e6, stop_hz=14.8e6, points=25)
_STANDARDS = ("short", "open", "load")
_ROW = "{:>10}  {:>16} {:>7}  {:>16}  {:>7} {:>16}  {:>9}  {}"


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
        from reflectometer.cli.view import view

        band = {"start_hz": _PLAN.start_hz, "stop_hz": _PLAN.stop_hz, "points": 61}
        publish = output.publish if endpoint_given else None
        ctx.invoke(view, source=_SIMULATOR, publish=publish, name=output.name, **band)
        return

    def say(text: str) -> None:
        if not output.quiet:
            click.echo(text, err=output.as_json)

    instrument = Instrument(_SIMULATOR, SignalOptions(), _PLAN)
    with instrument, _publishing(output, endpoint_given) as results:
        say(f"A simulated antenna, behind {instrument.channels} noisy taps of unknown gain.")
        calibration = _calibrate(instrument, say)
        say(f"Sweeping {_hertz(_PLAN.start_hz)} to {_hertz(_PLAN.stop_hz)}.\n")
        points = solve(instrument.capture(), calibration, output.z0)
        results.write(points)
    truth = _truth(instrument.simulator.true_rho, points["frequency_hz"], points["z0"][0])
    if not output.as_json:
        say("\n".join(_table(points, truth)) + "\n")
    say("\n".join(_verdict(points, truth, instrument.simulator.true_rho)))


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


def _calibrate(instrument: Instrument, say: Callable[[str], None]) -> Calibration:
    readings = {}
    for standard in _STANDARDS:
        say(f"Calibrating: {standard}")
        instrument.simulator.substitute(standard)
        readings[standard] = Reading.from_phasors(instrument.capture(), instrument.settings)
    instrument.simulator.substitute(None)
    return Calibration.from_readings(readings)


def _truth(load: Load, frequency_hz: np.ndarray, z0: float) -> np.ndarray:
    points = blank_points(len(frequency_hz))
    points["frequency_hz"], points["z0"] = frequency_hz, z0
    points["rho"], _ = rereference(load(frequency_hz), Z0, z0)
    points["rho_cov"] = points["rho_cov_total"] = 0
    return points


def _table(points: np.ndarray, truth: np.ndarray) -> Iterator[str]:
    titles = "frequency", "rho", "+/-95%", "true rho", "VSWR", "95% interval", "true VSWR", ""
    yield _ROW.format(*titles).rstrip()
    for point, true_rho in zip(points, truth["rho"], strict=True):
        rho, cov = point["rho"], point["rho_cov_total"]
        yield _ROW.format(
            f"{point['frequency_hz'] / 1e6:.2f} MHz",
            f"{rho:+.4f}",
            f"{ellipse(cov)[0]:.4f}",
            f"{true_rho:+.4f}",
            f"{vswr(rho):.3f}",
            _interval(point),
            f"{vswr(true_rho):.3f}",
            flag_words(int(point["flags"])),
        ).rstrip()


def _verdict(points: np.ndarray, truth: np.ndarray, load: Load) -> Iterator[str]:
    fine = np.linspace(points["frequency_hz"][0], points["frequency_hz"][-1], 12001)
    found, true = summarise(points), summarise(_truth(load, fine, points["z0"][0]))
    yield f"Resonance:    {_resonance(found)}  (true: {_resonance(true)})"
    interval = _interval(found.best_point)
    yield f"Lowest VSWR:  {_lowest(found)}, 95% interval {interval}  (true: {_lowest(true)})"
    inside = mahalanobis2(points["rho"] - truth["rho"], points["rho_cov_total"]) < ELLIPSE_95
    yield f"The truth is inside the 95% region at {inside.sum()} of {len(points)} points."


def _resonance(summary: Summary) -> str:
    return ", ".join(_hertz(one.frequency_hz) for one in summary.main_resonances(1)) or "none"


def _lowest(summary: Summary) -> str:
    point = summary.best_point
    return f"{vswr(point['rho']):.3f} at {_hertz(point['frequency_hz'])}"


def _interval(point: np.ndarray) -> str:
    low, high = vswr_interval(point["rho"], point["rho_cov_total"])
    return f"{low:.3f} to {high:.3f}"


def _hertz(frequency_hz: float | None) -> str:
    return format_quantity(frequency_hz or 0, "Hz", 6)
