"""Cuts a stream into back-to-back windows, however it arrives."""

from collections.abc import Iterator, Sequence

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.estimation.settings import SignalSettings


class Framer:
    def __init__(self, settings: SignalSettings) -> None:
        self._settings = settings
        self._partial: np.ndarray = np.empty(
            (settings.channels, settings.window), settings.sample_type
        )
        self._filled = 0

    @property
    def missing(self) -> int:
        """How many more samples complete the next window."""
        return self._settings.window - self._filled

    def cut(self, samples: Sequence[np.ndarray]) -> Iterator[list[np.ndarray]]:
        """Yield each channel's whole (W, K) windows, as views that are valid until the next."""
        channels = checked_samples(samples, self._settings)
        window, start = self._settings.window, 0
        if self._filled:
            start = min(self.missing, len(channels[0]))
            self._keep(channels, 0, start)
            if self.missing:
                return
            self._filled = 0
            yield list(self._partial[:, None])
        end = start + (len(channels[0]) - start) // window * window
        if end > start:
            yield [channel[start:end].reshape(-1, window) for channel in channels]
        self._keep(channels, end, len(channels[0]))

    def _keep(self, channels: list[np.ndarray], start: int, end: int) -> None:
        if end > start:
            for kept, channel in zip(self._partial, channels, strict=True):
                kept[self._filled : self._filled + end - start] = channel[start:end]
            self._filled += end - start


def checked_samples(samples: Sequence[np.ndarray], settings: SignalSettings) -> list[np.ndarray]:
    """Return the channels as contiguous single-precision arrays, or say what is wrong."""
    if len(samples) != settings.channels:
        raise ReflectometerError(f"got {len(samples)} channels, but {settings.channels} were set")
    if len({np.shape(channel) for channel in samples}) > 1 or np.ndim(samples[0]) != 1:
        raise ReflectometerError("each channel must be one row of samples, all equally long")
    if np.iscomplexobj(samples[0]) and not settings.complex_input:
        raise ReflectometerError("got complex samples: set complex_input")
    return [np.ascontiguousarray(channel, settings.sample_type) for channel in samples]
