"""The simulator as a source."""

import time
from dataclasses import replace

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.calibration.solving import UNKNOWN
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import whole_number
from reflectometer.devices import source
from reflectometer.devices.source import Client, Source, SourceSettings, SteadyTone
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.switching.pattern import Pattern, split_switch
from reflectometer.formats.load_file import as_load, is_load_file
from reflectometer.formats.results import read_points
from reflectometer.models.loads import Load
from reflectometer.simulation.multiport import Multiport, Tone
from reflectometer.simulation.spec import Spec, parse_spec
from reflectometer.simulation.switch import SimulatedSwitch
from reflectometer.simulation.taps import Taps, as_taps
from reflectometer.sweeping.tuning import RETUNE_TIME

_RATE, _FREQUENCY_HZ = 48e3, 14.2e6
_ANTENNA_BAND = np.linspace(13.7e6, 14.7e6, source.USUAL_POINTS)
_FAST_CHUNK = 2**15  # samples of all channels stay in the cache
_PACE_S = 0.01  # of samples at a time, in real time


class Simulator(Source):
    """It follows the stimulus in a sweep, and has a tone of its own at one frequency."""

    name = "the simulator"
    mixes = transmits = True
    true_gains: Calibration

    def __init__(self, text: str, settings: SourceSettings, gains: Calibration | None) -> None:
        source.refuse("--use-channels", settings.use_channels, text)
        self._spec = spec = parse_spec(text)
        if spec.retune not in (None, "tag", "message"):
            raise ReflectometerError("the simulator's retune must be tag or message")
        self._stimulus, self._text = settings.stimulus, text
        self.pattern = pattern = split_switch(settings.switch)[1] if settings.switch else None
        self.true_gains = _taps(spec, pattern.channels if pattern else settings.channels, gains)
        self.channels, self.complex_input = 1 if pattern else self.true_gains.channels, spec.iq
        self.sample_rate = (settings.rate or _RATE) if spec.rate is None else spec.rate
        self.if_hz, self.live = (
            spec.if_hz,
            settings.real_time if spec.real_time is None else spec.real_time,
        )
        self._check_if(None)
        self.start_time = source.now() if self.live else None
        delay = spec.impairments.retune_delay
        untimed = spec.retune == "message" or delay is not None
        self.retune_time = RETUNE_TIME + (delay or 0) if untimed else None  # as a driver would wait
        self.retunes_slowly = untimed
        self.seed = spec.impairments.seed
        self.load = as_load(spec.load)
        self.usual_frequencies = _band_of(spec.load)
        self._multiport = Multiport(
            self.true_gains,
            self.load,
            self.sample_rate,
            complex_output=spec.iq,
            impairments=spec.impairments,
        )
        self._switch = None if pattern is None else self._new_switch(pattern)
        self._tone: Tone | None = None
        self._standard: Load | None = None
        self._lo_hz = 0.0

    @property
    def buffer(self) -> int:
        return super().buffer if self.live or self.retune_time or self.pattern else _FAST_CHUNK

    def has_lo(self, highest_hz: float, asked: bool) -> bool:
        if self._stimulus not in (None, "same", "sim", self._text):
            raise ReflectometerError("the simulator plays its own stimulus: leave --stimulus out")
        hinted = self._spec.retune or self.retune_time or self.if_hz or self.complex_input
        return bool(asked or hinted) or highest_hz >= self.sample_rate / 2

    def tune(self, lo_hz: float, offset: int = 0) -> None:
        if lo_hz != self._lo_hz:
            self._lo_hz = lo_hz
            self._multiport.retune(lo_hz, offset=offset)

    def settle_on(self, frequency_hz: float | None, if_hz: float | None) -> SteadyTone:
        source.refuse_stimulus(self._stimulus, self._text)
        spec, usual = self._spec, self.sample_rate / (10 if self.pattern else 48)
        own_if = next(hz for hz in (spec.if_hz, if_hz, usual) if hz is not None)
        self._check_if(own_if)
        seen = next(hz for hz in (spec.frequency, frequency_hz, _FREQUENCY_HZ) if hz is not None)
        self._tone, self.start_time = Tone(own_if, spec.level, seen), None
        return SteadyTone(seen, own_if if if_hz is None else if_hz)

    def substitute(self, standard: str | None) -> None:
        self._standard = None if standard in (None, UNKNOWN) else as_load(standard or "")

    def run(self, client: Client, start: int = 0) -> None:
        count = 1 + int(_PACE_S * self.sample_rate) if self.live else self.buffer
        due, connected = time.monotonic(), self.load
        while not client.finished:
            if not client.wait_for_work():
                due = time.monotonic()
                continue
            if self.live:
                due += count / self.sample_rate
                time.sleep(max(due - time.monotonic(), 0))
            stimulus = np.empty(count, np.complex64)
            for index, lo_hz in client.transmit(stimulus) if self._tone is None else ():
                self.tune(lo_hz, 0 if self.retune_time else index)
            if (self._standard or self.load) is not connected:
                self._multiport.connect(connected := self._standard or self.load)
            if self._tone is None:
                taps = self._multiport.follow(stimulus)
            else:
                taps = self._multiport.play(self._tone, count)
            client.receive(list(self._switch.select(taps) if self._switch else taps))

    def _new_switch(self, pattern: Pattern) -> SimulatedSwitch:
        pattern.check(self.sample_rate)
        if pattern.channels != self.true_gains.channels:
            raise ReflectometerError(
                f"the switch has {pattern.channels} slots for {self.true_gains.channels} taps"
            )
        noise = float(np.mean(self._spec.impairments.noise))
        return SimulatedSwitch(pattern, self.sample_rate, noise, int(self.seed or 0))

    def _check_if(self, if_hz: float | None) -> None:
        SignalSettings(
            self.channels, self.sample_rate, if_hz, limits.MIN_WINDOW, self.complex_input
        )


def _taps(spec: Spec, channels: float | None, gains: Calibration | None) -> Calibration:
    """Ideal gains describe the taps. Measured ones only tell how many there are."""
    channels = channels if spec.channels is None else spec.channels
    count = None
    if channels is not None:
        count = whole_number(channels, "the number of taps", 2, limits.MAX_CHANNELS)
    taps: Taps | None = spec.taps
    if spec.reflected or spec.incident:
        taps = (spec.reflected or [], spec.incident or [])
    if taps is None and gains is not None and count in (None, gains.channels):
        count = gains.channels
        taps = None if gains.corrects else replace(gains, port_extension=0.0)
    return as_taps("unequal" if taps is None else taps, count)


def _band_of(load: str) -> np.ndarray:
    """Return frequencies at which a load is worth looking at."""
    if is_load_file(load):
        frequencies = read_points(load)["frequency_hz"]
        return frequencies[frequencies > 0]
    return source.AUDIO_BAND if load.startswith("speaker") else _ANTENNA_BAND
