"""Measuring at one frequency, window after window without a gap."""

from collections.abc import Sequence
from contextlib import closing
from itertools import chain

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import FAULTS, Flag
from reflectometer.core.phasors import Phasors
from reflectometer.devices.source import Source, SteadyTone
from reflectometer.estimation.demodulator import Demodulator
from reflectometer.estimation.dwell import fit_dwells
from reflectometer.estimation.preview import CHUNK, preview
from reflectometer.estimation.settings import SignalSettings
from reflectometer.instrument.settings import Settings
from reflectometer.instrument.worker import Worker
from reflectometer.simulation.oscillator import oscillate
from reflectometer.sweeping.plan import MODEST_LEVEL

_PATIENCE_S = 3.0  # for our tone to come round. Then the points' flags can say why it has not.
_HEARINGS = 2  # The first may hold the tone's start.
_LONGEST_CYCLE = 2**15  # samples


class SteadyWorker(Worker):
    """The source must be long enough for `average` windows. `windows` is how many it gives."""

    def __init__(self, source: Source, settings: Settings, tone: SteadyTone, average: int) -> None:
        self._tone, self._sent = tone, 0
        self._signal, length = _signal(source, settings, tone.if_hz, average)
        self.windows = length and length // self._signal.window
        super().__init__(source, settings, tone)
        self._demodulator = Demodulator(
            self._signal, look_ahead=self.look_ahead, first_sample=settings.skip
        )
        self.frequency_hz = self._frequency()
        self._gate = None if tone.played_hz is None else _ToneGate(source, tone.if_hz or 0)

    def transmit(self, output: np.ndarray) -> list[tuple[int, float]]:
        cycles, level = (self._tone.played_hz or 0) / self.source.sample_rate, self.settings.level
        wave = oscillate(cycles, self._sent, len(output), level or MODEST_LEVEL)
        output[:] = wave if output.dtype.kind == "c" else wave.real
        self._sent += len(output)
        return []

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
        demodulator = Demodulator(signal, look_ahead=True)
        for chunk in chain(recording.chunks(self.settings.skip, CHUNK), [None]):
            for batch in demodulator.flush() if chunk is None else demodulator.process(chunk):
                heard = batch.metadata[batch.metadata["flags"] & Flag.NO_SIGNAL.value == 0]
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
    if recording is None or source.live or not length:
        return signal, length
    with closing(recording.chunks(skip, CHUNK)) as chunks:
        free = settings.window is settings.bandwidth is None
        return preview(signal, chunks, length, share if free else None), length


class _ToneGate:
    """Leaves out the samples from before our tone has come round to the inputs."""

    def __init__(self, source: Source, if_hz: float) -> None:
        rate = source.sample_rate
        window = max(round(8 * min(rate / abs(if_hz), _LONGEST_CYCLE)), 2048)
        self._signal = SignalSettings(source.channels, rate, if_hz, window, source.complex_input)
        self._held: np.ndarray = np.zeros((source.channels, 0), self._signal.sample_type)
        self._if_hz, self._heard, self._tries = if_hz, 0, _PATIENCE_S * rate / window

    def admit(self, channels: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
        window = self._signal.window
        while self._heard < _HEARINGS and self._tries > 0 and len(channels[0]):
            count = window - self._held.shape[1]
            self._held = np.hstack([self._held, [channel[:count] for channel in channels]])
            channels = [channel[count:] for channel in channels]
            if self._held.shape[1] == window:
                flags = fit_dwells(self._held[None], [self._if_hz], self._signal).metadata["flags"]
                self._heard = 0 if flags[0] & FAULTS else self._heard + 1
                self._held, self._tries = self._held[:, :0], self._tries - 1
        return channels
