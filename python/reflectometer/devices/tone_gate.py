"""Leaving out the samples from before a steady stimulus has come round to the inputs."""

import numpy as np

from reflectometer.blocks.base import Block
from reflectometer.core.flags import FAULTS
from reflectometer.estimation.dwell import fit_dwells
from reflectometer.estimation.settings import SignalSettings

_PATIENCE_S = 3.0
_HEARINGS = 2  # The first may hold the tone's start.
_LONGEST_CYCLE = 2**15  # samples


class ToneGate(Block):
    """Drops its input until it holds a tone at `if_hz`, and then passes everything.

    If the tone does not come it opens all the same, so that the points' flags can say why.
    """

    def __init__(
        self, channels: int, sample_rate: float, if_hz: float, complex_input: bool
    ) -> None:
        ports = [np.complex64 if complex_input else np.float32] * channels
        super().__init__("Tone Gate", ports, ports)
        cycle = min(sample_rate / abs(if_hz), _LONGEST_CYCLE) if if_hz else 0
        window = max(round(8 * cycle), 2048)
        self._settings = SignalSettings(channels, sample_rate, if_hz, window, complex_input)
        self._window = np.zeros((channels, window), ports[0])
        self._if_hz, self._heard = if_hz, 0
        self.dropped = 0

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, inputs))
        if self._heard < _HEARINGS and self.dropped < _PATIENCE_S * self._settings.sample_rate:
            self.consume_each(self._listen(inputs, count))
            return 0
        count = min(count, *map(len, outputs))
        for samples, output in zip(inputs, outputs, strict=True):
            output[:count] = samples[:count]
        self.consume_each(count)
        return count

    def _listen(self, inputs: list[np.ndarray], count: int) -> int:
        """Take samples up to the end of a window, and return how many."""
        filled = self.dropped % self._settings.window
        count = min(count, self._settings.window - filled)
        self._window[:, filled : filled + count] = [samples[:count] for samples in inputs]
        self.dropped += count
        if filled + count == self._settings.window:
            fit = fit_dwells(self._window[None], [self._if_hz], self._settings)
            self._heard = 0 if fit.metadata["flags"][0] & FAULTS else self._heard + 1
        return count
