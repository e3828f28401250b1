"""`calibrate SOURCE`: asking for each standard in turn, and reading it afresh."""

import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import click

from reflectometer.calibration.readings import Reading
from reflectometer.calibration.solving import UNKNOWN
from reflectometer.calibration.standards import KINDS
from reflectometer.cli.instrument import Instrument
from reflectometer.cli.signal_options import SignalOptions
from reflectometer.cli.sweep_options import SweepOptions
from reflectometer.cli.sweep_rig import can_sweep
from reflectometer.core.errors import ReflectometerError

_RETRIES = 2


def guided_readings(
    source: str,
    names: Sequence[str],
    *,
    frequency_hz: float | None,
    signal: SignalOptions,
    plan: SweepOptions,
) -> list[Reading]:
    """Return a reading of each of `names`, over the plan's band or else at `frequency_hz`."""
    if not can_sweep(source):
        raise ReflectometerError(
            f"{source} is not a live source: give sim, a sound card or an SDR, or give stored "
            "readings as in --standard short FILE"
        )
    if frequency_hz is not None:
        if plan.frequencies or plan.start_hz or plan.stop_hz or plan.points or plan.log:
            raise ReflectometerError("give either --frequency or a range to sweep, not both")
        plan = replace(plan, frequencies=repr(frequency_hz))
    with Instrument(source, signal, plan) as instrument:
        return [_insist_on(instrument, name) for name in names]


def _insist_on(instrument: Instrument, name: str) -> Reading:
    """A bad reading costs only itself: the user can mend the connection and try again."""
    retries = 0 if instrument.simulator else _RETRIES
    while True:
        _ask_for(instrument, name)
        try:
            phasors = instrument.capture()
            return Reading.from_phasors(phasors, instrument.settings, source=_in_words(name))
        except ReflectometerError as error:
            if not retries or instrument.ended:
                raise
            retries -= 1
            click.echo(f"Warning: {error}", err=True)


def _ask_for(instrument: Instrument, name: str) -> None:
    _drop_typed_ahead()
    click.echo(f"Connect {_in_words(name)}, then press Enter.", err=True)
    answered = sys.stdin is not None and sys.stdin.readline()
    if instrument.simulator:
        instrument.simulator.substitute(None if name == UNKNOWN else name)
    elif not answered:
        raise ReflectometerError(
            f"standard input ended before {_in_words(name)} was connected: run this in a terminal"
        )


def _drop_typed_ahead() -> None:
    """An Enter too many would take the last standard for the next."""
    if sys.stdin is not None and sys.stdin.isatty():
        with suppress(ImportError):  # Windows
            import termios

            termios.tcflush(sys.stdin, termios.TCIFLUSH)


def _in_words(name: str) -> str:
    if name == UNKNOWN:
        return "any other load"
    return f"the {name}" if name in KINDS else f"the standard {name}"
