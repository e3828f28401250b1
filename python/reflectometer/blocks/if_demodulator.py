"""IF Demodulator: samples in, one phasor a channel out."""

from reflectometer.blocks.demodulation import DemodulatingKernel, DemodulatingShell, Timing
from reflectometer.blocks.streams import pack_phasors, phasor_signature
from reflectometer.core.phasors import Phasors
from reflectometer.estimation.settings import CLIP_LEVEL, SignalSettings


class IfDemodulator(DemodulatingShell):
    """Fits the IF tone in each channel by least squares.

    Inputs: one stream a channel. Outputs, each optional: one phasor a channel, then `details`.
    `if_hz=None` finds the tone. `start_time` is the Unix time of sample 0, and `first_sample` the
    index of the first sample to arrive.
    """

    def __init__(
        self,
        channels: int,
        sample_rate: float,
        if_hz: float | None,
        window: int,
        complex_input: bool = False,
        *,
        harmonics: int | None = None,
        track: bool = True,
        bare: bool = False,
        clip_level: float = CLIP_LEVEL,
        frequency_hz: float | None = None,
        start_time: float | None = None,
        first_sample: int = 0,
        look_ahead: bool = False,
    ) -> None:
        settings = SignalSettings(
            channels, sample_rate, if_hz, window, complex_input, harmonics, track, bare, clip_level
        )
        ports = phasor_signature(settings.channels)
        timing = Timing(frequency_hz, start_time, first_sample, look_ahead)
        super().__init__(_PhasorKernel("IF Demodulator", ports, settings, timing))


class _PhasorKernel(DemodulatingKernel):
    def deliver(self, phasors: Phasors) -> None:
        self.emit(pack_phasors(phasors))
