"""Leaves out the samples from before a steady tone of ours has come round to the inputs."""

from collections.abc import Sequence

import numpy as np

from reflectometer.core.flags import FAULTS
from reflectometer.devices.source import Source, SteadyTone
from reflectometer.estimation.dwell import fit_dwells
from reflectometer.estimation.settings import SignalSettings
from reflectometer.sweeping.history import SampleHistory
from reflectometer.sweeping.runs import PATIENCE
from reflectometer.sweeping.seeker import Seeker
from reflectometer.sweeping.seeking import Arrival, SteadyStimulus

_HEARINGS = 2  # The first may hold the tone's start.
_LONGEST_CYCLE = 2**15  # samples


class _ToneGate:
    """It opens after a while in any case. Then the points' flags can say what is wrong."""

    def __init__(self, source: Source, if_hz: float) -> None:
        rate = source.sample_rate
        window = max(round(8 * min(rate / abs(if_hz), _LONGEST_CYCLE)), 2048)
        self._signal = SignalSettings(source.channels, rate, if_hz, window, source.complex_input)
        self._held: np.ndarray = np.zeros((source.channels, 0), self._signal.sample_type)
        self.if_hz, self._heard, self._tries = if_hz, 0, PATIENCE * rate / window

    def admit(self, channels: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
        window = self._signal.window
        while self._heard < _HEARINGS and self._tries > 0 and len(channels[0]):
            count = window - self._held.shape[1]
            self._held = np.hstack([self._held, [channel[:count] for channel in channels]])
            channels = [channel[count:] for channel in channels]
            if self._held.shape[1] == window:
                flags = fit_dwells(self._held[None], [self.if_hz], self._signal).metadata["flags"]
                self._heard = 0 if flags[0] & FAULTS else self._heard + 1
                self._held, self._tries = self._held[:, :0], self._tries - 1
        return channels


class _SeekingGate:
    """It corrects the receiver's LO for the error of the stimulus' clock on the way."""

    def __init__(self, source: Source, tone: SteadyTone, stimulus: SteadyStimulus) -> None:
        rate, frequency_hz = source.sample_rate, tone.frequency_hz or 0
        self.if_hz = tone.if_hz or frequency_hz
        seeker = Seeker(rate, source.complex_input, source.pattern, source.steer)
        self._arrival, self._open = Arrival(seeker, stimulus, rate), False
        self._arrival.aim(frequency_hz, tone.if_hz if source.mixes else None, 0, exact=True)
        sample_type = np.complex64 if source.complex_input else np.float32
        self._history, stimulus.tone_hz = SampleHistory(source.channels, sample_type), None

    def admit(self, channels: Sequence[np.ndarray]) -> Sequence[np.ndarray]:
        if self._open:
            return channels
        self._history.append(channels)
        self._open = self._arrival.arrived(self._history)
        self._arrival.steer(self._history)
        self._history.forget(self._arrival.seeker.position)
        return [channel[:0] for channel in channels]


def gate_for(
    source: Source, tone: SteadyTone, stimulus: SteadyStimulus
) -> _ToneGate | _SeekingGate | None:
    if tone.played_hz is None and not source.generates:
        return None
    # A sound card behind a mixer hears another frequency than the generator's.
    if source.seeks and (source.mixes or tone.if_hz in (None, tone.frequency_hz)):
        return _SeekingGate(source, tone, stimulus)
    return None if source.pattern else _ToneGate(source, tone.if_hz or 0)
