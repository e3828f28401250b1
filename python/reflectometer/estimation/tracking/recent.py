"""The last few windows of a stream, kept for a second look."""

import numpy as np


class RecentSamples:
    def __init__(self, windows: int) -> None:
        self.keep = windows
        self._channels: list[np.ndarray] = []

    def add(self, channels: list[np.ndarray]) -> None:
        """Take each channel's (W, K) windows."""
        if self.keep == 1:
            # No copy of what may be huge: the newest window is only looked at straight away.
            self._channels = [channel[-1:] for channel in channels]
            return
        older = max(self.keep - len(channels[0]), 0)
        self._channels = [
            np.concatenate([old[len(old) - min(older, len(old)) :], new[-self.keep :]])
            for old, new in zip(
                self._channels or [new[:0] for new in channels], channels, strict=True
            )
        ]

    def windows(self, count: int) -> list[np.ndarray]:
        """Return up to `count` of the latest windows of each channel."""
        return [channel[-count:] for channel in self._channels]
