"""IF Demodulator: samples in, one phasor a channel out."""

from reflectometer.blocks.demodulation import DemodulatingKernel, DemodulatingShell
from reflectometer.blocks.streams import pack_phasors, phasor_signature
from reflectometer.core.phasors import Phasors
from reflectometer.estimation.settings import CLIP_LEVEL, SignalSettings


class IfDemodulator(DemodulatingShell):
    """Fits the IF tone in each channel by least squares.

    Inputs: one stream a channel, and the message port `frequency`.
    Outputs, each optional: one phasor a channel, with full scale 1, then `details`.

    Args:
        channels: The number of inputs, all sampled on one clock.
        sample_rate: In Hz.
        if_hz: The tone's frequency in Hz, or None to find it. Negative only with complex input.
        window: Samples in each fit, from 4 to 2**24.
        complex_input: Whether the samples are IQ.
        harmonics: The highest harmonic to fit. None fits those that the window resolves.
        track: Whether to follow the tone as it drifts.
        bare: Fit only the tone, with no DC, image, harmonic or hum terms.
        clip_level: The fraction of full scale that flags a window as clipped. 0 never flags.
        frequency_hz: The frequency at the load, which labels the points and selects the gains.
        start_time: The Unix time of sample 0 in seconds, if points should carry a time.
        first_sample: The index of the first sample to arrive.
        look_ahead: Hold back the first quarter second, to improve a recording's first points.

    Example:
        demodulator = IfDemodulator(1, 48e3, 1e3, 480)
        flowgraph.connect(source, demodulator, phasor_sink)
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
        timing = frequency_hz, start_time, first_sample, look_ahead
        super().__init__(DemodulatingKernel("IF Demodulator", ports, settings, self._emit, *timing))

    def _emit(self, phasors: Phasors) -> None:
        self._kernel.emit(pack_phasors(phasors))
