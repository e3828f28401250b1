"""The receiving half of a sweep."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from reflectometer.blocks.base import WORK_DONE
from reflectometer.blocks.stage import Kernel, Shell
from reflectometer.blocks.streams import pack_phasors, phasor_signature
from reflectometer.blocks.sweep_controller import SweepController
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.phasors import join
from reflectometer.estimation.settings import CLIP_LEVEL, SignalSettings

_CHUNK = 2**16  # samples that the input buffers should have room for


class SweepReceiver(Shell):
    """Finds each point of the controller's sweep in the samples, and demodulates it.

    The outputs are the IF Demodulator's. `controller` may also be a function that returns the
    block once the flowgraph starts. The other arguments are the IF Demodulator's too.

    >>> receiver = SweepReceiver(2, SweepController(48e3, 20, 20e3, 101))
    """

    def __init__(
        self,
        channels: int,
        controller: SweepController | Callable[[], SweepController],
        complex_input: bool = False,
        *,
        harmonics: int | None = None,
        track: bool = True,
        bare: bool = False,
        clip_level: float = CLIP_LEVEL,
        start_time: float | None = None,
        first_sample: int = 0,
    ) -> None:
        # The rate, IF and window are the controller's to say.
        settings = SignalSettings(
            channels, 1, None, limits.MIN_WINDOW, complex_input, harmonics, track, bare, clip_level
        )
        find = controller if callable(controller) else lambda: controller
        super().__init__(_Receiving(settings, find, start_time, first_sample))

    @property
    def ended(self) -> bool:
        return self._kernel.ended


class _Receiving(Kernel):
    def __init__(
        self,
        settings: SignalSettings,
        find_controller: Callable[[], object],
        start_time: float | None,
        first_sample: int,
    ) -> None:
        inputs = [settings.sample_type] * settings.channels
        super().__init__("Sweep Receiver", inputs, phasor_signature(settings.channels))
        self.set_relative_rate(1, _CHUNK)
        self._settings, self._find_controller = settings, find_controller
        self._start_time, self._first_sample = start_time, first_sample
        self._controller: SweepController | None = None
        self.ended = self._finished = False

    def open(self) -> None:
        self.ended = self._finished = False
        controller = self._find_controller()
        if not isinstance(controller, SweepController):
            raise ReflectometerError("give the Sweep Receiver the ID of a Sweep Controller")
        self._controller = controller
        rate = controller.sweeper.plan.tuning.sample_rate
        self._settings = replace(self._settings, sample_rate=rate)
        controller.receiver_started()

    def close(self) -> None:
        self.ended = True
        if self._controller is not None:
            self._controller.receiver_ended(for_good=self._finished or self.failure is not None)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        assert self._controller is not None
        made, sweeper = super().step(inputs, outputs), self._controller.sweeper
        if made or not (self._controller.end_when_done and sweeper.drained):
            return made
        if sweeper.error is not None:
            raise sweeper.error
        self._finished = True
        return WORK_DONE

    def convert(self, inputs: list[np.ndarray]) -> int:
        assert self._controller is not None
        if batches := self._controller.sweeper.receive(inputs, self._settings):
            phasors = join(batches)
            self._place_in_time(phasors.metadata)
            self.emit(pack_phasors(phasors))
        return len(inputs[0])

    def _place_in_time(self, metadata: np.ndarray) -> None:
        taken = metadata["sample"] >= 0
        metadata["sample"][taken] += self._first_sample
        if self._start_time is not None:
            seconds = metadata["sample"][taken] / self._settings.sample_rate
            metadata["time"][taken] = self._start_time + seconds
