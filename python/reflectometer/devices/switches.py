"""An RF switch that we drive. The decoder finds its edges, so only their rhythm matters."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from math import ceil

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.quantities import format_quantity
from reflectometer.devices.device import DRIVER_ERRORS, Device, Line
from reflectometer.devices.links import cause_of, serial_port
from reflectometer.estimation.switching.pattern import Pattern

_TURN_S = 2e-4  # for which another thread may keep Python's lock, in place of 5 ms
_PINS = 32  # in a bank's word


class Switch:
    """`control` is `gpio:BANK/PIN` or `bias-tee` of the receiver, or `serial:PORT/rts` or `/dtr`.

    It is low, which is slot 0, except while it is `running`.
    """

    def __init__(self, control: str, pattern: Pattern, receiver: Device) -> None:
        self.name, self.pattern = control, pattern
        self.failure: BaseException | None = None
        self._lock = threading.Lock()
        self._line: Line | None = None
        with ExitStack() as held, self._explained():
            self._line = held.enter_context(_open_line(control, receiver))
            self._allow_for(min(self._time_to_set() for _ in range(3)))
            self._held = held.pop_all()
        if control == "bias-tee":
            warn(
                "the bias tee puts DC on the receiver's input: fit a DC block between it and the "
                "RF switch, or the short standard will short it"
            )

    @contextmanager
    def running(self) -> Iterator[None]:
        done, self.failure = threading.Event(), None
        thread = threading.Thread(target=self._toggle, args=[done], name="switch", daemon=True)
        with _short_turns():
            thread.start()
            try:
                yield
            finally:
                done.set()
                thread.join()
                with suppress(ReflectometerError):
                    self._set(False)

    def close(self) -> None:
        with self._lock, suppress(*DRIVER_ERRORS), self._held:  # Unplugged, it is low already.
            line, self._line = self._line, None
            if line:
                line(False)

    def _toggle(self, done: threading.Event) -> None:
        """The clock alone decides the level, so that a late edge does not delay the next."""
        low_s, period = self.pattern.durations[0], self.pattern.period
        began, level = time.monotonic(), False
        try:
            while not done.is_set():
                into = (time.monotonic() - began) % period
                if level == (into >= low_s):
                    done.wait((period if level else low_s) - into)
                else:
                    self._set(level := not level)
        except BaseException as error:
            self.failure = error

    def _set(self, high: bool) -> None:
        with self._lock, self._explained():
            if self._line:
                self._line(high)

    def _time_to_set(self) -> float:
        began = time.monotonic()
        self._set(False)
        return time.monotonic() - began

    def _allow_for(self, call_s: float) -> None:
        """Slow the pattern if need be: a slot that a call outlasts could pass for the other."""
        durations = self.pattern.durations
        if (factor := ceil(1.5 * call_s / min(durations))) > 1:
            self.pattern = replace(self.pattern, durations=tuple(factor * t for t in durations))
            slots = " and ".join(format_quantity(t, "s") for t in self.pattern.durations)
            call = format_quantity(call_s, "s", 2)
            warn(f"setting {self.name} takes {call}: using slots of {slots}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except ReflectometerError:
            raise
        except DRIVER_ERRORS as error:
            raise ReflectometerError(
                f"cannot set the switch {self.name} ({cause_of(error)}): check that the device is "
                "plugged in, and has that line"
            ) from None


@contextmanager
def _open_line(control: str, receiver: Device) -> Iterator[Line]:
    kind, _, address = control.partition(":")
    place, _, pin = address.rpartition("/")
    if kind == "bias-tee":
        yield receiver.bias_tee()
    elif kind == "serial" and place and pin.lower() in ("rts", "dtr"):
        with serial_port(place, rts=False, dtr=False) as port:
            yield partial(setattr, port, pin.lower())
    elif kind == "gpio" and place and pin.isdecimal() and int(pin) < _PINS:
        if place not in (banks := receiver.gpio_banks()):
            others = f"it has {', '.join(banks)}" if banks else "use serial:PORT/rts or free:TIMES"
            raise ReflectometerError(f"{receiver.name} has no GPIO bank {place}: {others}")
        with receiver.gpio(place, int(pin)) as line:
            yield line
    else:
        raise ReflectometerError(
            f"cannot read the switch {control}: write it like gpio:MAIN/0, with a pin from 0 to "
            f"{_PINS - 1}, or like serial:/dev/ttyUSB0/rts or serial:/dev/ttyUSB0/dtr"
        )


_usual_turns: list[float] = []  # one for each switch that runs; the first is the program's own
_turns_lock = threading.Lock()


@contextmanager
def _short_turns() -> Iterator[None]:
    with _turns_lock:
        _usual_turns.append(sys.getswitchinterval())
        sys.setswitchinterval(_TURN_S)
    try:
        yield
    finally:
        with _turns_lock:
            sys.setswitchinterval(_usual_turns.pop())
