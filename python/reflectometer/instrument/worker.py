"""The thread that runs a source, and hands its phasors to whoever waits for them."""

import queue
import threading
import traceback
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from reflectometer.core.blas import one_blas_thread
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.phasors import Phasors
from reflectometer.devices.source import POLL_S, Source, SteadyTone
from reflectometer.formats.recordings import SigmfWriter
from reflectometer.instrument.settings import Settings

_MOST_WAITING = 16  # batches. Beyond them the source waits, as a file or the simulator can.
_PATIENCE_S = 15.0  # for a source to stop


class Worker:
    """A source's client, which skips, counts and records samples. Subclasses measure them."""

    def __init__(self, source: Source, settings: Settings, tone: SteadyTone) -> None:
        self.source, self.settings = source, settings
        self.finished = False
        self.failure: BaseException | None = None
        self._results: queue.SimpleQueue[Phasors | None] = queue.SimpleQueue()  # None wakes up.
        self._lock, self._room = threading.RLock(), threading.Event()
        self.writer = None if settings.record is None else self._new_writer(settings.record, tone)
        # Skipped samples are recorded too, so that a replay takes the same options.
        self._sample = settings.skip if source.recording and not self.writer else 0
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._ended = False

    @property
    def look_ahead(self) -> bool:
        source = self.source
        return source.recording.look_ahead if source.recording else not source.live

    @property
    def ended(self) -> bool:
        """Whether the source has ended, and all results have been taken."""
        return self._ended and self._results.empty()

    def measure(self, channels: Sequence[np.ndarray]) -> list[Phasors]:
        raise NotImplementedError

    def flush(self) -> list[Phasors]:
        """Return the results that are held back."""
        raise NotImplementedError

    def wait_for_work(self) -> bool:
        return True

    def transmit(self, output: np.ndarray, queued: int = 0) -> list[tuple[int, float]]:
        raise NotImplementedError

    def receive(self, channels: Sequence[np.ndarray]) -> None:
        while self._results.qsize() > _MOST_WAITING and not self.finished:
            self._room.wait(POLL_S)
            self._room.clear()
        skip, samples = self.settings.skip, self.settings.samples
        with self._lock, one_blas_thread():
            if self.finished:
                return
            if samples is not None:
                channels = [channel[: skip + samples - self._sample] for channel in channels]
            if self.writer:
                self.writer.write(channels)
            first, self._sample = max(skip - self._sample, 0), self._sample + len(channels[0])
            if first < len(channels[0]):
                self._hand_out(self.measure([channel[first:] for channel in channels]))
            if samples is not None and self._sample >= skip + samples:
                self.finished = True

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def take(self, wait: float = POLL_S) -> list[Phasors]:
        """Return the results that have come, after waiting a little for the first."""
        found = []
        with suppress(queue.Empty):
            found.append(self._results.get(timeout=wait))
            found += [self._results.get_nowait() for _ in range(self._results.qsize())]
        self._room.set()
        return [batch for batch in found if batch is not None]

    def stop(self) -> None:
        """End the source's run. What it has measured can still be taken."""
        self.finished = True
        if self._thread.ident is not None:
            self._thread.join(_PATIENCE_S)
        if self._thread.is_alive():
            raise ReflectometerError("the source does not stop: check that its output is off")

    def close(self, failed: bool = False) -> None:
        """After a failure an older recording of the same name is left as it was."""
        try:
            self.stop()
        finally:
            if self.writer:
                (self.writer.abort if failed or self.failure else self.writer.close)()

    def _run(self) -> None:
        try:
            self.source.run(self, self._sample)
            with self._lock:
                self._hand_out(self.flush())
        except BaseException as error:
            traceback.clear_frames(error.__traceback__)  # They would keep the device open.
            self.failure = error
        self._ended = self.finished = True
        self._results.put(None)

    def _hand_out(self, batches: list[Phasors]) -> None:
        for batch in batches:
            if (start_time := self.source.start_time) is not None:
                sample = batch.metadata["sample"]
                times = start_time + sample / self.source.sample_rate
                batch.metadata["time"] = np.where(sample >= 0, times, np.nan)
            self._results.put(batch)

    def _new_writer(self, path: str, tone: SteadyTone) -> SigmfWriter:
        source = self.source
        writer = SigmfWriter(
            path,
            source.channels,
            source.sample_rate,
            source.complex_input,
            frequency_hz=tone.frequency_hz,
            center_hz=tone.center_hz,
            if_hz=tone.if_hz,
            start_time=source.start_time,
            clip_level=source.clip_level,
            look_ahead=self.look_ahead,
        )
        data = writer.data_path
        if source.recording and data.exists() and any(map(data.samefile, source.recording.files)):
            raise ReflectometerError(f"--record would overwrite {data} while it is being read")
        return writer
