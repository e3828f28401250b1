"""The simulator as a block."""

import time
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pmt

from reflectometer.blocks.base import Block, setter
from reflectometer.blocks.retuning import RETUNE_TAG, retune_frequency
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import whole_number
from reflectometer.estimation.settings import SignalSettings
from reflectometer.formats.load_file import as_load
from reflectometer.models.loads import Load
from reflectometer.simulation.impairments import Impairments
from reflectometer.simulation.multiport import Multiport, Tone
from reflectometer.simulation.taps import Taps, as_taps

_CHUNK = 2**15  # Samples of all channels stay in the cache.
_PACE = 0.01  # seconds of samples at a time, in real time


class SimulatedMultiport(Block):
    """A load behind N taps, with one output a tap.

    It has its own steady source at `frequency_hz`. With `stimulus` it has a complex input instead,
    and an oscillator that follows `retune` messages and `tx_freq` tags. Further keywords are the
    fields of `Impairments`. `calibration` holds the taps' true gains.

    Frequencies are in Hz, and `level` is a share of full scale. `load` and `taps` are spelled as
    in docs/simulator.md. With `real_time` it keeps to the sample rate.

    >>> SimulatedMultiport(2, load="75ohm", taps="coupler", noise=1e-4).true_rho(14e6).item()
    (0.2+0j)
    """

    def __init__(
        self,
        channels: int = 4,
        sample_rate: float = 48e3,
        if_hz: float = 1e3,
        load: Load | complex | str | PathLike = "antenna",
        complex_output: bool = False,
        *,
        taps: Taps = "unequal",
        frequency_hz: float = 14.2e6,
        level: float = 0.25,
        stimulus: bool = False,
        real_time: bool = False,
        **impairments: Any,
    ) -> None:
        self.channels = whole_number(channels, "the number of taps", 2, limits.MAX_CHANNELS)
        self.sample_rate, self.complex_output = sample_rate, bool(complex_output)
        self._check_if(None if stimulus else if_hz)
        self.calibration = as_taps(taps, self.channels)
        self._tone = Tone(if_hz, level, frequency_hz)
        self._device = as_load(load)
        self._multiport = Multiport(
            self.calibration,
            self._device,
            sample_rate,
            complex_output=self.complex_output,
            impairments=Impairments(**impairments),
        )
        self._real_time, self._epoch = real_time, 0.0
        sample = np.complex64 if complex_output else np.float32
        inputs = [np.complex64] if stimulus else []
        super().__init__("Simulated Multiport", inputs, [sample] * self.channels)
        self.message_input("load", self._on_load)
        self.message_input("retune", self._on_retune)

    @property
    def tone(self) -> Tone:
        return self._tone

    def true_rho(self, frequency_hz: Any) -> np.ndarray:
        """Return what a perfect instrument would read now, against 50 ohm."""
        return self._multiport.load(np.asarray(frequency_hz, float))

    @setter
    def set_load(self, load: Load | complex | str | PathLike) -> None:
        self._device = as_load(load)
        self.substitute(None)

    def substitute(self, standard: Load | complex | str | PathLike | None) -> None:
        """Connect something in place of the load, or with None put the load back."""
        connected = self._device if standard is None else as_load(standard)
        with self.mutex:
            self._multiport.connect(connected)

    @setter
    def set_if_hz(self, if_hz: float) -> None:
        self._check_if(if_hz)
        self._tone = replace(self._tone, if_hz=if_hz)

    @setter
    def set_level(self, level: float) -> None:
        self._tone = replace(self._tone, level=level)

    @setter
    def set_frequency_hz(self, frequency_hz: float) -> None:
        self._tone = replace(self._tone, frequency_hz=frequency_hz)

    @setter
    def set_impairments(self, **changes: Any) -> None:
        with self.mutex:
            self._multiport.impair(replace(self._multiport.impairments, **changes))

    def _check_if(self, if_hz: float | None) -> None:
        SignalSettings(
            self.channels, self.sample_rate, if_hz, limits.MIN_WINDOW, self.complex_output
        )

    def _on_load(self, message: Any) -> None:
        load = message["load"] if isinstance(message, dict) else message
        load = load.decode() if isinstance(load, bytes) else load
        if not isinstance(load, str | int | float | complex) or isinstance(load, bool):
            raise ReflectometerError("it names no load")
        self.substitute(None if load == "device" else load)

    def _on_retune(self, message: Any) -> None:
        self._multiport.retune(retune_frequency(message))

    def open(self) -> None:
        self._epoch = time.monotonic() - self._multiport.sample / self.sample_rate

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._real_time:  # Outside the mutex, so that setters need not wait.
            due = self._epoch + self._multiport.sample / self.sample_rate
            time.sleep(max(due - time.monotonic(), 0))
        return super().general_work(inputs, outputs)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(_CHUNK, *map(len, [*inputs, *outputs]))
        if self._real_time:
            count = min(count, 1 + int(_PACE * self.sample_rate))
        if inputs:
            self._follow_tags(count)
            samples = self._multiport.follow(inputs[0][:count])
            self.consume_each(count)
        else:
            samples = self._multiport.play(self._tone, count)
        for output, channel in zip(outputs, samples, strict=True):
            output[:count] = channel
        return count

    def _follow_tags(self, count: int) -> None:
        first = self.nitems_read(0)
        for tag in self.get_tags_in_window(0, 0, count, RETUNE_TAG):
            self._multiport.retune(pmt.to_double(tag.value), offset=tag.offset - first)
