"""Measuring at one frequency, window after window without a gap."""

from collections.abc import Sequence
from contextlib import closing
from itertools import chain

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import Flag
from reflectometer.core.phasors import Phasors
from reflectometer.devices.source import Source, SteadyTone
from reflectometer.estimation.preview import CHUNK, preview
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.switching.demodulator import new_demodulator
from reflectometer.instrument.gates import gate_for
from reflectometer.instrument.settings import Settings
from reflectometer.instrument.worker import Worker
from reflectometer.sweeping.plan import MODEST_LEVEL
from reflectometer.sweeping.seeking import SteadyStimulus

_UNHEARD = (Flag.NO_SIGNAL | Flag.UNSYNCHRONISED).value


class SteadyWorker(Worker):
    """The source must be long enough for `average` windows. `windows` is how many it gives."""

    def __init__(self, source: Source, settings: Settings, tone: SteadyTone, average: int) -> None:
        level = settings.level or MODEST_LEVEL
        self._tone, self._stimulus = tone, SteadyStimulus(source.sample_rate, level, tone.played_hz)
        self._gate = gate_for(source, tone, self._stimulus)
        if_hz = self._gate.if_hz if self._gate else tone.if_hz
        if source.pattern and not self._gate:  # The generator's clock is not the receiver's.
            if_hz = settings.if_hz
        self._signal, length = _signal(source, settings, if_hz, average)
        self.windows = length and length // self._signal.window
        super().__init__(source, settings, tone)
        self._demodulator = new_demodulator(
            self._signal, source.pattern, self.look_ahead, settings.skip
        )
        self.frequency_hz = self._frequency()

    def transmit(self, output: np.ndarray, queued: int = 0) -> list[tuple[int, float]]:
        return self._stimulus.fill(output)

    def receive(self, channels: Sequence[np.ndarray]) -> None:
        if len((channels := self._gate.admit(channels) if self._gate else channels)[0]):
            super().receive(channels)

    def measure(self, channels: Sequence[np.ndarray]) -> list[Phasors]:
        return self._at_frequency(self._demodulator.process(channels))

    def flush(self) -> list[Phasors]:
        return self._at_frequency(self._demodulator.flush())

    def _at_frequency(self, batches: list[Phasors]) -> list[Phasors]:
        for batch in batches:
            batch.metadata["frequency_hz"] = (
                np.nan if self.frequency_hz is None else self.frequency_hz
            )
        return batches

    def _frequency(self) -> float | None:
        """An IQ recording's is its centre plus its first windows' IF, to the nearest hertz."""
        tone, signal, recording = self._tone, self._signal, self.source.recording
        if tone.frequency_hz is not None or tone.center_hz is None or recording is None:
            return tone.frequency_hz
        if signal.if_hz is not None and not signal.track:
            return tone.center_hz + signal.if_hz
        demodulator = new_demodulator(signal, self.source.pattern, True, self.settings.skip)
        for chunk in chain(recording.chunks(self.settings.skip, CHUNK), [None]):
            for batch in demodulator.flush() if chunk is None else demodulator.process(chunk):
                heard = batch.metadata[batch.metadata["flags"] & _UNHEARD == 0]
                if len(heard):
                    return tone.center_hz + float(np.round(np.median(heard["if_hz"])))
        return None


def _signal(
    source: Source, settings: Settings, if_hz: float | None, average: int
) -> tuple[SignalSettings, int | None]:
    """Return how to demodulate, and how many samples there will be if an end is in sight."""
    recording, skip = source.recording, settings.skip
    total = recording.total_samples if recording else None
    ends = (None if total is None else max(total - skip, 0), settings.samples)
    length = min((count for count in ends if count is not None), default=None)
    share = length and length // average
    signal = settings.signal(source, if_hz, share)
    if length is not None and length < signal.window * average:
        if length == settings.samples:
            what, cure = f"--samples {length} is", "raise it"
        else:
            after = f" after --skip {skip}" if skip else ""
            what, cure = f"{source.name} has {length} samples{after}, which is", "record for longer"
        needed = f"one window of {signal.window} samples: {cure}, or shorten --window"
        if length >= signal.window:
            needed = f"{average} windows of {signal.window}: {cure}, or lower --average"
        raise ReflectometerError(f"{what} shorter than {needed}")
    if recording is None or source.live or source.pattern or not length:
        return signal, length
    with closing(recording.chunks(skip, CHUNK)) as chunks:
        free = settings.window is settings.bandwidth is None
        return preview(signal, chunks, length, share if free else None), length
