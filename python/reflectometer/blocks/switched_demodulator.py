"""Switched Demodulator: one receiver's samples in, one phasor a slot of its switch out."""

import sys

from reflectometer.blocks.demodulation import DemodulatingKernel, DemodulatingShell
from reflectometer.blocks.streams import pack_phasors, phasor_signature
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.phasors import Phasors
from reflectometer.estimation.settings import CLIP_LEVEL, SignalSettings
from reflectometer.estimation.switching.pattern import Pattern


class SwitchedDemodulator(DemodulatingShell):
    """Finds the slots of a free-running switch, and reads the IF tone in each.

    Inputs: the receiver's stream, and the message port `frequency`.
    Outputs, each optional: one phasor for each slot that is not off, then `details`.

    Args:
        slots: The nominal time on channel 0, 1, ..., such as `3ms,7ms` or `2ms,3ms,off:2ms`.
        sample_rate, if_hz, complex_input, clip_level, frequency_hz, start_time: As in
            `IfDemodulator`, in Hz and seconds.
        window: Samples in each point, which are rounded to whole cycles of the switch.
        channels: If given, the slots must make so many.
        look_ahead: For a recording, whose end is then noticed.

    Example:
        demodulator = SwitchedDemodulator("3ms,7ms", 48e3, None, 4800)
        flowgraph.connect(source, demodulator, phasor_sink)
    """

    def __init__(
        self,
        slots: str,
        sample_rate: float,
        if_hz: float | None,
        window: int,
        complex_input: bool = False,
        *,
        channels: int | None = None,
        clip_level: float = CLIP_LEVEL,
        frequency_hz: float | None = None,
        start_time: float | None = None,
        look_ahead: bool = False,
    ) -> None:
        settings = SignalSettings(
            1, sample_rate, if_hz, window, complex_input, clip_level=clip_level
        )
        pattern = Pattern.parse(slots.removeprefix("free:"))
        pattern.check(sample_rate, sys.maxsize if look_ahead else None)
        if channels not in (None, pattern.channels):
            raise ReflectometerError(f"{slots} makes {pattern.channels} channels, not {channels}")
        ports, timing = (
            phasor_signature(pattern.channels),
            (frequency_hz, start_time, 0, look_ahead),
        )
        super().__init__(
            DemodulatingKernel(
                "Switched Demodulator", ports, settings, self._emit, *timing, pattern
            )
        )

    def _emit(self, phasors: Phasors) -> None:
        self._kernel.emit(pack_phasors(phasors))
