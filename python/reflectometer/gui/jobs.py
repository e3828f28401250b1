"""The jobs that the window offers: what each asks the user, and which analyses answer it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from reflectometer.analysis.antenna import band_vswr, find_dips
from reflectometer.analysis.cable import fit_cable
from reflectometer.analysis.distance import Profile, distance_to_fault
from reflectometer.analysis.matching import find_matches
from reflectometer.analysis.part import measure_part, self_resonance
from reflectometer.analysis.report import fault_rows, match_rows
from reflectometer.analysis.selection import is_sweep, valid_sweep
from reflectometer.analysis.speaker import fit_speaker
from reflectometer.analysis.summary import summarise
from reflectometer.analysis.wording import Rows, hertz
from reflectometer.core.errors import ReflectometerError, collecting_warnings, located
from reflectometer.core.quantities import parse_quantity
from reflectometer.core.result import Result

_USUAL_VELOCITY_FACTOR = 0.66  # solid polyethylene, as in RG-58 and RG-213


class Field(NamedTuple):
    caption: str
    unit: str
    empty: str  # what an empty field stands for
    help: str
    scale: float = 1  # to SI units


FIELDS = {
    "target": Field("Target frequency", "Hz", "none", "Where the dip should be, such as 14.2M"),
    "frequency": Field("Frequency", "Hz", "the marker's", "Such as 14.2M"),
    "velocity": Field("Velocity factor", "", f"{_USUAL_VELOCITY_FACTOR}", "To find the length"),
    "length": Field("or length (m)", "m", "unknown", "To find the velocity factor"),
    "mass": Field("Added mass (g)", "g", "none", "Hold the sweep without it as reference", 1e-3),
    "diameter": Field("Cone (mm)", "mm", "unknown", "To the middle of the surround, for Vas", 1e-3),
}


@dataclass(frozen=True)
class Question:
    job: str
    result: Result
    reference: Result
    typed: dict[str, str]  # by the keys of FIELDS
    region: int
    marker_hz: float | None

    def number(self, key: str) -> float | None:
        if not self.typed[key].strip():
            return None
        with located(f"{FIELDS[key].caption}: "):
            return parse_quantity(self.typed[key], FIELDS[key].unit) * FIELDS[key].scale


@dataclass
class Answer:
    rows: Rows = field(default_factory=list)
    profile: Profile | None = None


# A heading for a refusal, and what gives the rows. One step's refusal does not stop the next.
Steps = Iterator[tuple[str, Callable[[], Rows]]]


def answer(question: Question) -> Answer:
    """Safe on any thread."""
    found = Answer()
    with collecting_warnings() as doubts:
        for heading, step in JOBS[question.job].steps(question, found):
            try:
                found.rows.extend(step())
            except (ValueError, ArithmeticError) as error:  # NumPy has its own for absurd data.
                found.rows.append((heading, str(error)))
    found.rows += [("Note", doubt) for doubt in doubts]
    return found


def _overview(asked: Question, found: Answer) -> Steps:
    def rows() -> Rows:
        if not asked.result.valid.any():
            raise ReflectometerError("unknown: every point is flagged")
        # The markers have the impedance.
        return [row for row in match_rows(summarise(asked.result.points)) if row[0] != "Impedance"]

    if is_sweep(asked.result.points):
        yield "Lowest VSWR", rows


def _antenna(asked: Question, found: Answer) -> Steps:
    def dips() -> Rows:
        each = find_dips(asked.result)
        found.rows.extend(each.lines())
        return [] if (target := asked.number("target")) is None else each.trim(target).lines()

    yield "Trim" if asked.typed["target"] else "Dips", dips
    yield "Bands", lambda: band_vswr(asked.result, asked.region).lines()


def _matching(asked: Question, found: Answer) -> Steps:
    def networks() -> Rows:
        frequency_hz = _frequency(asked) or float(asked.result.frequency_hz[-1])
        matches = find_matches(asked.result, frequency_hz)
        rows = [row for match in matches for row in match.lines()]
        return [("Matched at", hertz(frequency_hz)), *rows]

    yield "No match", networks


def _cable(asked: Question, found: Answer) -> Steps:
    factor = None

    def cable() -> Rows:
        nonlocal factor
        factor, length_m = asked.number("velocity"), asked.number("length")
        if factor is length_m is None:
            factor = _USUAL_VELOCITY_FACTOR
            found.rows.append(("Assumed", f"a velocity factor of {factor}"))
        fitted = fit_cable(asked.result, factor, length_m)
        if fitted.velocity_factor:
            factor = min(round(fitted.velocity_factor.value, 4), 1)
        return fitted.lines()

    def faults() -> Rows:
        good = valid_sweep(asked.result.points, 2)
        found.profile = distance_to_fault(
            good, _USUAL_VELOCITY_FACTOR if factor is None else factor
        )
        return fault_rows(found.profile)

    yield "Cable", cable
    yield "Distance to fault", faults


def _loudspeaker(asked: Question, found: Answer) -> Steps:
    def driver() -> Rows:
        if (mass := asked.number("mass")) is None:
            return fit_speaker(asked.result).lines()
        if not len(asked.reference):
            raise ReflectometerError(
                "sweep without the mass and press Hold as reference, then add it and sweep again"
            )
        diameter = asked.number("diameter")
        return fit_speaker(asked.reference, asked.result, mass, diameter).lines()

    yield "Loudspeaker", driver


def _part(asked: Question, found: Answer) -> Steps:
    if is_sweep(asked.result.points):
        yield "Part", lambda: measure_part(asked.result, _frequency(asked)).lines()
        yield "Self-resonance", lambda: self_resonance(asked.result).lines()
    else:
        yield "Part", lambda: measure_part(asked.result).lines()


def _frequency(asked: Question) -> float | None:
    return asked.marker_hz if (typed := asked.number("frequency")) is None else typed


class Job(NamedTuple):
    title: str
    steps: Callable[[Question, Answer], Steps]
    fields: tuple[str, ...] = ()


JOBS = {
    "overview": Job("Overview", _overview),
    "antenna": Job("Antenna", _antenna, ("target",)),
    "matching": Job("Matching", _matching, ("frequency",)),
    "cable": Job("Cable and faults", _cable, ("velocity", "length")),
    "loudspeaker": Job("Loudspeaker", _loudspeaker, ("mass", "diameter")),
    "part": Job("Part (LCR)", _part, ("frequency",)),
}
