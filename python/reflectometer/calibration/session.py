"""A calibration that is being collected, standard by standard."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypedDict

from reflectometer.calibration.kit import Kit
from reflectometer.calibration.readings import Reading
from reflectometer.calibration.solved import Calibration
from reflectometer.calibration.solving import UNKNOWN, check_enough
from reflectometer.calibration.standards import KINDS, Definition
from reflectometer.calibration.summary import summary_lines
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.phasors import Phasors
from reflectometer.core.reference import check_z0
from reflectometer.core.setup import Setup

PREPARING, FINISHING = ("clear", "kit"), ("solve", "load", "save")  # keys of commands


class Outcome(NamedTuple):
    state: str
    message: str  # for people


class CalibrationStatus(TypedDict):
    state: str  # idle, capturing, captured, solved, loaded, saved or error
    standard: str
    held: list[str]
    progress: float
    calibrated: bool
    message: str
    warnings: str


class CalibrationSession:
    """`define` finds the standard that a name stands for, and may look in files."""

    def __init__(
        self,
        kit: Kit | str | os.PathLike[str] | None = None,
        z0: float | None = None,
        define: Callable[[str, Kit], Definition] = lambda name, kit: kit[name],
    ) -> None:
        self.kit = kit if isinstance(kit, Kit) else Kit.load(kit) if kit else Kit()
        self.z0, self.define = check_z0(z0) if z0 else None, define
        self.held: list[tuple[str, Reading]] = []
        self.standard = ""  # the latest that was asked for
        self.calibration: Calibration | None = None

    def check(self, names: Iterable[str]) -> None:
        """Refuse standards that would not be enough, before any is read."""
        check_enough([self.define(name, self.kit) for name in set(names) - {UNKNOWN}])

    def expect(self, name: object) -> str:
        """Name the standard that is about to be read."""
        if (standard := _text(name, "capture")) != UNKNOWN:
            self.define(standard, self.kit)
        self.standard = standard
        return standard

    def add(self, phasors: Phasors, setup: Setup | None = None, *, replace: bool = True) -> Outcome:
        """Keep a reading of that standard, in place of any earlier ones or as a repeat."""
        name = self.standard
        reading = Reading.from_phasors(phasors, setup, source=in_words(name))
        if replace and name != UNKNOWN:
            self.held = [pair for pair in self.held if pair[0] != name]
        self.held.append((name, reading))
        return Outcome("captured", f"Captured {name}.")

    def solve(
        self, setup: Setup | None = None, band_breaks_hz: Iterable[float] = ()
    ) -> Calibration:
        """`setup` stands in where the readings do not state their own."""
        held = [(name, reading.with_settings(setup or {})) for name, reading in self.held]
        known = {name: self.define(name, self.kit) for name in dict(held) if name != UNKNOWN}
        self.calibration = Calibration.from_readings(
            [(known[name], reading) for name, reading in held if name in known],
            unknown=[reading for name, reading in held if name == UNKNOWN],
            kit=self.kit,
            z0=self.z0,
            band_breaks_hz=band_breaks_hz,
        )
        return self.calibration

    def prepare(self, command: Mapping[str, object]) -> None:
        """Act on a command's `PREPARING` keys."""
        if "kit" in command:
            self.kit = Kit() if command["kit"] == "" else Kit.load(_text(command["kit"], "kit"))
        if "clear" in command:
            self.held = []

    def finish(
        self, command: Mapping[str, object], setup: Setup, apply: Callable[[Calibration], None]
    ) -> Outcome | None:
        """Act on a command's `FINISHING` keys, and hand a new calibration to `apply`."""
        outcome = None
        if "solve" in command:
            apply(calibration := self.solve(setup))
            outcome = Outcome("solved", "\n".join(summary_lines(calibration)))
        if "load" in command:
            calibration = Calibration.load(_text(command["load"], "load"))
            calibration.check_use(setup)
            self.calibration = calibration
            apply(calibration)
            outcome = Outcome("loaded", f"Loaded {command['load']}.")
        if "save" in command:
            if self.calibration is None:
                raise ReflectometerError("there is no calibration to save: solve first")
            self.calibration.save(_text(command["save"], "save"))
            outcome = Outcome("saved", f"Saved {command['save']}.")
        return outcome

    def status(
        self, outcome: Outcome | None, progress: float | None, remarks: Iterable[str] = ()
    ) -> CalibrationStatus:
        """`progress` is that of a capture, if one is under way."""
        if outcome is None:
            capturing = Outcome("capturing", f"Capturing {self.standard}.")
            outcome = Outcome("idle", "") if progress is None else capturing
        return {
            "state": outcome.state,
            "standard": self.standard,
            "held": list(dict(self.held)),
            "progress": float(outcome.state == "captured") if progress is None else progress,
            "calibrated": self.calibration is not None,
            "message": outcome.message,
            "warnings": "\n".join(remarks),
        }


def in_words(name: str) -> str:
    if name == UNKNOWN:
        return "any other load"
    return f"the {name}" if name in KINDS else f"the standard {name}"


def _text(value: object, verb: str) -> str:
    if not (isinstance(value, str) and value and "\0" not in value):
        raise ReflectometerError(f"{verb} needs a name, not {value!r:.40}")
    return value
