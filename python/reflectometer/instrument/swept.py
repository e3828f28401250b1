"""Sweeping, or holding one frequency, with the stimulus off between runs."""

import threading
from collections.abc import Sequence

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.phasors import Phasors
from reflectometer.core.setup import Setup
from reflectometer.devices.source import POLL_S, Source, SteadyTone
from reflectometer.estimation.switching.decoder import Decoder
from reflectometer.formats.sweep_recording import annotate_sweep
from reflectometer.instrument.settings import Settings
from reflectometer.instrument.worker import Worker
from reflectometer.sweeping.plan import MAX_SETTLING, Plan
from reflectometer.sweeping.precision import Radii
from reflectometer.sweeping.sweeper import IDLE, Hooks, Run, Sweeper


def setup_of(source: Source, plan: Plan) -> Setup:
    """Return what a calibration depends on."""
    return source.setup | plan.tuning.setup(plan.frequency_hz)


class SweepWorker(Worker):
    """The source streams on from run to run, since a restart may change its channels' phases."""

    def __init__(self, source: Source, settings: Settings, plan: Plan) -> None:
        super().__init__(source, settings, SteadyTone(None, None))
        wait = source.retune_time
        if wait is not None and settings.retune_time is not None:
            wait = settings.retune_time
        if not 0 <= (wait or 0) <= MAX_SETTLING:
            raise ReflectometerError(f"the retune time must be 0 to {MAX_SETTLING:g} s: {wait}")
        self._signal, self._changed = settings.signal(source), threading.Event()
        self.news: list[str] = []  # of stations, hum and noise, for the caller's thread to tell
        self.sweeper = Sweeper(
            plan,
            retune_gap=None if wait is None else round(wait * source.sample_rate),
            buffer=source.buffer,
            external=not source.transmits,
            decoder=Decoder(self._signal, source.pattern) if source.pattern else None,
            complex_input=source.complex_input,
            seed=source.seed,
            hooks=Hooks(
                changed=self._changed.set,
                heard=lambda heard: self.news.append(str(heard)),
                missed=self.news.append,
                set_generator=lambda frequency_hz, lo_hz: source.tune(lo_hz),
                steer=source.steer if source.seeks else None,
                mute=source.mute,
            ),
        )
        self._recorded: list[np.ndarray] = []
        if self.writer:
            self.sweeper.windows = {}

    @property
    def idle(self) -> bool:
        """Whether the run is over, and all its results have been taken."""
        with self._lock:
            return self.sweeper.state == IDLE and self._results.empty()

    def begin(self, plan: Plan, run: Run, radii: Radii) -> None:
        """Whatever an earlier run has left is dropped, so no result can be taken for this one's."""
        with self._lock:
            self.end()
            if plan.tuning.if_hz is None:
                self.source.tune(0)
            self.sweeper.precision.radii = radii
            self.sweeper.start(plan, run)
        self.start()

    def end(self) -> list[Phasors]:
        """Turn the stimulus off, and return what was measured and not yet taken."""
        with self._lock:
            self._hand_out(self.flush())
            return self.take(0)

    def wait_for_work(self) -> bool:
        if self.sweeper.state == IDLE:
            self._changed.wait(POLL_S)
            self._changed.clear()
        return self.sweeper.state != IDLE

    def transmit(self, output: np.ndarray, queued: int = 0) -> list[tuple[int, float]]:
        return self.sweeper.transmit(output, queued)

    def measure(self, channels: Sequence[np.ndarray]) -> list[Phasors]:
        was_busy, batches = self.sweeper.state != IDLE, self.sweeper.receive(channels, self._signal)
        if was_busy and self.sweeper.state == IDLE and not batches:
            self._results.put(None)
        return self._numbered(batches)

    def flush(self) -> list[Phasors]:
        if self.sweeper.state != IDLE:
            self.sweeper.start(self.sweeper.plan, Run())
        return self._numbered(self.sweeper.take())

    def stop(self) -> None:
        self.finished = True
        self._changed.set()
        super().stop()
        if self.writer and self._recorded:
            plan, skip = self.sweeper.plan, self.settings.skip
            windows = {start + skip: it for start, it in (self.sweeper.windows or {}).items()}
            metadata, self._recorded = np.concatenate(self._recorded), []
            setup = setup_of(self.source, plan)
            annotate_sweep(self.writer, metadata, plan, windows, setup, self.source.true_gains)

    def _numbered(self, batches: list[Phasors]) -> list[Phasors]:
        for batch in batches:
            sample = batch.metadata["sample"]
            sample[sample >= 0] += self.settings.skip
            if self.writer:
                self._recorded.append(batch.metadata)
        return batches
