"""`reflectometer sweep`: rho and VSWR across a band."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import click
import numpy as np

from reflectometer.cli import options
from reflectometer.cli.console import follow
from reflectometer.cli.gain_options import GainOptions, gain_options
from reflectometer.cli.output import Output, OutputOptions, output_options
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.raw_sweep import check_raw_sweep_size
from reflectometer.formats.raw_sweep_writer import RawSweepWriter
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.replay import replay
from reflectometer.instrument.settings import Settings, Span
from reflectometer.sweeping.sweeper import Run


@click.command(
    epilog="SOURCE is sim[:...], audio:DEVICE, soapy:ARGS, uhd:ARGS, iio:URI, or a recording that "
    "--record made. `sweep sim:help` lists the simulator's settings."
)
@click.argument("spec", metavar="SOURCE")
@options.span_options
@click.option("--continuous", is_flag=True, help="Sweep again and again, until Ctrl-C.")
@options.average_option("Make each result from so many sweeps, without the flagged points.")
@gain_options
@options.settings_options(*options.SWEPT_TONE, options.DRIFT, options.RECORD)
@output_options
def sweep(
    spec: str,
    span: Span,
    continuous: bool,
    average: int,
    gains: GainOptions,
    settings: Settings,
    output: OutputOptions,
) -> None:
    """Measure rho and VSWR across a band.

    --out FILE.json keeps a raw sweep, for `calibrate` and `correct`, and needs no gains.
    """
    raw_path = output.out if kind_of(output.out or "") is Kind.JSON else None
    if raw_path and average > 1:
        raise ReflectometerError("--average works on rho, not on a raw sweep: lower --bandwidth")
    with InstrumentCore(spec, settings, gains.if_given()) as instrument, ExitStack() as stack:
        source = instrument.source
        if source.recording is None:
            plan = instrument.plan(span)
            setup, total = instrument.setup(plan), None if continuous else len(plan)
            if raw_path:
                check_raw_sweep_size(len(plan), setup["channels"])
            acquisition = instrument.acquire(plan, Run(math.inf if continuous else average))
        elif settings.record or continuous:
            raise ReflectometerError("--record and --continuous are not for a recording")
        else:
            acquisition, setup, count = replay(instrument, span)
            total = count // average
        solve = None
        if gains.given or source.true_gains or output.as_json or output.publish or not raw_path:
            instrument.given = instrument.given or gains.calibration(default=source.true_gains)
            solve = instrument.solver(setup, output.z0, average)
        raw = stack.enter_context(RawSweepWriter(raw_path, setup, _tell)) if raw_path else None
        shown = replace(output, out=None) if raw else output
        with Output(
            shown, total=total, live=source.live, corrected=instrument.gains.corrects
        ) as out:
            saver = _Saver(raw.save if raw else out.save)
            for batch in follow(acquisition, instrument.cancel, continuous):
                if raw:
                    raw.add(batch)
                if solve:
                    out.write(solve(batch))
                else:
                    out.console.advance(batch.metadata["flags"])
                if continuous:
                    saver.after(batch.metadata)


class _Saver:
    """Saves after each sweep, but skips some if that would take over a tenth of the time."""

    def __init__(self, save: Callable[[], None]) -> None:
        self._save, self._not_before = save, 0.0

    def after(self, points: np.ndarray) -> None:
        start = time.monotonic()
        if start >= self._not_before and np.any(points["sweep_index"] + 1 == points["sweep_count"]):
            self._save()
            self._not_before = start + 10 * (time.monotonic() - start)


def _tell(path: str, count: int) -> None:
    click.echo(f"Wrote a raw sweep of {count} points to {path}", err=True)
