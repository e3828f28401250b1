"""From a stream of samples to one phasor a channel for each window."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from reflectometer.core.errors import warn
from reflectometer.core.flags import Flag
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import blank_points
from reflectometer.core.quantities import format_quantity
from reflectometer.estimation.framing import Framer
from reflectometer.estimation.noise.faults import tone_in_pieces
from reflectometer.estimation.noise.inspection import Inspection, inspect
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.tone.model import ToneModel
from reflectometer.estimation.tracking.acquisition import acquire, rival
from reflectometer.estimation.tracking.tracker import Tracker, survey_windows

_FEWEST_SAMPLES = 256  # to learn the noise from, if windows are tiny
_FEWEST_CYCLES = 0.5  # in a window; with fewer, fitting DC costs over five times the variance


class Demodulator:
    """How the samples are cut into calls changes the results only by float32 rounding.

    Until it has found the tone, it holds samples back: a quarter of a second of them if the IF is
    unknown or `look_ahead` is set, and otherwise only the first window. After that every window
    comes out with its last sample.
    """

    def __init__(
        self, settings: SignalSettings, *, look_ahead: bool = False, first_sample: int = 0
    ) -> None:
        self.settings = settings
        self.sample = first_sample  # where the next window to come out starts
        self._framer = Framer(settings)
        self._tracker: Tracker | None = None
        self._held: list[np.ndarray] = []
        self._turns: Fraction | None = None  # the IF's phase at that sample, kept exactly
        self._needed = survey_windows(settings)
        if settings.if_hz is not None:
            model = ToneModel(settings, settings.if_hz / settings.sample_rate)  # Refuse it now.
            _warn_of_short_window(model)
            if not look_ahead:
                self._needed = -(-_FEWEST_SAMPLES // settings.window)

    @property
    def holding(self) -> bool:
        """Whether whole windows are waiting, which `flush` would release."""
        return bool(self._held)

    @property
    def received(self) -> int:
        """The number of the next sample."""
        return self.sample + self.settings.window - self.missing

    @property
    def missing(self) -> int:
        """How many more samples complete the next window."""
        return self._framer.missing

    def process(self, samples: Sequence[np.ndarray]) -> list[Phasors]:
        """Take the next samples of each channel, and return the windows that they complete."""
        return [batch for windows in self._framer.cut(samples) for batch in self._take(windows)]

    def flush(self) -> list[Phasors]:
        """Return the windows that are held back, at the end of a stream."""
        held, self._held = self._held, []
        return self._take(held, final=True) if held else []

    def _take(self, windows: list[np.ndarray], final: bool = False) -> list[Phasors]:
        if self._held:
            windows = [np.concatenate(pair) for pair in zip(self._held, windows, strict=True)]
            self._held = []
        batches = []
        while len(windows[0]):
            if self._tracker is not None:
                batch = self._follow(self._tracker, windows)
            elif len(windows[0]) < self._needed and not final:
                self._held = [channel.copy() for channel in windows]
                break
            elif (empty := self._search([channel[: self._needed] for channel in windows])) is None:
                continue
            else:
                batch = empty
            batches.append(batch)
            windows = [channel[len(batch) :] for channel in windows]
        return batches

    def _search(self, windows: list[np.ndarray]) -> Phasors | None:
        """Start tracking if the first window has the tone; else return those that lack it."""
        model = acquire(self.settings, windows)
        if model is None:
            return self._nothing(len(windows[0]))
        seen = inspect(model, windows)
        has_tone = seen.has_tone()
        if has_tone[0]:
            self._tracker = Tracker(model, seen)
            if self.settings.if_hz is None:
                _warn_of_short_window(model)
            _warn_of_rival(model, windows)
        elif self._needed < survey_windows(self.settings):
            self._needed = survey_windows(self.settings)  # Take a longer look.
        else:
            count = int(has_tone.argmax()) or len(has_tone)
            return self._phasors(model, seen.first(count), windows, noise_since=self.sample)
        return None

    def _follow(self, tracker: Tracker, windows: list[np.ndarray]) -> Phasors:
        seen = tracker.follow(windows)
        noise_since = self.sample - (tracker.noise_age - len(seen.fit)) * self.settings.window
        batch = self._phasors(tracker.model, seen, windows, noise_since)
        tracker.adapt()
        return batch

    def _phasors(
        self, model: ToneModel, seen: Inspection, windows: list[np.ndarray], noise_since: int
    ) -> Phasors:
        turns = self._advance_phase(model, len(seen.fit))
        metadata = self._next_metadata(len(seen.fit))
        metadata["if_hz"], metadata["excluded"] = model.if_hz, seen.dead
        metadata["flags"] = _reported_flags(model, seen, windows)
        guards = seen.fit.guards.transpose(2, 0, 1)
        cov = seen.noise.cov(model.unit_cov)[0]
        return Phasors(metadata, seen.tones(), cov, turns, guards, noise_since)

    def _nothing(self, count: int) -> Phasors:
        metadata = self._next_metadata(count)
        metadata["flags"] = Flag.NO_SIGNAL.value
        channels = self.settings.channels
        return Phasors(
            metadata, np.zeros((count, channels), complex), np.full((channels, 2, 2), np.nan)
        )

    def _next_metadata(self, count: int) -> np.ndarray:
        metadata = blank_points(count)
        end = self.sample + count * self.settings.window
        metadata["sample"], self.sample = np.arange(self.sample, end, self.settings.window), end
        return metadata

    def _advance_phase(self, model: ToneModel, count: int) -> np.ndarray:
        """Return the IF's phase, in cycles, at the middle of each of the next windows."""
        window = self.settings.window
        step = Fraction(model.if_hz) / Fraction(self.settings.sample_rate)
        start = step * self.sample if self._turns is None else self._turns
        self._turns = (start + step * window * count) % 1
        middle = (start + step * (window - 1) / 2) % 1
        return float(middle) + float(step * window % 1) * np.arange(count)


