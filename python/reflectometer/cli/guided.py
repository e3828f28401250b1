"""`calibrate SOURCE`: asking for each standard in turn, and reading it afresh."""

import sys
from contextlib import suppress
from itertools import chain

import click

from reflectometer.calibration.session import in_words
from reflectometer.cli.console import with_bar
from reflectometer.core.errors import ReflectometerError
from reflectometer.instrument.core import InstrumentCore
from reflectometer.sweeping.plan import Plan

_RETRIES = 2


def capture_each(instrument: InstrumentCore, names: list[str], plan: Plan) -> None:
    """A bad reading costs only itself: the user can mend the connection and try again."""
    by_hand = instrument.source.true_gains is None
    for name in names:
        for retries in reversed(range(1 + _RETRIES * by_hand)):
            _ask_for(name, by_hand)
            try:
                batches = chain.from_iterable(instrument.capture(name, plan, repeat=True))
                list(with_bar(batches, len(plan)))
                break
            except ReflectometerError as error:
                instrument.check()
                if not retries:
                    raise
                click.echo(f"Warning: {error}", err=True)


def _ask_for(name: str, by_hand: bool) -> None:
    _drop_typed_ahead()
    click.echo(f"Connect {in_words(name)}, then press Enter.", err=True)
    if not (sys.stdin is not None and sys.stdin.readline()) and by_hand:
        raise ReflectometerError(
            f"standard input ended before {in_words(name)} was connected: run this in a terminal"
        )


def _drop_typed_ahead() -> None:
    """An Enter too many would take the last standard for the next."""
    if sys.stdin is not None and sys.stdin.isatty():
        with suppress(ImportError):  # Windows
            import termios

            termios.tcflush(sys.stdin, termios.TCIFLUSH)
