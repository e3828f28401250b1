"""The sweep that the user last set up in the window, for each source."""

from contextlib import suppress

from reflectometer.core.errors import collecting_warnings
from reflectometer.gui.memory import Memory
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.settings import Settings, Span
from reflectometer.sweeping.plan import Plan

_RANGE = ("start_hz", "stop_hz", "log")
_NOISE = ("bandwidth", "uncertainty")  # Each bears on the other.
# Never the level or a run: what a radio transmits must not depend on an earlier day.
_KEPT = (*_RANGE, "points", *_NOISE)


class RememberedSweep:
    """`plan` is that of the command line, with the last run's settings wherever that is silent."""

    def __init__(
        self, source: str, instrument: InstrumentCore, span: Span, given: Settings
    ) -> None:
        self._memory, self._name = Memory(), f"sweep of {source}"
        self._kept: dict[str, object] = self._memory.recall(self._name, {})
        self.plan = instrument.plan(span, idle=True)
        fixed = set() if span.points is None else {"points"}
        if given.bandwidth or given.window or given.uncertainty is not None:
            fixed |= set(_NOISE)
        calibrated = instrument.gains.frequency_hz is not None
        if span.start_hz or span.stop_hz or span.frequencies or given.band or calibrated:
            fixed |= {*_RANGE, "points"}
        elif span.log:
            fixed.add("log")
        changes = {key: self._kept[key] for key in _KEPT if key in self._kept and key not in fixed}
        with suppress(ValueError, TypeError), collecting_warnings():  # They may no longer suit.
            self.plan = instrument.planner.changed(self.plan, changes, instrument.given)

    def keep(self, plan: Plan) -> None:
        """Keep what was changed in the window. An option holds only for its own run."""
        before, now = dict(self.plan.summary()), dict(plan.summary())
        changed = {key for key in _KEPT if now.get(key) != before.get(key)}
        for together in (_RANGE, _NOISE):
            if changed.intersection(together):
                changed.update(together)
        if changed:
            self._memory.keep({self._name: self._kept | {key: now[key] for key in changed}})