def _reported_flags(model: ToneModel, seen: Inspection, windows: list[np.ndarray]) -> np.ndarray:
    """Call it a glitch where a jump in phase cancels the tone. To the tracker that is silence."""
    if _too_short(model) and not model.fits_dc:  # Whatever was fitted may be DC.
        return seen.flags | np.uint32(Flag.NO_SIGNAL)
    silent = np.flatnonzero(seen.flags & Flag.NO_SIGNAL.value)
    if not len(silent):
        return seen.flags
    cancelled = seen.noise.scattered(seen.levels)[silent]
    cancelled |= tone_in_pieces([channel[silent] for channel in windows], model.frequency)
    flags = seen.flags.copy()
    flags[silent[cancelled]] ^= np.uint32(Flag.NO_SIGNAL | Flag.GLITCH)
    return flags


def _too_short(model: ToneModel) -> bool:
    return not model.settings.bare and model.settings.window * abs(model.frequency) < _FEWEST_CYCLES


def _warn_of_short_window(model: ToneModel) -> None:
    if _too_short(model):
        window, period = model.settings.window, 1 / abs(model.frequency)
        warn(
            f"a window of {window} samples holds only {window / period:.2g} cycles of "
            f"{format_quantity(model.if_hz, 'Hz', 4)}, too few to tell the tone well from DC: "
            f"lengthen it to {round(2 * period)}"
        )


def _warn_of_rival(model: ToneModel, windows: list[np.ndarray]) -> None:
    if (line := rival(model, windows)) is not None:
        taken, other = (
            format_quantity(each * model.settings.sample_rate, "Hz", 5)
            for each in (model.frequency, line)
        )
        warn(
            f"the lines at {taken} and {other} could each be the tone, and {taken} is taken. If "
            "that is a station, or the tone's mirror, rho is wrong: give the exact IF"
        )
