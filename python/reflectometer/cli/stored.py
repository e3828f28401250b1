"""READING: a recording, a raw sweep, an uncorrected result or a NanoVNA-Saver column."""

import re
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import click
import numpy as np

from reflectometer.calibration.readings import Reading, as_phasors, describe_file
from reflectometer.cli.console import Console
from reflectometer.cli.parameters import Count, Quantity
from reflectometer.cli.signal_options import SignalOptions
from reflectometer.cli.sources import describe_recording, tone_frequency
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.phasors import Phasors, join
from reflectometer.estimation.demodulator import Demodulator
from reflectometer.formats.nanovna import is_nanovna, read_nanovna_column
from reflectometer.formats.raw_sweep import read_raw_sweep
from reflectometer.formats.results import read_result

READING_HELP = """A READING is a recording, a raw sweep (.json), an uncorrected Touchstone file, or
a column of a NanoVNA-Saver calibration (FILE.cal#short)."""

_RESULT = re.compile(r"\.([sygzh]\d+p|snp|ts|csv|jsonl|txt)")

port_option = click.option(
    "--port",
    type=Count(1, limits.MAX_TOUCHSTONE_PORTS),
    default=1,
    metavar="N",
    help="Read this port's reflection from a Touchstone file. [default: 1]",
)
frequency_option = click.option(
    "--frequency",
    type=Quantity("Hz", positive=True),
    help="The measurement frequency, for readings that do not state one.",
)


@dataclass(frozen=True)
class Stored:
    phasors: Phasors
    settings: dict[str, Any]
    source: str

    def reading(self) -> Reading:
        return Reading.from_phasors(self.phasors, self.settings, source=self.source)


def read_stored(
    path: str, signal: SignalOptions, *, frequency_hz: float | None, port: int, kind: str = ""
) -> Stored:
    """Read any READING. A recording becomes one row. `kind` picks a .cal file's column."""
    suffix = Path(path).suffix.lower()
    if is_nanovna(path):
        reading = read_nanovna_column(path, kind)
    elif suffix == ".json":
        return _at(Stored(*read_raw_sweep(path), path), frequency_hz)
    elif _RESULT.fullmatch(suffix):
        result = read_result(path, port=port)
        return _at(Stored(as_phasors(result), describe_file(result, path), path), frequency_hz)
    else:
        reading = _demodulate(path, signal, frequency_hz).reading()
    return Stored(reading.phasors(), dict(reading.settings), reading.source)


def _at(stored: Stored, frequency_hz: float | None) -> Stored:
    stated = stored.phasors.metadata["frequency_hz"]
    if frequency_hz is not None:
        stated[np.isnan(stated)] = frequency_hz
        if np.any(stated != frequency_hz):
            warn(f"{stored.source} states its own frequencies, so --frequency does not apply to it")
    return stored


def _demodulate(path: str, signal: SignalOptions, frequency_hz: float | None) -> Stored:
    source = describe_recording(path, signal, frequency_hz)
    assert source.recording is not None
    settings = signal.settings(source)
    most = min(signal.length(source) or np.inf, limits.MAX_POINTS * settings.window)
    demodulator, batches = Demodulator(settings, look_ahead=True), []
    progress, used = Console(None if source.live else int(most) // settings.window), 0
    for chunk in chain(source.recording.chunks(signal.skip, 2**16), [None]):
        if ended := chunk is None or used >= most:
            made = demodulator.flush()
        else:
            made = demodulator.process([channel[: int(most) - used] for channel in chunk])
            used += len(chunk[0])
        batches += [replace(batch, guards=None) for batch in made]
        progress.advance(np.zeros(sum(map(len, made)), np.uint32))
        if ended:
            break
    progress.close()
    if not batches:
        raise ReflectometerError(f"{path} is shorter than one window of {settings.window} samples")
    phasors = join(batches)
    phasors.metadata["frequency_hz"] = tone_frequency(source, settings, signal.skip) or np.nan
    in_use = {"sample_rate": source.sample_rate, "complex_input": source.complex_input}
    return Stored(phasors, in_use | source.settings, path)
