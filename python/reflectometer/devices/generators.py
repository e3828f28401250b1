"""Signal generators that we tune, such as `scpi:tcp://HOST:PORT`."""

import math
import re
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import ClassVar

from reflectometer.core.errors import ReflectometerError, ReflectometerWarning, warn
from reflectometer.core.quantities import format_quantity, parse_quantity, whole_number
from reflectometer.devices.links import cause_of, open_link

_USUAL_LEVEL_DBM = -30.0  # safe for any SDR's input
_PATIENCE_S = 3.0  # for a reply that is due. A synthesiser settles in far less.
_BRIEFLY_S = 0.3  # for one that may never come
_LINE_END = rb"[\r\n]"
_WHOLE_HERTZ_FROM = 1e6
_READBACK_TOLERANCE = 5e-6  # the rounding of a reply with six digits


class Generator:
    """Its output is on only from `tune` until `mute`. Any thread may call these."""

    baud: ClassVar[int] = 9600
    keys: ClassVar[tuple[str, ...]] = ("baud",)  # that may follow its address
    ending: ClassVar[str] = "\r"  # of a command
    on_command: ClassVar[str]
    off_command: ClassVar[str]
    range_hz: ClassVar[tuple[float, float]] = (0, math.inf)

    def __init__(self, spec: str, level_dbm: float | None) -> None:
        self.name = spec
        self._address, *options = spec.partition(":")[2].split(",")
        self._options = dict(option.strip().partition("=")[::2] for option in options)
        if not self._address or not set(self._options) <= set(self.keys):
            keys = " or ".join(f",{key}=..." for key in self.keys)
            raise ReflectometerError(
                f"cannot read {spec}: write its serial port or tcp://HOST:PORT, then at most {keys}"
            )
        baud = parse_quantity(self._options.get("baud", self.baud))
        self._baud = whole_number(baud, "the baud rate", 50, 12_000_000)
        self._lock, self._on = threading.RLock(), False
        self._failure: str | None = None  # It stays, since a late reply would pass for the next.
        try:
            self._link = open_link(self._address, self._baud)
        except ReflectometerError:
            raise
        except (OSError, ValueError) as error:
            raise ReflectometerError(
                f"cannot connect to {spec} ({cause_of(error)}): check its address, and that its "
                "remote control is on"
            ) from None
        try:
            self._prepare(_USUAL_LEVEL_DBM if level_dbm is None else level_dbm)
        except BaseException as error:
            self._link.close()
            if isinstance(error, OSError):
                raise ReflectometerError(
                    f"{spec} does not answer ({cause_of(error)}): check its address or its baud "
                    "rate, and that no other program is using it"
                ) from None
            raise

    def _prepare(self, level_dbm: float) -> None:
        """Turn the output off, and set it up for a plain tone."""
        raise NotImplementedError

    def _command(self, line: str) -> object:
        """Send a command, and return when it has been carried out."""
        raise NotImplementedError

    def _set_frequency(self, hertz: str) -> float | None:
        """Return the frequency that was reached, if the generator tells."""
        raise NotImplementedError

    def check_range(self, low_hz: float, high_hz: float) -> None:
        """Refuse a tone that lies somewhere between these, if none there can be reached."""
        lowest, highest = self.range_hz
        if high_hz < lowest or low_hz > highest:
            raise ReflectometerError(f"{self.name} covers only {_hz(lowest)} to {_hz(highest)}")

    def tune(self, frequency_hz: float) -> None:
        """Return when the tone is there, by the generator's own word."""
        asked = round(frequency_hz, 0 if frequency_hz >= _WHOLE_HERTZ_FROM else 3)
        with self._lock:
            try:
                with self._in_contact():
                    self.check_range(asked, asked)
                    reached = self._set_frequency(f"{asked:.15g}")
                    if reached and not math.isclose(reached, asked, rel_tol=_READBACK_TOLERANCE):
                        raise ReflectometerError(
                            f"{self.name} is at {_hz(reached)} when asked for {_hz(asked)}: "
                            "choose frequencies that it covers"
                        )
                    if not self._on:
                        self._on = True
                        self._command(self.on_command)
            except BaseException:
                self.mute()
                raise

    def mute(self) -> None:
        """Turn the output off, by any means. This never raises."""
        with self._lock:
            if not self._on:
                return
            known = self._failure
            try:
                with self._in_contact():
                    self._command(self.off_command)
            except ReflectometerError as error:
                self._mute_unheard()
                if not known:
                    with suppress(ReflectometerWarning):  # Users may have made warnings errors.
                        warn(str(error))
            self._on = False

    def close(self) -> None:
        with self._lock:
            try:
                self.mute()
            finally:
                self._failure = f"{self.name} is closed"
                self._link.close()

    def _mute_unheard(self) -> None:
        """One that is silent may still listen, and one that hung up may take another call."""
        with suppress(OSError):
            self._send(self.off_command)
            return
        self._link.close()
        with (
            suppress(OSError, ReflectometerError),
            closing(open_link(self._address, self._baud)) as link,
        ):
            link.write(self.off_command + self.ending)

    @contextmanager
    def _in_contact(self) -> Iterator[None]:
        if not self._failure:
            try:
                yield
                return
            except OSError as error:
                self._failure = (
                    f"{self.name} stopped answering ({cause_of(error)}): check its cable, and "
                    "that its output is off"
                )
        raise ReflectometerError(self._failure)

    def _send(self, line: str) -> None:
        self._link.discard()
        self._link.write(line + self.ending)

    def _reply(self, ending: bytes, deadline: float) -> str:
        if (reply := self._link.read_until(ending, deadline)) is None:
            raise TimeoutError(f"no reply in {_PATIENCE_S:g} s")
        return reply


