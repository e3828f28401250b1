"""The kernel that runs at the sample rate, and the setters of the blocks that contain it."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from gnuradio import blocks

from reflectometer.blocks.stage import Kernel, Shell
from reflectometer.errors import ReflectometerError
from reflectometer.estimation.demodulator import Demodulator
from reflectometer.estimation.phasors import Phasors
from reflectometer.estimation.settings import SignalSettings

_BUFFER_BYTES = 2**24  # upstream, over all channels
_LEAST_BUFFER = 2**16  # samples a channel
_SURE_TO_FIT = 512  # samples that any buffer holds; asking for more could end the flowgraph
_POLL_SECONDS = 0.002


class DemodulatingKernel(Kernel):
    """Takes all channels, and hands each batch of phasors to `deliver`."""

    deliver: Callable[[Phasors], None]

    def __init__(
        self,
        name: str,
        out_sig: Sequence[Any],
        settings: SignalSettings,
        frequency_hz: float | None,
        start_time: float | None,
        first_sample: int,
        look_ahead: bool,
    ) -> None:
        self._demodulator = Demodulator(settings, look_ahead=look_ahead, first_sample=first_sample)
        self.frequency_hz = checked_frequency(frequency_hz)
        self._start_time, self._look_ahead = start_time, look_ahead
        super().__init__(name, [settings.sample_type] * settings.channels, out_sig)
        sample_size = np.dtype(settings.sample_type).itemsize
        # A small rate makes GNU Radio enlarge the upstream buffers, without holding samples back.
        buffer = max(_BUFFER_BYTES // (settings.channels * sample_size), _LEAST_BUFFER)
        self.set_relative_rate(1, 2 ** (buffer.bit_length() - 2))
        # A Python block is not told that its input has ended, but it can ask another reader.
        self.end_marker = blocks.null_sink(sample_size)
        self._next_settings: SignalSettings | None = None
        self.message_input("frequency", self._on_frequency)

    @property
    def settings(self) -> SignalSettings:
        return self._next_settings or self._demodulator.settings

    def change(self, **changes: Any) -> None:
        with self.mutex:
            settings = replace(self.settings, **changes)
            Demodulator(settings)  # Refuse on the caller's thread, where it can be caught.
            self._next_settings = settings

    def wanted(self) -> int:
        # While windows are held back, keep being called, to notice the end of the input.
        return 0 if self._demodulator.holding else min(self._demodulator.missing, _SURE_TO_FIT)

    def convert(self, inputs: list[np.ndarray]) -> int:
        if self._next_settings not in (None, self._demodulator.settings):
            self._restart(self.settings)
        demodulator, count = self._demodulator, len(inputs[0])
        if not count:
            marker = self.end_marker.detail()
            if marker.done() and marker.nitems_read(0) <= self.nitems_read(0):
                self._label(demodulator.flush())
            else:
                time.sleep(_POLL_SECONDS)
            return 0
        if count >= demodulator.missing:  # Leave a partial window where it is: no copy is needed.
            count -= (count - demodulator.missing) % demodulator.settings.window
        self._label(demodulator.process([samples[:count] for samples in inputs]))
        return count

    def _restart(self, settings: SignalSettings) -> None:
        old = self._demodulator
        self._label(old.flush())
        sample = old.sample + old.settings.window - old.missing
        if self._start_time is not None:
            self._start_time += sample / old.settings.sample_rate - sample / settings.sample_rate
        self._demodulator = Demodulator(settings, look_ahead=self._look_ahead, first_sample=sample)

    def _label(self, batches: list[Phasors]) -> None:
        rate = self._demodulator.settings.sample_rate
        for batch in batches:
            batch.labels["frequency_hz"] = self.frequency_hz
            if self._start_time is not None:
                batch.labels["time"] = self._start_time + batch.labels["sample"] / rate
            self.deliver(batch)

    def _on_frequency(self, message: Any) -> None:
        if isinstance(message, dict):
            message = message.get("frequency_hz", message.get("freq"))
        if message is None:
            raise ReflectometerError("expected a number, or a pair or dict with the key freq")
        self.frequency_hz = checked_frequency(message)


def checked_frequency(frequency_hz: float | None) -> float:
    if frequency_hz is None:
        return math.nan
    if not (isinstance(frequency_hz, Real) and 0 <= frequency_hz < math.inf):
        raise ReflectometerError(f"the frequency must be 0 Hz or more, not {frequency_hz!r:.40}")
    return float(frequency_hz)


class DemodulatingShell(Shell):
    """A new signal setting takes effect with the next samples, and starts a new window."""

    def __init__(
        self,
        kernel: DemodulatingKernel,
        messages_in: Sequence[str] = (),
        messages_out: Sequence[str] = (),
    ) -> None:
        super().__init__(kernel, ["frequency", *messages_in], messages_out)
        for port in range(kernel.settings.channels):
            self.connect((self, port), (kernel.end_marker, port))

    def set_sample_rate(self, sample_rate: float) -> None:
        self._kernel.change(sample_rate=sample_rate)

    def set_if_hz(self, if_hz: float | None) -> None:
        self._kernel.change(if_hz=if_hz)

    def set_window(self, window: int) -> None:
        self._kernel.change(window=window)

    def set_harmonics(self, harmonics: int | None) -> None:
        self._kernel.change(harmonics=harmonics)

    def set_track(self, track: bool) -> None:
        self._kernel.change(track=track)

    def set_clip_level(self, clip_level: float) -> None:
        self._kernel.change(clip_level=clip_level)

    def set_frequency_hz(self, frequency_hz: float | None) -> None:
        self._kernel.frequency_hz = checked_frequency(frequency_hz)
