"""What a running measurement shows: lines, a progress bar, and a word on flags that persist."""

import signal
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, nullcontext, suppress
from types import FrameType

import numpy as np

from reflectometer.core.errors import Unfinished
from reflectometer.core.flags import EXPLANATIONS, Flag
from reflectometer.core.phasors import Phasors
from reflectometer.formats.atomic import reporting

_INTERRUPT = signal.default_int_handler
_EVIDENCE = 20  # points before a flag on nearly all of them is worth a word
_CURES = {
    Flag.NO_SIGNAL: "Check the generator or --stimulus, the wiring and --if.",
    Flag.CLIPPED: "If full scale is not 1, set --clip-level.",
    Flag.GLITCH: "Check --if, lower the sample rate, or shorten --window.",
    Flag.DEAD_CHANNEL: "Check the wiring and the choice of channels.",
    Flag.INCONSISTENT: "Calibrate again, or raise --drift-tolerance.",
    Flag.CHANNEL_EXCLUDED: "Check its wiring, or calibrate again.",
    Flag.UNSYNCHRONISED: "Check that the switch runs, and that --switch states its timing.",
    Flag.INTERFERENCE: "Move the frequency, raise --level, or try when the station is off.",
    Flag.UNCALIBRATED: "Check the frequency, or calibrate over a wider band.",
}


def follow(
    acquisition: Generator[list[Phasors], None, None],
    cancel: Callable[[], None],
    endless: bool = False,
) -> Iterator[Phasors]:
    """Yield each batch. Ctrl-C loses none, and is no error if it is the only way to end."""
    handlers = [it for it in signal.valid_signals() if signal.getsignal(it) is _INTERRUPT]
    interrupted = False

    def handle(handler: Callable[[int, FrameType | None], object]) -> None:
        for number in handlers:
            signal.signal(number, handler)

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        interrupted = True
        handle(_INTERRUPT)  # A second one is not to wait.

    handle(interrupt)
    try:
        with closing(acquisition), suppress(Unfinished):
            for batches in acquisition:
                yield from batches
                if interrupted:
                    cancel()
    finally:
        handle(_INTERRUPT)
    if interrupted and not endless:
        raise KeyboardInterrupt


class Console:
    """The bar is drawn only on a terminal, and only if `total` points are known to come."""

    def __init__(self, total: int | None = None) -> None:
        self._bar = None
        self.count = 0
        self._flagged = dict.fromkeys(Flag, 0)  # A flag leaves once it has been explained.
        if total and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=total, unit=" points", leave=False, dynamic_ncols=True)

    def print(self, lines: Iterable[str], *, error: bool = False) -> None:
        stream = sys.stderr if error else sys.stdout
        shared = self._bar is not None and stream.isatty()
        with (
            self._bar.external_write_mode() if self._bar and shared else nullcontext(),
            reporting("standard error" if error else "standard output"),
        ):
            stream.write("".join(f"{line}\n" for line in lines))
            stream.flush()

    def advance(self, flags: np.ndarray) -> None:
        """Count points, given their flags."""
        self.count += len(flags)
        if self._bar is not None:
            self._bar.update(len(flags))
        if flags.any():
            for flag in self._flagged:
                self._flagged[flag] += np.count_nonzero(flags & flag.value)
            if self.count >= _EVIDENCE:
                self._explain_flags()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
        self._explain_flags()

    def _explain_flags(self) -> None:
        for flag, count in list(self._flagged.items()):
            if count and count >= 0.9 * self.count:
                del self._flagged[flag]
                text = (
                    f"Warning: {count} of {self.count} points are flagged "
                    f"{str(flag.name).lower()}: {EXPLANATIONS[flag]}"
                )
                self.print([f"{text}. {_CURES[flag]}" if flag in _CURES else text], error=True)


def with_bar(batches: Iterable[Phasors], total: int | None) -> Iterator[Phasors]:
    with closing(Console(total)) as console:
        for batch in batches:
            yield batch
            console.advance(np.zeros(len(batch), int))
