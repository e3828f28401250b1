"""What every source of samples offers."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.setup import Setup
from reflectometer.estimation.settings import CLIP_LEVEL
from reflectometer.estimation.switching.pattern import Pattern
from reflectometer.formats.recordings import Recording
from reflectometer.sweeping.stimulus import usual_buffer
from reflectometer.sweeping.tuning import RETUNE_TIME

POLL_S = 0.05  # how soon a waiting thread notices that it is to end
USUAL_POINTS = 101
AUDIO_BAND = np.geomspace(20, 20e3, USUAL_POINTS)


@dataclass(frozen=True)
class SourceSettings:
    """How to open a source. Each is the command line's option of that name."""

    rate: float | None = None
    channels: int | None = None
    sample_format: str | None = None
    iq: bool = False
    use_channels: tuple[int, ...] = ()
    rx_gain: tuple[float, ...] = ()
    tx_gain: float | None = None
    stimulus: str | None = None  # a device, or `none`; by default the source itself
    switch: str | None = None
    real_time: bool = False  # for the simulator


class SteadyTone(NamedTuple):
    """Where a measurement at one frequency lies, in Hz. None is unknown."""

    frequency_hz: float | None
    if_hz: float | None
    center_hz: float | None = None  # the radio frequency that became 0 Hz
    played_hz: float | None = None  # in the stimulus, if we are to play one


class Client(Protocol):
    """Whom a running source serves. `transmit` and `receive` may have a thread each."""

    @property
    def finished(self) -> bool: ...

    def wait_for_work(self) -> bool:
        """Return whether samples are wanted now, after waiting a little if they are not."""

    def transmit(self, output: np.ndarray, queued: int = 0) -> list[tuple[int, float]]:
        """Fill `output` with stimulus. Return each LO to tune to, after its index in `output`.

        At least `queued` samples of earlier calls are yet to be played.
        """

    def receive(self, channels: Sequence[np.ndarray]) -> None:
        """Take equally long chunks, which are valid only during the call."""


class Source:
    name: str
    channels: int  # receivers
    pattern: Pattern | None = None  # of the switch before a single receiver
    sample_rate: float
    complex_input: bool
    live = False  # Samples come at their own pace, and cannot be kept waiting.
    mixes = False  # It has, or can have, a local oscillator (LO).
    transmits = False  # The stimulus is ours to play.
    generates = False  # It has a generator that `steer` tunes.
    two_clocks = False  # The stimulus comes from another radio, or from such a generator.
    retune_time: float | None = RETUNE_TIME  # None: a retune acts on the exact sample
    retunes_slowly = False
    if_hz: float | None = None  # where it likes the tone, if it mixes
    start_time: float | None = None  # Unix time of sample 0
    clip_level = CLIP_LEVEL
    usual_frequencies: np.ndarray | None = None  # for a sweep that names none
    true_gains: Calibration | None = None  # known only for the simulator
    recording: Recording | None = None
    seed: int | None = None  # for the markers of a source that repeats itself

    @property
    def taps(self) -> int:
        return self.pattern.channels if self.pattern else self.channels

    @property
    def seeks(self) -> bool:
        """Whether a sweep must find each point by its tone, since markers would not get through."""
        return (self.transmits or self.generates) and bool(self.pattern or self.two_clocks)

    @property
    def setup(self) -> Setup:
        """Return what a calibration depends on."""
        setup: Setup = {
            "channels": self.taps,
            "sample_rate": self.sample_rate,
            "complex_input": self.complex_input,
        }
        if self.pattern:
            setup["switch"] = str(self.pattern)
        return setup

    @property
    def buffer(self) -> int:
        """The samples of stimulus that are asked for at a time."""
        return usual_buffer(self.sample_rate)

    def has_lo(self, highest_hz: float, asked: bool) -> bool:
        """Return whether a sweep up to this frequency uses an LO, which settings may ask for."""
        return self.mixes

    def check_range(self, lowest_lo_hz: float, highest_lo_hz: float) -> None:
        """Refuse what the LO cannot reach."""

    def tune(self, lo_hz: float) -> None:
        """Move the receiver and the transmitter to one LO, and return when both are there."""

    def steer(self, frequency_hz: float, lo_hz: float, error_hz: float) -> None:
        """Tune the generator or the transmitter, and when it is there, the receiver.

        `error_hz` is how much higher the receiver finds the tone than the two clocks say.
        """
        self.tune(lo_hz)

    def mute(self) -> None:
        """Turn the generator's output off until the next `steer`."""

    def settle_on(self, frequency_hz: float | None, if_hz: float | None) -> SteadyTone:
        """Get ready to measure at one frequency."""
        raise NotImplementedError

    def substitute(self, standard: str | None) -> None:
        """Connect a standard, or with None the load again, where that takes no hands."""

    def run(self, client: Client, start: int = 0) -> None:
        """Serve the client until it or the samples end. A recording may `start` late."""
        raise NotImplementedError

    def close(self) -> None:
        """Leave the transmitter silent, and free the device."""


def refuse(option: str, given: object, name: str) -> None:
    if given:
        raise ReflectometerError(f"{option} does not apply to {name}: leave it out")


def refuse_stimulus(stimulus: str | None, name: str) -> None:
    if stimulus not in (None, "none"):
        raise ReflectometerError(f"--stimulus goes with a sound card or an SDR, not with {name}")


def now() -> float:
    return round(time.time(), 3)  # A recording keeps this exactly.
