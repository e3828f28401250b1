"""From settings and a calibration to the tuning and the plan of a measurement."""

from dataclasses import replace

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.quantities import format_quantity
from reflectometer.devices.source import USUAL_POINTS, Source
from reflectometer.instrument.settings import Settings, Span
from reflectometer.sweeping.plan import MODEST_LEVEL, Command, Plan, shortest_window, usual_settling
from reflectometer.sweeping.tuning import IF_FRACTION, Tuning

_FEWEST_CYCLES = 9  # of a switch in a point. The ends cost two, and the rest show the scatter.
USUAL_UNCERTAINTY, _FINER = 1e-3, 3  # The second is for standards, whose noise all points share.
_POINTS_AN_LO = 3  # With fewer, the readings at the bands' ends cost more than stepping saves.
_USABLE = 0.4  # of the sample rate: how far from the LO an SDR's filters are still flat


class Planner:
    """A calibration holds only for the tuning that it was made with, so that comes first."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self._source, self._settings = source, settings
        rate = source.sample_rate
        self._any_frequency = Tuning(rate, IF_FRACTION * rate)  # until the frequencies are known

    def plan(self, span: Span, usual: np.ndarray | None, calibration: Calibration | None) -> Plan:
        """The `usual` frequencies fill in what the span leaves open."""
        settings, source = self._settings, self._source
        level = MODEST_LEVEL if settings.level is None else settings.level
        window = settings.signal(source).window
        start_hz, stop_hz, points, log, listed = _filled(span, usual)
        plan = Plan(self._any_frequency, start_hz, stop_hz, points, window, 0, level, log, listed)
        plan = self.tuned(plan, calibration)
        usual_wait = usual_settling(plan.tuning, external=not (source.transmits or source.seeks))
        settling = usual_wait if settings.settling is None else settings.settling
        plan = replace(plan, settling=settling, uncertainty=self._uncertainty(plan))
        if plan.uncertainty and settings.given_window(source.sample_rate) is None:
            plan = self.tuned(replace(plan, window=shortest_window(plan.tuning)), calibration)
        return plan

    def for_standards(self, plan: Plan) -> Plan:
        """A new calibration steps the tone where that saves retunes, and is less noisy."""
        plan = self.tuned(plan, None)
        if self._settings.lo_step is None and self._may_step:
            plan = replace(plan, tuning=self._stepped(plan) or plan.tuning)
            self._source.check_range(*plan.lo_range)
        frequencies = plan.tuning.with_band_ends(plan.frequency_hz)
        return replace(plan, frequencies=frequencies, uncertainty=plan.uncertainty / _FINER)

    def changed(self, plan: Plan, changes: Command, calibration: Calibration | None) -> Plan:
        return self.tuned(replace(plan, tuning=self._any_frequency).changed(changes), calibration)

    def tuned(self, plan: Plan, calibration: Calibration | None) -> Plan:
        """Return the plan with the tuning that suits, if the instrument can follow it."""
        settings, source = self._settings, self._source
        self.check_band(*plan.frequency_hz[[0, -1]])
        if pattern := source.pattern:
            fewest = round(_FEWEST_CYCLES * pattern.period * source.sample_rate)
            plan = replace(plan, window=max(plan.window, fewest))
        asked = bool(settings.if_hz or settings.lo_step)
        if not source.has_lo(plan.frequency_hz[-1], asked):
            if asked:
                warn("a sound card's tone is the frequency itself: --if and --lo-step are not used")
            if pattern:
                pattern.check_tone(float(plan.frequency_hz[0]))
            return replace(plan, tuning=Tuning(source.sample_rate))
        plan = replace(plan, tuning=self._tuning(calibration))
        source.check_range(*plan.lo_range)
        return plan

    def steady_if(
        self, frequency_hz: float | None, calibration: Calibration | None
    ) -> float | None:
        """Return the IF at one frequency: the given one, or else what a sweep would use there."""
        if self._settings.if_hz is not None or not self._source.mixes:
            return self._settings.if_hz
        if calibration is None or "if_hz" not in calibration.settings:
            return None
        tuning = self._tuning(calibration)
        return float(tuning.split(np.array(frequency_hz))[1]) if frequency_hz else tuning.if_hz

    def check_band(self, lowest_hz: float, highest_hz: float) -> None:
        low, high = self._settings.band or (lowest_hz, highest_hz)
        if lowest_hz < low or highest_hz > high:
            outside = lowest_hz if lowest_hz < low else highest_hz
            raise ReflectometerError(
                f"{_hertz(outside)} is outside this instrument's band, "
                f"{_hertz(low)} to {_hertz(high)}: stay within it"
            )

    @property
    def _may_step(self) -> bool:
        """The markers stay near the LO, which must then stay near a band that is given."""
        return self._source.retunes_slowly and not (self._settings.band or self._source.seeks)

    def _stepped(self, plan: Plan) -> Tuning | None:
        """Return the tuning that takes the fewest LOs, unless too few points would share each."""
        if plan.tuning.if_hz is None or len(plan) < 2:
            return None
        rate, given = plan.tuning.sample_rate, self._settings.if_hz
        nearest = given or plan.tuning.if_hz / 2
        widest = self._widest_step(nearest)
        if np.diff(plan.frequency_hz).max() * _POINTS_AN_LO > widest:
            return None
        # The LOs count from 0 Hz, so a slightly smaller step may suit the span's ends better.
        steps = np.round(widest * np.linspace(1, 0.95, 51)).tolist()
        sides = [nearest] if given or not self._source.complex_input else [nearest, -_USABLE * rate]
        tunings = [Tuning(rate, if_hz, step) for if_hz in sides for step in steps]
        return min(tunings, key=lambda tuning: len(np.unique(tuning.split(plan.frequency_hz)[0])))

    def _widest_step(self, if_hz: float) -> float:
        return max(_USABLE * self._source.sample_rate - if_hz, 0) if if_hz > 0 else 0

    def _uncertainty(self, plan: Plan) -> float:
        settings, source = self._settings, self._source
        if settings.uncertainty is not None:
            return settings.uncertainty
        sdr = plan.tuning.if_hz is not None and source.retunes_slowly
        free = settings.window is settings.bandwidth is None
        return USUAL_UNCERTAINTY if sdr and free and (source.transmits or source.seeks) else 0.0

    def _tuning(self, calibration: Calibration | None) -> Tuning:
        settings, source, rate = self._settings, self._source, self._source.sample_rate
        made_with = {} if calibration is None else calibration.settings
        if_hz = settings.if_hz or made_with.get("if_hz") or source.if_hz or IF_FRACTION * rate
        lo_step = made_with.get("lo_step_hz", 0.0)
        # Ideal gains depend on neither the LO nor the IF, so they allow the fastest tuning.
        if calibration and not calibration.corrects and self._may_step:
            lo_step = self._widest_step(if_hz)
        return Tuning(rate, if_hz, lo_step if settings.lo_step is None else settings.lo_step)


def _filled(
    span: Span, usual: np.ndarray | None
) -> tuple[float, float, int, bool, np.ndarray | None]:
    listed = None if span.ranged else usual
    if span.frequencies is not None:
        listed = np.array(span.frequencies)
    if listed is not None:
        ratios = listed[1:] / listed[:-1] if listed.dtype.kind == "f" and listed.all() else []
        log = len(ratios) > 1 and np.allclose(
            np.log(np.abs(ratios)), np.log(abs(ratios[0])), atol=0
        )
        return 0, 0, len(listed), log, listed
    given = span.start_hz, span.stop_hz
    if usual is None and None in given:
        raise ReflectometerError("say what to sweep: give its start and its stop (--from and --to)")
    ends = (0.0, 0.0) if usual is None else (float(usual[0]), float(usual[-1]))
    start_hz, stop_hz = (end if hz is None else hz for hz, end in zip(given, ends, strict=True))
    if None in given and start_hz > stop_hz:
        band = " to ".join(map(_hertz, ends))
        raise ReflectometerError(
            f"that is outside the usual {band}: give its start and its stop (--from and --to)"
        )
    if start_hz == stop_hz and (span.points or 1) > 1:
        warn("the start and the stop are equal, so there is one point")
    return start_hz, stop_hz, USUAL_POINTS if span.points is None else span.points, span.log, None


def _hertz(frequency_hz: float) -> str:
    return format_quantity(frequency_hz, "Hz", 10)
