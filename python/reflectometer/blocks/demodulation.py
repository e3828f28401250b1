"""The kernel that runs at the sample rate, and the setters of the blocks that contain it."""

import gc
import math
import time
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from gnuradio import blocks

from reflectometer.blocks.base import Signature, setter
from reflectometer.blocks.stage import Kernel, Shell
from reflectometer.core.blas import one_blas_thread
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.phasors import Phasors
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.switching.demodulator import new_demodulator
from reflectometer.estimation.switching.pattern import Pattern

# A source that nothing paces runs ahead by a whole input buffer, so a change to it shows late.
_BUFFER_S = 0.5
# The most over all channels. A Python call costs as much as a million samples, so it is large. A
# recording gets less, so that a long one takes hardly more memory than a short.
_BUFFER_BYTES, _RECORDING_BUFFER_BYTES = 2**26, 2**23
_BUFFER_WINDOWS = 2**15  # More in one call gain nothing.
_MIN_BUFFER = 512  # samples that any buffer holds; asking for more could end the flowgraph
_CALL_INTERVAL_S = 0.004  # from one call to the next, unless the buffer is filling up
_INPUT_TIMEOUT_S = 0.5  # without samples, after which a live input counts as ended


class DemodulatingKernel(Kernel):
    """Takes all channels, or one behind a switch with this `pattern`, and `deliver`s phasors."""

    _buffers_left = False  # whether an earlier kernel may have left full buffers behind

    def __init__(
        self,
        name: str,
        out_sig: Signature,
        settings: SignalSettings,
        deliver: Callable[[Phasors], None],
        frequency_hz: float | None,
        start_time: float | None,
        first_sample: int,
        look_ahead: bool,
        pattern: Pattern | None = None,
    ) -> None:
        if DemodulatingKernel._buffers_left:  # Python's garbage collector cannot see their size.
            DemodulatingKernel._buffers_left = False
            gc.collect()
        self._pattern = pattern
        self._demodulator = new_demodulator(settings, pattern, look_ahead, first_sample)
        self.frequency_hz = checked_frequency(frequency_hz)
        self._start_time, self._look_ahead, self._deliver = start_time, look_ahead, deliver
        super().__init__(name, [settings.sample_type] * settings.channels, out_sig)
        self._half_buffer = _buffer_samples(settings, recording=look_ahead) // 2
        # A small rate makes GNU Radio enlarge the upstream buffers, without holding samples back.
        self.set_relative_rate(1, self._half_buffer)
        # A Python block is not told that its input has ended, but it can ask another reader. That
        # costs a third of the speed, so only recordings get this null sink.
        sample_size = np.dtype(settings.sample_type).itemsize
        self.end_detector = blocks.null_sink(sample_size) if look_ahead else None
        self._last_input = -math.inf
        self.settings = settings  # A change applies from the next samples.
        self.message_input("frequency", self._on_frequency)

    def change(self, **changes: Any) -> None:
        """Replace fields of the `SignalSettings`."""
        with self.mutex:
            settings = replace(self.settings, **changes)
            # Refuse on the caller's thread, where it can be caught.
            new_demodulator(settings, self._pattern, False, 0)
            self.settings = settings

    def close(self) -> None:
        DemodulatingKernel._buffers_left |= self.nitems_read(0) > self._half_buffer

    def wanted(self) -> int:
        # While windows are held back, keep being called, to notice the end of the input.
        return 0 if self._demodulator.holding else min(self._demodulator.missing, _MIN_BUFFER)

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, inputs))
        early = self._last_input + _CALL_INTERVAL_S - time.monotonic()
        if count < self._half_buffer and early > 0 and not self.backlog:
            time.sleep(early)  # Outside the mutex, so that setters need not wait.
            return 0
        if count:
            self._last_input = time.monotonic()
        return super().general_work(inputs, outputs)

    def convert(self, inputs: list[np.ndarray]) -> int:
        if self.settings != self._demodulator.settings:
            self._restart()
        demodulator, count = self._demodulator, len(inputs[0])
        if not count:
            if self._input_has_ended():
                self._stamp_and_deliver(demodulator.flush())
            else:
                time.sleep(_CALL_INTERVAL_S)
            return 0
        if count >= demodulator.missing:  # Leave a partial window where it is: no copy is needed.
            count -= (count - demodulator.missing) % demodulator.settings.window
        with one_blas_thread():
            self._stamp_and_deliver(demodulator.process([samples[:count] for samples in inputs]))
        return count

    def _input_has_ended(self) -> bool:
        if self.end_detector is None:
            return time.monotonic() > self._last_input + _INPUT_TIMEOUT_S
        marker = self.end_detector.detail()
        return bool(marker.done() and marker.nitems_read(0) <= self.nitems_read(0))

    def _restart(self) -> None:
        old, settings = self._demodulator, self.settings
        self._stamp_and_deliver(old.flush())
        sample = old.received
        if self._start_time is not None:
            self._start_time += sample / old.settings.sample_rate - sample / settings.sample_rate
        self._demodulator = new_demodulator(settings, self._pattern, self._look_ahead, sample)

    def _stamp_and_deliver(self, batches: list[Phasors]) -> None:
        rate = self._demodulator.settings.sample_rate
        for batch in batches:
            batch.metadata["frequency_hz"] = self.frequency_hz
            if self._start_time is not None:
                batch.metadata["time"] = self._start_time + batch.metadata["sample"] / rate
            self._deliver(batch)

    def _on_frequency(self, message: object) -> None:
        if isinstance(message, dict):
            message = message.get("frequency_hz", message.get("freq"))
        if message is None:
            raise ReflectometerError("expected a number, or a pair or dict with the key freq")
        self.frequency_hz = checked_frequency(message)