class Scpi(Generator):
    """Few answer every query. Replies are known by their form, so a stray one does no harm."""

    ending, on_command, off_command = "\n", "OUTP ON", "OUTP OFF"
    _FORMS: ClassVar = {  # The first that fits counts.
        "*OPC?": r"\+?1$",
        "FREQ?": r"(:?FREQ\S* )?(?P<hertz>\+?\d+\.?\d*(E[+-]?\d+)?) *(?P<unit>[kMG]?Hz)?$",
        "SYST:ERR?": r"(?P<code>[+-]?\d+) *,",
        "*IDN?": r".",
    }
    _MOST_ERRORS = 100  # in an instrument's queue

    def _prepare(self, level_dbm: float) -> None:
        self._send(self.off_command)
        self._answered = self._find_queries()
        for query in sorted(self._answered):  # Another's reply may have had its form, such as 0.
            try:
                self._ask(query)
            except TimeoutError:
                self._answered.remove(query)
        if not self._answered:
            raise TimeoutError(f"no reply to any of {', '.join(self._FORMS)}")
        for _ in range(self._MOST_ERRORS):  # older ones, and those of the queries that it lacks
            if not self._error():
                break
        self._command(f"POW {level_dbm:g}")

    def _find_queries(self) -> set[str]:
        answered: set[str] = set()

        def listen(wait_s: float, *awaited: str) -> None:
            deadline = time.monotonic() + wait_s
            while (line := self._link.read_until(_LINE_END, deadline)) is not None:
                answered.add(query := self._query_of(line))
                if query in awaited:
                    return

        for query in self._FORMS:
            self._link.write(query + self.ending)
            listen(_BRIEFLY_S, query)
        if not any(answered):
            listen(_PATIENCE_S - len(self._FORMS) * _BRIEFLY_S, *self._FORMS)
        if "*OPC?" in answered:  # Replies come in order, so any slow ones come before this one's.
            self._link.write("*OPC?" + self.ending)
            listen(_PATIENCE_S, "*OPC?")
        return answered - {""}

    def _query_of(self, line: str) -> str:
        fitting = (query for query, form in self._FORMS.items() if re.match(form, line, re.I))
        return next(fitting, "")

    def _ask(self, query: str) -> dict[str, str]:
        """Return the named parts of the reply, or none if this query is never answered."""
        if query not in self._answered:
            return {}
        self._send(query)
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            line = self._reply(_LINE_END, deadline)
            parts = re.match(self._FORMS[query], line, re.I)
            if parts and self._query_of(line) == query:
                return {"line": line, **parts.groupdict("")}

    def _error(self) -> str | None:
        reply = self._ask("SYST:ERR?")
        return reply["line"] if reply and int(reply["code"]) else None

    def _command(self, line: str) -> None:
        self._send(line)
        self._ask(next(query for query in self._FORMS if query in self._answered))
        if error := self._error():
            cure = ": choose its level in dBm with --tx-gain" if line.startswith("POW") else ""
            raise ReflectometerError(f"{self.name} refuses `{line}` ({error}){cure}")

    def _set_frequency(self, hertz: str) -> float | None:
        self._command(f"FREQ {hertz}")
        reply = self._ask("FREQ?")
        unit = reply.get("unit", "").upper()  # SCPI has no millihertz.
        return parse_quantity(reply["hertz"] + unit, "Hz") if reply else None


