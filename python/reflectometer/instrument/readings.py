"""A stored reading: a recording, a raw sweep, an uncorrected result or a .cal file's column."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from reflectometer.calibration.readings import Reading, as_phasors, describe_file
from reflectometer.calibration.solved import Calibration
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.phasors import Phasors, join
from reflectometer.core.result import Result
from reflectometer.core.setup import Setup
from reflectometer.devices.opening import is_live
from reflectometer.formats.imported_calibration import read_cal_column
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.raw_sweep import read_raw_sweep
from reflectometer.formats.results import holds_points, read_result
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.settings import Settings

# Gets a recording's batches and how many windows they will have, and passes the batches on.
Watcher = Callable[[Iterable[Phasors], int | None], Iterable[Phasors]]


@dataclass(frozen=True)
class StoredReading:
    phasors: Phasors
    setup: Setup
    source: str

    def reading(self) -> Reading:
        return Reading.from_phasors(self.phasors, self.setup, source=self.source)


def read_stored(
    path: str,
    settings: Settings,
    frequency_hz: float | None,
    port: int,
    watch: Watcher,
    kind: str = "",
) -> StoredReading:
    """A recording becomes one row. `kind` picks a .cal file's column."""
    if kind_of(path) is Kind.CAL:
        reading = read_cal_column(path, kind, port)
    elif kind_of(path) is Kind.JSON:
        return _at(StoredReading(*read_raw_sweep(path), path), frequency_hz)
    elif holds_points(path):
        result = read_result(path, port=port)
        stored = StoredReading(as_phasors(result), describe_file(result, path), path)
        return _at(stored, frequency_hz)
    else:
        reading = _demodulate(path, settings, frequency_hz, watch)
    return StoredReading(reading.phasors(), reading.settings, reading.source)


def read_ratio(path: str, port: int) -> Result:
    """Read a result, or else a two-channel reading as the ratio of its channels."""
    if kind_of(path) is Kind.CAL:
        phasors = read_cal_column(path, port=port).phasors()
    elif kind_of(path) is Kind.JSON:
        phasors, _ = read_raw_sweep(path)
    else:
        return read_result(path, port=port)
    if phasors.u.shape[1] != 2:
        raise ReflectometerError(
            f"{path} has {phasors.u.shape[1]} channels, which make no single ratio: "
            "use `reflectometer correct`"
        )
    return Calibration.from_front_end("coupler").correct(phasors)


def _at(stored: StoredReading, frequency_hz: float | None) -> StoredReading:
    stated = stored.phasors.metadata["frequency_hz"]
    if frequency_hz is not None:
        stated[np.isnan(stated)] = frequency_hz
        if np.any(stated != frequency_hz):
            warn(f"{stored.source} states its own frequencies, so --frequency does not apply to it")
    return stored


def _demodulate(
    path: str, settings: Settings, frequency_hz: float | None, watch: Watcher
) -> Reading:
    if is_live(path):
        raise ReflectometerError(f"{path} is a live source, not a stored reading")
    batches, count = [], 0
    with InstrumentCore(path, settings) as instrument:
        steady = instrument.monitor(frequency_hz)
        with closing(steady.acquisition):
            for batch in watch(chain.from_iterable(steady.acquisition), steady.windows):
                batches.append(replace(batch, guards=None))
                if (count := count + len(batch)) >= limits.MAX_POINTS:
                    break
    if not batches:
        raise ReflectometerError(f"{path} is shorter than one window")
    return Reading.from_phasors(join(batches), steady.setup, source=path)