def _buffer_samples(settings: SignalSettings, recording: bool) -> int:
    """Return the length of each input buffer, a power of two. A window need not fit in it."""
    room = _RECORDING_BUFFER_BYTES if recording else _BUFFER_BYTES
    # A change takes a window to show in any case, and a live source must not wait for a long fit.
    in_time = max(_BUFFER_S * settings.sample_rate, settings.window)
    most = min(
        room / (settings.channels * np.dtype(settings.sample_type).itemsize),
        _BUFFER_WINDOWS * settings.window,
        math.inf if recording else in_time,
    )
    return 1 << int(math.log2(max(most, 2 * _MIN_BUFFER)))


def checked_frequency(frequency_hz: object) -> float:
    if frequency_hz is None:
        return math.nan
    if not (isinstance(frequency_hz, Real) and 0 <= float(frequency_hz) < math.inf):
        raise ReflectometerError(f"the frequency must be 0 Hz or more, not {frequency_hz!r:.40}")
    return float(frequency_hz)


class DemodulatingShell(Shell):
    """A new signal setting takes effect with the next samples, and starts a new window."""

    _kernel: DemodulatingKernel

    def __init__(self, kernel: DemodulatingKernel) -> None:
        super().__init__(kernel)
        if kernel.end_detector is not None:
            kernel.null_sinks.append(kernel.end_detector)
            for port in range(kernel.settings.channels):
                self.connect((self, port), (kernel.end_detector, port))

    @setter
    def set_sample_rate(self, sample_rate: float) -> None:
        self._kernel.change(sample_rate=sample_rate)

    @setter
    def set_if_hz(self, if_hz: float | None) -> None:
        self._kernel.change(if_hz=if_hz)

    @setter
    def set_window(self, window: int) -> None:
        self._kernel.change(window=window)

    @setter
    def set_harmonics(self, harmonics: int | None) -> None:
        self._kernel.change(harmonics=harmonics)

    @setter
    def set_track(self, track: bool) -> None:
        self._kernel.change(track=track)

    @setter
    def set_clip_level(self, clip_level: float) -> None:
        self._kernel.change(clip_level=clip_level)

    @setter
    def set_frequency_hz(self, frequency_hz: float | None) -> None:
        self._kernel.frequency_hz = checked_frequency(frequency_hz)