class TinySa(Generator):
    """A shell, whose prompt is its word. `output=high` is the first model's second connector."""

    baud, keys = 115200, ("baud", "output")
    on_command, off_command = "output on", "output off"
    _PROMPT = rb"ch>"
    _SETTLING_S = 0.05  # The prompt comes first, and the synthesiser moves after the next redraw.

    def _prepare(self, level_dbm: float) -> None:
        self._send("")  # ends any half-typed line
        time.sleep(_BRIEFLY_S)  # for its greeting, whose prompt answers nothing
        self._command(f"mode {self._options.get('output', 'low')} output")
        for line in (self.off_command, "modulation off", f"level {level_dbm:g}", "resume"):
            self._command(line)
        self._has_sweep = self._frequency() is not None

    def _command(self, line: str) -> str:
        self._send(line)
        reply = self._reply(self._PROMPT, time.monotonic() + _PATIENCE_S)
        if usage := re.search(r"usage:.*\S", reply):
            raise ReflectometerError(f"{self.name} refuses `{line}` ({usage[0]})")
        return reply

    def _frequency(self) -> float | None:
        start = re.search(r"^(\d+) \d+ \d+", self._command("sweep"), re.MULTILINE)
        return float(start[1]) if start else None

    def _set_frequency(self, hertz: str) -> float | None:
        # Where `sweep` tells the frequency, `freq` only pauses.
        self._command(f"{'sweep cw' if self._has_sweep else 'freq'} {float(hertz):.0f}")
        time.sleep(self._SETTLING_S)
        return self._frequency() if self._has_sweep else None


class EraSynth(Generator):
    """The ERASynth Micro. It confirms nothing, but tells its temperature only when it is free."""

    on_command, off_command = ">SF1", ">SF0"
    range_hz = (12.5e6, 6.4e9)  # It clamps to these in silence.
    _PAUSE_S = 0.05  # Its firmware takes commands that arrive together for one.

    def _prepare(self, level_dbm: float) -> None:
        self._answers = False  # yet
        for line in (self.off_command, ">SM0", ">SS6", f">SA{math.floor(level_dbm)}"):
            self._command(line)  # no output, no modulation, no sweep; whole dB
        self._send(">RT")
        self._answers = self._link.read_until(b"\n", time.monotonic() + _BRIEFLY_S) is not None
        if not self._answers:
            warn(f"{self.name} does not answer: check that it is an ERASynth Micro")

    def _command(self, line: str) -> None:
        self._send(line)
        time.sleep(self._PAUSE_S)
        if self._answers:
            self._send(">RT")
            self._reply(b"\n", time.monotonic() + _PATIENCE_S)

    def _set_frequency(self, hertz: str) -> None:
        self._command(f">F{hertz}")


_KINDS = {"scpi": Scpi, "tinysa": TinySa, "erasynth": EraSynth}


def is_generator(spec: str | None) -> bool:
    return (spec or "").partition(":")[0] in _KINDS


def open_generator(spec: str, level_dbm: float | None = None) -> Generator:
    return _KINDS[spec.partition(":")[0]](spec, level_dbm)


def _hz(value: float) -> str:
    return format_quantity(value, "Hz", digits=10)
