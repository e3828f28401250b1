"""The sending half of a sweep."""

import time
from collections.abc import Callable, Sequence
from numbers import Real

import numpy as np
import pmt

from reflectometer.blocks.base import WORK_DONE, Block, log, setter
from reflectometer.blocks.commands import as_command, as_status
from reflectometer.blocks.retuning import RETUNE_MESSAGES, RETUNE_TAG
from reflectometer.core.errors import ReflectometerError
from reflectometer.sweeping.heard import Heard
from reflectometer.sweeping.plan import (
    MAX_SETTLING,
    MODEST_LEVEL,
    Command,
    Plan,
    shortest_window,
    usual_settling,
    window_for,
)
from reflectometer.sweeping.status import SweepStatus
from reflectometer.sweeping.stimulus import usual_buffer
from reflectometer.sweeping.sweeper import IDLE, Hooks, Sweeper
from reflectometer.sweeping.tuning import IF_FRACTION, RETUNE_TIME, Tuning

_BANDWIDTH = 100.0
_NAP = 0.005  # seconds
_USUAL_BUFFER = 8192  # GNU Radio's, in complex samples


class SweepController(Block):
    """Puts out the stimulus and retunes the hardware, for the `SweepReceiver` that is given it.

    `retune` is the form of the retunes: soapy, lime, uhd, b200, iio, pair or tag. `tune` is a
    function to call in place of sending them, and is waited for. With neither there is no LO, and
    the tone is the frequency.

    Args:
        sample_rate: of the output, in Hz.
        start_hz, stop_hz, points, log: the frequencies, unless `frequencies` lists them, in Hz.
        complex_output: True for an SDR or the simulator.
        window, bandwidth: each point's length in samples, or its inverse in Hz (100).
        uncertainty: lengthen each point until the 95% radius of its noise, against the strongest
            channel, is this small. A window or bandwidth is then only the least that it gets.
        level: of the tone; full scale is 1.
        settling, retune_time: seconds from a step to its window, and of silence after a retune.
        check_range: called with the lowest and highest LO of a plan, and may refuse it.
        if_hz, lo_step: the tone's lowest offset from the LO, and how far it steps up, in Hz.
        external: the generator is not ours, and gets each frequency from the port `generator`.
        run: once, continuous, idle or a number of sweeps, from the start.
        end_when_done: end the flowgraph after them.
        buffer: samples of stimulus to queue.

    >>> SweepController(48e3, 20, 20e3, 101, log=True).status()["points"]
    101
    """

    def __init__(
        self,
        sample_rate: float,
        start_hz: float,
        stop_hz: float,
        points: int,
        complex_output: bool = False,
        *,
        log: bool = False,
        frequencies: Sequence[float] | np.ndarray | None = None,
        window: int | None = None,
        bandwidth: float | None = None,
        uncertainty: float | None = None,
        level: float = MODEST_LEVEL,
        settling: float | None = None,
        retune: str | None = None,
        tune: Callable[[float], None] | None = None,
        check_range: Callable[[float, float], None] | None = None,
        if_hz: float | None = None,
        lo_step: float = 0.0,
        retune_time: float = RETUNE_TIME,
        external: bool = False,
        run: str | int = "once",
        end_when_done: bool = False,
        buffer: int | None = None,
    ) -> None:
        _check_retuning(retune, retune_time)
        has_lo = retune is not None or tune is not None
        Tuning(sample_rate)  # The defaults below need a sound rate.
        if_hz = IF_FRACTION * sample_rate if if_hz is None else if_hz
        tuning = Tuning(sample_rate, if_hz if has_lo else None, lo_step)
        self._usual_settling = usual_settling(tuning, external)
        settling = self._usual_settling if settling is None else settling
        if window is None and bandwidth is not None:
            window = window_for(bandwidth, sample_rate)
        self._given_window, window = window, _least_window(tuning, window, uncertainty)
        plan = Plan(tuning, start_hz, stop_hz, points, window, settling, level, log, frequencies)
        plan = plan.changed({"window": window, "uncertainty": uncertainty or 0})

        self._retune, self._tune, self._check_range = retune, tune, check_range
        self._first_run, self._external, self.end_when_done = run, external, end_when_done
        self._starts = self._receiver_ends = 0  # Counted, as the two blocks start in any order.
        buffer = buffer or usual_buffer(sample_rate)
        # A sink reads its messages between two batches of samples. Once a whole buffer has passed
        # after a message, it has had it.
        gap = round(retune_time * sample_rate) + (0 if tune else buffer)
        self.sweeper = Sweeper(
            plan,
            retune_gap=None if retune == "tag" else gap,
            buffer=buffer,
            external=external,
            hooks=Hooks(
                self._check_plan,
                self._on_change,
                self._on_news,
                self._on_news,
                self._set_generator,
            ),
        )
        sample = np.complex64 if complex_output else np.float32
        super().__init__("Sweep Controller", [], [] if external else [sample])
        if not external:
            small = buffer <= _USUAL_BUFFER
            (self.set_max_output_buffer if small else self.set_min_output_buffer)(0, buffer)
        for port in ("retune", "generator", "status"):
            self.message_output(port)
        self.message_input("command", self._on_command)
        self.command({"run": run})

    def command(self, command: Command) -> None:
        """Do what a message on `command` would, but raise if it is refused."""
        self.sweeper.command(command)

    def status(self) -> SweepStatus:
        return self.sweeper.status()

    @setter
    def set_start_hz(self, start_hz: float) -> None:
        self.command({"start_hz": start_hz})

    @setter
    def set_stop_hz(self, stop_hz: float) -> None:
        self.command({"stop_hz": stop_hz})

    @setter
    def set_points(self, points: int) -> None:
        self.command({"points": points})

    @setter
    def set_log(self, log: bool) -> None:
        self.command({"log": log})

    @setter
    def set_frequencies(self, frequencies: Sequence[float] | None) -> None:
        self.command({"frequencies": frequencies})

    @setter
    def set_bandwidth(self, bandwidth: float | None) -> None:
        plan = self.sweeper.plan
        window = None if bandwidth is None else plan.changed({"bandwidth": bandwidth}).window
        self._set_length(window, plan.uncertainty)

    @setter
    def set_window(self, window: int) -> None:
        self._set_length(window, self.sweeper.plan.uncertainty)

    @setter
    def set_uncertainty(self, uncertainty: float | None) -> None:
        self._set_length(self._given_window, uncertainty)

    @setter
    def set_level(self, level: float) -> None:
        self.command({"level": level})

    @setter
    def set_settling(self, settling: float | None) -> None:
        self.command({"settling": self._usual_settling if settling is None else settling})

    def receiver_started(self) -> None:
        """A flowgraph that ended after its sweep does another when it is started again."""
        if self._receiver_ends and self.end_when_done and self.sweeper.drained:
            self.command({"run": self._first_run})

    def receiver_ended(self, *, for_good: bool) -> None:
        """Nobody listens any more, so stop transmitting."""
        self._receiver_ends += 1
        if self._external and for_good:  # With no stream to end, a block has to be told.
            done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
            self.to_basic_block()._post(pmt.intern("system"), done)

    def open(self) -> None:
        self._starts += 1
        self._send_status()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.sweeper.state == IDLE:  # Spare a core if nothing paces the flowgraph.
            time.sleep(min(len(outputs[0]) / self.sweeper.plan.tuning.sample_rate / 4, _NAP))
        return super().general_work(inputs, outputs)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._receiver_ends >= self._starts:
            return WORK_DONE
        first = self.nitems_written(0)
        for index, lo_hz in self.sweeper.transmit(outputs[0]):
            if self._retune == "tag":
                self.add_item_tag(0, first + index, RETUNE_TAG, pmt.from_double(lo_hz))
            else:
                self._set_lo(lo_hz)
        return len(outputs[0])

    def _set_length(self, window: int | None, uncertainty: float | None) -> None:
        least = _least_window(self.sweeper.plan.tuning, window, uncertainty)
        self.command({"window": least, "uncertainty": uncertainty or 0})
        self._given_window = window

    def _set_lo(self, lo_hz: float) -> None:
        if self._tune is not None:
            self._tune(lo_hz)
        elif self._retune in RETUNE_MESSAGES:
            self.send("retune", RETUNE_MESSAGES[self._retune](lo_hz))

    def _set_generator(self, frequency_hz: float, lo_hz: float) -> None:
        self.send("generator", RETUNE_MESSAGES["pair"](frequency_hz))
        self._set_lo(lo_hz)

    def _check_plan(self, plan: Plan) -> None:
        if self._check_range is not None:
            self._check_range(*plan.lo_range)

    def _on_command(self, message: object) -> None:
        try:
            self.command(as_command(message, lambda word: {"run": word}))
        except ReflectometerError as error:
            log.warning("%s refused a command: %s", self.name(), error)
            self._send_status(str(error))

    def _on_change(self) -> None:
        if self.sweeper.error is not None and not self.end_when_done:
            log.error("%s stopped sweeping: %s", self.name(), self.sweeper.error)
        self._send_status()

    def _on_news(self, news: Heard | str) -> None:
        log.warning("%s", news)
        self._send_status()

    def _send_status(self, error: str | None = None) -> None:
        self.send("status", as_status({**self.status(), **({"error": error} if error else {})}))


def _least_window(tuning: Tuning, given: int | None, uncertainty: float | None) -> int:
    if given is not None:
        return given
    return shortest_window(tuning) if uncertainty else window_for(_BANDWIDTH, tuning.sample_rate)


def _check_retuning(retune: str | None, retune_time: float) -> None:
    forms = [*RETUNE_MESSAGES, "tag"]
    if retune not in (None, *forms):
        raise ReflectometerError(f"retunes can be sent as {', '.join(forms)}, not as {retune!r}")
    if not (isinstance(retune_time, Real) and 0 <= retune_time <= MAX_SETTLING):
        raise ReflectometerError(f"the retune time must be 0 to {MAX_SETTLING:g} s: {retune_time}")
