"""The received samples that may still be needed."""

from collections.abc import Sequence

import numpy as np

PAST = 2048  # samples of silence before the first, so that a search may look back from it


class SampleHistory:
    """Indexes count from the first sample received."""

    def __init__(self, channels: int, dtype: type) -> None:
        self._store: np.ndarray = np.zeros((channels, 8 * PAST), dtype)
        self._origin = self.start = -PAST
        self.end = 0

    def append(self, channels: Sequence[np.ndarray]) -> None:
        count = len(channels[0])
        if self.end + count - self._origin > self._store.shape[1]:
            kept = self.between(self.start, self.end)
            size = max((kept.shape[1] + count) * 3 // 2, 4 * count)
            self._store = np.empty((len(kept), size), kept.dtype)
            self._store[:, : kept.shape[1]] = kept
            self._origin = self.start
        at = self.end - self._origin
        for row, channel in zip(self._store, channels, strict=True):
            row[at : at + count] = channel
        self.end += count

    def between(self, start: int, stop: int) -> np.ndarray:
        """Return an (N, stop - start) view, which later samples never overwrite."""
        if not self.start <= start <= stop <= self.end:
            raise IndexError(f"samples {start} to {stop} are not held")
        return self._store[:, start - self._origin : stop - self._origin]

    def forget(self, before: int) -> None:
        self.start = max(self.start, min(before, self.end) - PAST)
