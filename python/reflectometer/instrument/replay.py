"""A recorded sweep, fitted again."""

from itertools import takewhile

import numpy as np

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.setup import Setup
from reflectometer.estimation.switching.decoder import Decoder
from reflectometer.formats.sweep_recording import RecordedSweep
from reflectometer.instrument.core import Acquisition, InstrumentCore
from reflectometer.instrument.settings import Span


def replay(instrument: InstrumentCore, span: Span) -> tuple[Acquisition, Setup, int]:
    """Return the points, what they were measured with, and their number."""
    source, settings = instrument.source, instrument.settings
    assert source.recording is not None
    recorded = RecordedSweep.of(source.recording)
    frequencies = np.unique(recorded.metadata["frequency_hz"])
    shortest = min(window.length for window in recorded.windows)
    asked = span.start_hz, span.stop_hz, span.points, settings.given_window(source.sample_rate)
    kept = frequencies[0], frequencies[-1], len(frequencies), shortest
    differs = any(one not in (None, other) for one, other in zip(asked, kept, strict=True))
    if differs or settings.uncertainty:
        warn(f"{source.name} is replayed with the frequencies and windows that it was made with")
    source.true_gains = recorded.own_gains
    if recorded.settings.get("channels", source.taps) > source.taps == 1:
        raise ReflectometerError(f"{source.name} was made behind a switch: give the same --switch")
    signal = settings.signal(source)
    points = recorded.replay(signal, Decoder(signal, source.pattern) if source.pattern else None)
    fitted = takewhile(lambda _: not instrument.cancelled, points)
    batches = ([batch] for batch in fitted)
    return batches, recorded.settings, len(recorded.windows)
