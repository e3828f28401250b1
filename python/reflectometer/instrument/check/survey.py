"""The measurements of a check, which are taken as any sweep's are. Nothing is judged here."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, TimedOut, Unfinished, collecting_warnings
from reflectometer.core.flags import Flag
from reflectometer.core.phasors import Phasors, join
from reflectometer.core.points import blank_points
from reflectometer.core.setup import Setup
from reflectometer.devices.simulator import Simulator
from reflectometer.instrument.check.series import MOSTLY, Change, Sensitivity, Series
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.settings import Span
from reflectometer.sweeping.heard import Signal
from reflectometer.sweeping.listening import NEAR
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.runs import NoStimulusError
from reflectometer.sweeping.sweeper import Run
from reflectometer.sweeping.windows import unmeasured

_FEW, _MANY = 4, 48  # points: for a mean, and for a scatter that is good to 10%
_WIDER = 10  # times the bandwidth, for the noise to be compared with
_SHORTEST_WINDOW = 16 * limits.MIN_WINDOW  # with room for the guard tones
_LONGEST_WINDOW_S = 0.2  # so that the check ends in time
_LEVELS = (1 / 2, 1 / 8)  # of the given one. At the last, 1/64 of a compression is left.
# In sample rates. A LimeSDR shares its LO in another way for steps within 31 of them.
_SMALL_STEPS, _LARGE_STEP = (0.25, 8), 100
_LEAST_LARGE_STEP_HZ = 150e6  # An AD9361 calibrates itself anew after 100 MHz.
_RESTARTS = 3  # A divider that starts in either of two states then shows 7 times in 8.
_MOST_LOST = 2 / 3  # of the frames. Beyond it, the check goes on with the shorter windows.
_PATIENCE_S = 10.0  # beyond a series' own duration. The sweeper gives a silent input 6 s.
_LONGEST_S = 50.0
_OWN_GENERATOR_S = 0.05  # of settling, for a generator that is not ours and stays where it is
_FURTHEST_ASIDE_HZ = 10e3  # clears an AM station's sidebands


class UnsteadyError(ReflectometerError):
    """The device works, but too few of its points can be used."""


@dataclass
class Survey:
    """What has been measured. A failure leaves the rest as it starts out."""

    frequency_hz: float | None = None
    setup: Setup = field(default_factory=Setup)
    clip_level: float = 1.0
    has_lo: bool = False
    transmits: bool = True  # We play the tone, and so can lower its level.
    generates: bool = False  # We tune a generator.
    listens: bool = True  # with the tone off
    switched: bool = False
    simulated: bool = False
    in_the_way: Signal | None = None  # on the frequency that was asked for
    moved_hz: float = 0.0  # from there to `frequency_hz`
    sensitivity: Sensitivity | None = None  # if the gains are known
    first: Series | None = None  # at a wider bandwidth
    too_slow_hz: float | None = None  # the given bandwidth, if losses spoil its windows
    delay_s: float | None = None
    frames: int = 0
    lost_frames: int = 0
    heard: list[Signal] = field(default_factory=list)
    steady: Series | None = None  # a long one, without a retune
    levels: list[Series] = field(default_factory=list)  # the given level first
    restarts: list[Change] = field(default_factory=list)
    retunes: dict[float, Change] | None = None  # by the step in Hz
    failure: Exception | None = None

    @property
    def steers(self) -> bool:
        """Whether the tone goes where we say, so that its arrival can be timed."""
        return self.transmits or self.generates

    @property
    def clips(self) -> bool:
        return self.first is not None and self.first.share(Flag.CLIPPED) > MOSTLY


def plan_check(instrument: InstrumentCore, frequency_hz: float | None) -> Plan:
    """By default check in the middle of the calibration, or of what the source usually sweeps."""
    if frequency_hz is None:
        usual = instrument.gains.frequency_hz
        if usual is None and (usual := instrument.source.usual_frequencies) is None:
            raise ReflectometerError("a radio is checked at one frequency: give --frequency")
        low, high = instrument.settings.band or (0, np.inf)
        inside = usual[(low <= usual) & (usual <= high)]
        frequency_hz = float(inside[len(inside) // 2]) if len(inside) else (low + high) / 2
    return instrument.plan(Span(frequencies=(frequency_hz,)))


class Surveyor:
    """`plan` has one frequency, and the highest level. `wanted` is asked every 50 ms."""

    _latest: Series

    def __init__(
        self, instrument: InstrumentCore, plan: Plan, wanted: Callable[[], bool] = lambda: True
    ) -> None:
        self._instrument, self._source, self._wanted = instrument, instrument.source, wanted
        self._rate = self._source.sample_rate
        if plan.uncertainty:  # Its figures are for a fixed window.
            fixed = plan.changed({"window": instrument.settings.signal(self._source).window})
            plan = instrument.planner.tuned(fixed, instrument.given)
        self._plan = self._with_window(plan, round(_LONGEST_WINDOW_S * self._rate))
        self._deadline = time.monotonic() + _LONGEST_S
        self._survey = Survey(
            float(plan.frequency_hz[0]),
            instrument.setup(plan),
            instrument.settings.signal(self._source).clip_level or 1.0,
            plan.tuning.if_hz is not None,
            transmits=self._source.transmits,
            generates=self._source.generates,
            listens=self._source.transmits and not self._source.seeks,
            switched=self._source.pattern is not None,
            simulated=isinstance(self._source, Simulator),
        )
        self._gains = instrument.given or self._source.true_gains
        if self._gains:
            self._gains.check_use({"channels": self._source.taps})

    def run(self) -> Survey:
        """Raise `Unfinished` if it is no longer wanted. Any other failure is a result."""
        self._source.substitute("open")
        try:
            with collecting_warnings():  # What was heard has a line of its own.
                self._measure()
        except (ReflectometerError, RuntimeError, OSError) as error:
            if isinstance(error, Unfinished):
                raise
            self._survey.failure = error
        finally:
            self._source.substitute(None)
        return self._survey

    def _measure(self) -> None:
        survey = self._survey
        if survey.listens:
            self._series(self._widened(), 1)
            survey.delay_s = None  # One point does not fill the queues.
            self._avoid_signals()
        plan, wide = self._plan, self._widened()
        survey.first = self._series(wide, _MANY)
        if survey.steers and survey.delay_s is None:  # No marker has come in time.
            raise NoStimulusError(heard=False)
        if survey.clips:  # All that follows would only show that again.
            return
        frames, lost = survey.frames, survey.lost_frames
        given = self._series(plan, _FEW)
        lossy = survey.lost_frames - lost > _MOST_LOST * (survey.frames - frames)
        jammed = survey.in_the_way and not survey.moved_hz  # A wider bandwidth is no cure for that.
        too_slow = (
            lossy or not (len(given) or jammed)
        ) and survey.first.bandwidth > given.bandwidth
        if too_slow and len(survey.first) >= _FEW:
            survey.too_slow_hz, self._plan = given.bandwidth, (plan := wide)
            given = survey.first
        if not len(given) or len(given.hearing) < 2 or given.share(Flag.CLIPPED) > MOSTLY:
            survey.first = given
            return
        if survey.transmits:
            lower = [self._series(replace(plan, level=plan.level * part), _FEW) for part in _LEVELS]
            survey.levels = [given, *lower]
        survey.steady = self._series(plan, _MANY)
        if len(survey.steady) < _FEW:
            raise UnsteadyError("nearly all points were spoiled")
        survey.sensitivity = self._sensitivity(survey.steady)
        self._latest = survey.steady[-_FEW:]
        for _ in range(_RESTARTS if survey.has_lo else 1):
            self._instrument.restart()
            survey.restarts.append(self._change())
        survey.retunes = self._retunes() if survey.has_lo else {}

    def _widened(self) -> Plan:
        return self._with_window(self._plan, max(self._plan.window // _WIDER, _SHORTEST_WINDOW))

    def _avoid_signals(self) -> None:
        """Move off a station or hum, whose cures in a sweep would take the check too long."""
        survey, asked_hz = self._survey, float(self._plan.frequency_hz[0])
        bandwidth = self._rate / int(self._plan.windows[0])
        tone = Signal(asked_hz, 2 * bandwidth, 0)
        survey.in_the_way = next(filter(tone.overlaps, survey.heard), None)
        if survey.in_the_way is None:
            return
        enough = NEAR * self._rate / self._widened().window

        def clearance(hz: float) -> float:
            return min(enough, *(abs(hz - at) - width / 2 for at, width, _ in survey.heard))

        steps = np.geomspace(bandwidth, min(_FURTHEST_ASIDE_HZ, asked_hz / 2), _MANY)
        nearby = [round(asked_hz + sign * step) for step in np.sort(steps) for sign in (1, -1)]
        for hz in sorted(nearby, key=lambda hz: -clearance(hz)):  # Of equals, the nearest is first.
            if clearance(hz) <= 0:
                return
            with suppress(ReflectometerError):  # outside the band, or the device's range
                moved = replace(self._plan, frequencies=[hz])
                self._plan = self._instrument.planner.tuned(moved, self._instrument.given)
                survey.frequency_hz, survey.moved_hz = float(hz), hz - asked_hz
                return

    def _sensitivity(self, series: Series) -> Sensitivity | None:
        if self._gains is None or len(series.hearing) < 2:
            return None
        gains = self._gains.gains_at(self._plan.frequency_hz[0] - self._survey.moved_hz)
        return None if gains.uncalibrated else series.sensitivity(gains)

    def _with_window(self, plan: Plan, longest: int) -> Plan:
        """A switch needs its cycles."""
        return plan if self._source.pattern else replace(plan, window=min(plan.window, longest))

    def _change(self) -> Change:
        """Measure again, and compare with the latest series in which no channel was missing."""
        before, after = self._latest, self._series(self._plan, _FEW)
        if len(after) and len(after.hearing) >= len(before.hearing):
            self._latest = after
        return after.ratio_since(before)

    def _retunes(self) -> dict[float, Change]:
        changes = {}
        large = max(_LARGE_STEP * self._rate, _LEAST_LARGE_STEP_HZ)
        for wanted_hz in (*(step * self._rate for step in _SMALL_STEPS), large):
            if step_hz := self._tune_away(wanted_hz):
                changes[step_hz] = self._change()
        return changes

    def _tune_away(self, step_hz: float) -> float | None:
        """Go as much of the step as the band and the device allow, with the tone off."""
        frequency_hz, lo_hz = float(self._plan.frequency_hz[0]), float(self._plan.lo_hz[0])
        while step_hz >= 1:
            for signed in (step_hz, -step_hz) if step_hz < lo_hz else (step_hz,):
                with suppress(ReflectometerError):
                    self._instrument.planner.check_band(*[frequency_hz + signed] * 2)
                    self._source.check_range(*[lo_hz + signed] * 2)
                    self._source.tune(lo_hz + signed)
                    time.sleep(self._source.retune_time or 0)
                    return step_hz
            step_hz /= 2
        return None

    def _series(self, plan: Plan, count: int) -> Series:
        blind = not self._survey.steers
        if blind and count == _MANY:
            plan = replace(plan, settling=min(plan.settling, _OWN_GENERATOR_S))
        elif blind:
            count = 1  # It has the long wait that outlasts stale samples.
        if self._source.pattern:  # Each of its points is many cycles already.
            count = min(count, _MANY // 4)
        window = int(plan.windows[0])
        timeout = _PATIENCE_S + 2 * count * (window / self._rate + plan.settling)
        if (left := self._deadline - time.monotonic()) <= 0:
            raise UnsteadyError(f"points had to be taken again and again, for {_LONGEST_S:g} s")
        taken: list[Phasors] = [unmeasured(blank_points(0), self._source.taps)]
        acquisition = self._instrument.acquire(plan, Run(count), min(timeout, max(left, 5)))
        try:
            with closing(acquisition), suppress(TimedOut):
                for batches in acquisition:
                    taken += batches
                    if not self._wanted():
                        raise Unfinished("the check was cancelled")
        except NoStimulusError:
            if plan.level == self._plan.level:  # A lower one may just be too faint.
                raise
        self._note_delivery(plan)
        return Series.of(join(taken), plan.level, window, self._rate)

    def _note_delivery(self, plan: Plan) -> None:
        survey, sweeper = self._survey, self._instrument.sweeper
        if sweeper is None or plan.level < self._plan.level:  # Faint markers get lost in noise.
            return
        delivery = sweeper.delivery
        survey.frames += delivery.arrived + delivery.lost
        survey.lost_frames += delivery.lost
        if survey.delay_s is None and delivery.delay is not None:
            survey.delay_s = delivery.delay / self._rate
        known = survey.heard
        known += [new for new in sweeper.heard if not any(map(new.overlaps, known))]
        known.sort(key=lambda signal: -signal.power)
