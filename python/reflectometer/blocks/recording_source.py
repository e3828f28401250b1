"""Samples from a recording."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from reflectometer.blocks.base import WORK_DONE, setter
from reflectometer.blocks.stage import Kernel
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import whole_number
from reflectometer.formats.recordings import Recording, open_recording
from reflectometer.formats.recordings.recording import Chunks

_CHUNK = 2**17  # samples over all channels: few Python calls, yet small enough for the cache


class RecordingSource(Kernel):
    """Plays a recording as fast as it can be read: one output a channel, with full scale 1.

    The attribute `recording` tells what the file holds.

    Args:
        path: A WAV, SigMF, CSV, NumPy or raw file, several whose channels are joined, or an open
            `Recording`.
        skip: Samples to leave out at the start.
        repeat: Whether to start again at the end.
        complex_output: Whether the outputs are complex. None follows the file.
        sample_rate: In Hz, for a file that does not state it.
        channels: How many a raw file interleaves.
        sample_format: The type of a raw file's samples.
        iq: Take pairs of real channels as I and Q.
        use_channels: The channels to put out, counted from 0. None takes all.

    Example:
        source = RecordingSource("bridge.wav", skip=4800)
        flowgraph.connect((source, 0), (analyzer, 0))
    """

    def __init__(
        self,
        path: str | Path | Sequence[str | Path] | Recording,
        *,
        skip: int = 0,
        repeat: bool = False,
        complex_output: bool | None = None,
        sample_rate: float | None = None,
        channels: int | None = None,
        sample_format: str | None = None,
        iq: bool = False,
        use_channels: Sequence[int] | None = None,
    ) -> None:
        if isinstance(path, Recording):
            recording = path
        else:
            recording = open_recording(
                path,
                sample_rate=sample_rate,
                channels=channels,
                sample_format=sample_format,
                iq=iq or bool(complex_output),
                use_channels=use_channels,
            )
        if complex_output is not None and complex_output != recording.complex_input:
            raise ReflectometerError(f"{recording.name} holds IQ samples: set the type to complex")
        self.recording = recording
        self._repeat = repeat
        self._size = max(_CHUNK // recording.channels, 2**14)
        self._chunks: Chunks | None = None
        kind = np.complex64 if recording.complex_input else np.float32
        super().__init__("Recording Source", (), [kind] * recording.channels)
        for port in range(recording.channels):
            self.set_min_output_buffer(port, 4 * self._size)
        self.set_skip(skip)

    def set_repeat(self, repeat: bool) -> None:
        with self.mutex:
            self._repeat = repeat

    @setter
    def set_skip(self, skip: int) -> None:
        """Go to this sample now, and at each repeat."""
        with self.mutex:
            self._skip = whole_number(skip, "the samples to skip", 0, 2**62)
            self._chunks, self._position = None, self._skip
            self._queue.clear()

    def close(self) -> None:
        if self.recording.total_samples is not None:  # A pipe cannot be reopened.
            self._chunks = None

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        while not self._queue:
            self._chunks = self._chunks or self.recording.chunks(self._position, self._size)
            if chunk := next(self._chunks, []):
                self._position += len(chunk[0])
                self.emit(chunk)
            elif self._repeat and self.recording.total_samples and self._position > self._skip:
                self.set_skip(self._skip)
            else:
                return WORK_DONE
        return super().step(inputs, outputs)
