"""Runs an instrument inside a flowgraph, for the Instrument block."""

import queue
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import cast

import numpy as np
import pmt

from reflectometer.blocks.base import WORK_DONE, log
from reflectometer.blocks.commands import as_command, as_status, verb_and_value
from reflectometer.blocks.point_outputs import POINT_SIGNATURE, PointOutputs
from reflectometer.blocks.stage import Kernel
from reflectometer.core.errors import ReflectometerError, collecting_warnings
from reflectometer.devices.source import POLL_S
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.operator import Operator
from reflectometer.sweeping.plan import SETTINGS, Command, Plan
from reflectometer.sweeping.status import Status
from reflectometer.sweeping.sweeper import CONTINUOUS, HOLDING, IDLE, SWEEPING

_MOST_WAITING = 1000  # batches of points that the flowgraph has not taken
_WAKE = pmt.intern("wake")
_LABELS = {  # The block's parameter for each option that an error may name.
    "--rate": "Sample Rate",
    "--channels": "Channels",
    "--use-channels": "Use Channels",
    "--stimulus": "Stimulus",
    "--switch": "Switch",
    "--from": "From",
    "--to": "To",
    "--if": "IF",
    "--lo-step": "LO Step",
}


class InstrumentKernel(Kernel):
    """An operator runs on a thread of its own, which closes the device however it ends."""

    def __init__(
        self,
        source: str,
        open_core: Callable[[], InstrumentCore],
        core: InstrumentCore,
        plan: Plan,
        run: str | int,
        end_when_done: bool,
    ) -> None:
        super().__init__("Instrument", [], POINT_SIGNATURE)
        self._source, self._open_core, self._core, self._plan = source, open_core, core, plan
        self._at_start: Command = {"run": run}
        self._end_when_done = end_when_done
        self._outputs = PointOutputs(self)
        self._commands: deque[Command] = deque()
        self._remarks: deque[str] = deque()
        self._points: queue.Queue[np.ndarray] = queue.Queue(_MOST_WAITING)
        self._status: Status = {}
        self._thread: threading.Thread | None = None
        self._used = self._commanded = self._stopping = self._counting = self._overflowed = False
        self.error: Exception | None = None
        self.message_input("command", self.obey)
        self.message_output("status")
        # A source that made nothing sleeps for a quarter of a second, unless a message comes.
        self.message_input("wake", lambda message: None)
        self.message_inputs.remove("wake")

    def obey(self, message: object) -> None:
        command = as_command(message, _from_word)
        self._commanded |= bool(command.keys() & {"run", "hold", "capture"})
        with self.mutex:
            if failed := self.error and not self._ends and self._thread:
                failed.join()
            self._commands.append(command)
            if failed:
                self._launch()

    def change(self, **changes: object) -> None:
        with explained(self._source):
            self._core.planner.changed(self._plan, changes, self._core.given)
        self._commands.append(changes)

    def open(self) -> None:
        self._commands.appendleft(self._at_start)
        self._launch()

    def close(self) -> None:
        thread, self._thread, self._stopping = self._thread, None, True
        if thread:
            thread.join()

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        ended = self._ends and not (self._thread and self._thread.is_alive())
        if ended and self._points.empty() and not self.backlog:
            return WORK_DONE
        return super().step(inputs, outputs)

    def convert(self, inputs: list[np.ndarray]) -> int:
        for _ in range(self._points.qsize()):
            self._outputs.emit(self._points.get())
        return 0

    @property
    def _ends(self) -> bool:
        """Whether the block ends with its thread. A panel can ask for another try."""
        return self._end_when_done or not self.has_listeners("status")

    def _launch(self) -> None:
        self.error, self._stopping, self._counting = None, False, False
        self._thread = threading.Thread(target=self._operate, daemon=True)
        self._thread.start()

    def _operate(self) -> None:
        try:
            if self._used:
                self._reopen()
            self._used = True
            with self._core:
                with collecting_warnings():  # Opening has told of them.
                    operator = Operator(self._core, self._plan, self._deliver, self._report)
                operator.remarks = self._remarks
                try:
                    operator.run(partial(self._pass_commands, operator))
                finally:
                    self._plan = operator.plan
        except Exception as error:
            self.error = error
            # Nothing that was asked for before a failure may transmit after it.
            for command in self._commands.copy():
                if command.keys() - SETTINGS:
                    self._commands.remove(command)
        self._conclude()

    def _reopen(self) -> None:
        with explained(self._source):
            core = self._open_core()
            core.given, self._core = self._core.given, core
        if core.source.true_gains is None and core.source.mixes and core.session.held:
            self._warn("the SDR was opened again, which may shift its phases: sweep the short")

    def _pass_commands(self, operator: Operator) -> bool:
        """Return whether to end, which waits until every setter has had its turn."""
        self._plan, waiting = operator.plan, len(self._commands)
        for _ in range(waiting):
            operator.submit(self._commands.popleft())
        return self._stopping and not waiting

    def _conclude(self) -> None:
        """Say that the stimulus is off, and decide what another start goes on with."""
        sweep = {**self._plan.summary(), "state": IDLE}
        if self.error:
            expected = isinstance(self.error, ReflectometerError | OSError)
            name, trace = f"Instrument {self._source}", None if expected else self.error
            log.error("%s stopped: %s", name, _in_grc(self.error), exc_info=trace)
            sweep["error"] = str(_in_grc(self.error))
        if self._commanded and not self._end_when_done:
            last = self._status.get("sweep", {})
            state = IDLE if self.error else last.get("state")
            self._at_start = {"run": CONTINUOUS if state == CONTINUOUS else IDLE}
            if state == HOLDING:
                self._at_start = {"hold": last["hold"]}
        self._send({"sweep": sweep, "calibration": self._core.session.status(None, None)})
        self._post(_WAKE, pmt.PMT_NIL)

    def _deliver(self, points: np.ndarray) -> None:
        # Waiting for room would keep a Stop from hardware that is transmitting.
        while not self._core.source.live and self._points.full() and not self._stopping:
            time.sleep(POLL_S)
        with suppress(queue.Full):
            self._points.put_nowait(points)
        if self._points.full() and self._core.source.live and not self._overflowed:
            self._overflowed = True
            self._warn("points are being dropped: a block downstream does not take them")
        self._post(_WAKE, pmt.PMT_NIL)

    def _report(self, change: Status) -> None:
        self._status = self._status | change
        while self._remarks:
            self._warn(self._remarks.popleft())
        if calibration := change.get("calibration"):
            self._warn(calibration["warnings"])
            self._warn(calibration["message"] if calibration["state"] == "error" else "")
        if sweep := change.get("sweep"):
            if self._end_when_done and self._counting and sweep["state"] == IDLE:
                self._stopping = True
                self.error = ReflectometerError(sweep["error"]) if "error" in sweep else None
            else:
                self._warn(sweep.get("error", ""))
            capturing = self._status.get("calibration", {}).get("state") == "capturing"
            self._counting = sweep["state"] == SWEEPING and not capturing
        self._send(cast(Mapping[str, Mapping[str, object]], change))

    def _send(self, status: Mapping[str, Mapping[str, object]]) -> None:
        self.send("status", {name: as_status(part) for name, part in status.items()})

    def _warn(self, message: str) -> None:
        if message:
            _log_warning(self._source, message)


def _from_word(words: str) -> Command:
    return {"run": words} if words in ("once", CONTINUOUS, "stop", IDLE) else verb_and_value(words)


def _in_grc(error: Exception) -> Exception:
    """Name the block's parameters in place of the command line's options."""
    text = re.sub(r"--[a-z-]+", lambda option: _LABELS.get(option[0], option[0]), str(error))
    return error if text == str(error) else ReflectometerError(text)


def _log_warning(source: str, message: str) -> None:
    log.warning("Instrument %s: %s", source, str(_in_grc(ReflectometerError(message))))


@contextmanager
def explained(source: str) -> Iterator[None]:
    with collecting_warnings() as remarks:
        try:
            yield
        except ReflectometerError as error:
            raise _in_grc(error) from None
        finally:
            for remark in remarks:
                _log_warning(source, remark)
