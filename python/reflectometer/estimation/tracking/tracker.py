"""Follows a tone that has been found: its frequency, its neighbours and its noise.

The models change only between windows, at points that depend on the signal alone. So a whole run of
windows is fitted at once, and whatever follows a change is simply fitted again.
"""

import numpy as np

from reflectometer.core.flags import Flag
from reflectometer.estimation.noise.inspection import Inspection, inspect
from reflectometer.estimation.noise.leakage import leaking
from reflectometer.estimation.noise.model import NoiseModel
from reflectometer.estimation.noise.spectrum import Spectrum
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.statistics import mean_power
from reflectometer.estimation.tone.model import ToneFit, ToneModel
from reflectometer.estimation.tracking.acquisition import acquire, refine
from reflectometer.estimation.tracking.changes import MOST, RUN, Change, ChangeDetector
from reflectometer.estimation.tracking.interference import adapted, with_bands, without_bands
from reflectometer.estimation.tracking.offset import offset_scatter, steady_offset
from reflectometer.estimation.tracking.recent import RecentSamples

_MEMORY = 128  # sound windows that the noise is learnt from
_DRIFT_SIGMAS, _LEAST_DRIFT = 8, 1e-5  # when to retune at once; the latter in bins
_FADE = 1e-3  # After a dropout, a line weaker than this against the old tone is something else.
_LONGEST_REVIEW = 2**24  # samples; any real change is noticed long before
_SUSPECT = (Flag.GLITCH | Flag.NO_SIGNAL).value  # what a station that comes on the air looks like
_CURED = 0.5  # of a window's noise, for new weights to be worth keeping
_BAND_WINDOWS, _BAND_SAMPLES = 64, 2**18
_PAUSE_S = 10  # A station that is not heard for so long has gone.
_LONGEST_RUN = 8192  # windows fitted at once, so that the arrays stay in the cache


def survey_windows(settings: SignalSettings) -> int:
    """Return how many windows a spectrum needs to tell the tone from mains hum."""
    most = min(max(2**17 // settings.channels, 12_000), 2**15)  # They are copied at every call.
    return _windows_in(settings, 0.25, 2**12, most)


def _windows_in(settings: SignalSettings, seconds: float, fewest: int, most: int) -> int:
    """Bounds in samples keep a periodic job both useful and cheap at any sample rate."""
    return -(-int(min(max(seconds * settings.sample_rate, fewest), most)) // settings.window)


class Tracker:
    """Times are counted in windows since the noise was last learnt afresh."""

    model: ToneModel
    noise_age: int
    _noise: NoiseModel
    _history: ToneFit  # the latest sound windows
    _calm: int  # windows since the last change
    _review_at: int
    _survey_at: int

    def __init__(self, model: ToneModel, first: Inspection) -> None:
        """Start from a model, and its inspection of the windows that are about to come."""
        self.model = model
        self._settings = settings = model.settings
        self._survey_windows = survey_windows(settings)
        self._longest_review = max(_LONGEST_REVIEW // settings.window, 64)
        self._search_every = max(_windows_in(settings, 0.1, 2**10, 2**17), RUN)
        self._recent = RecentSamples(self._survey_windows)
        self._change: Change | None = None
        self._clock = 0  # windows since the start; the next three count on it
        self._weighted_at = self._reweigh_at = 0
        self._reweigh_wait = 1
        self._start_over(model, first)
        self._history = self._history[:0]  # They would count twice.

    def follow(self, windows: list[np.ndarray]) -> Inspection:
        """Inspect windows for as long as the present models hold. Then call `adapt`."""
        # Work past a change is wasted, so take short runs while changes are frequent.
        stride = min(max(4 * self._calm, 16), _LONGEST_RUN)
        count = min(min(self._review_at, self._survey_at) - self.noise_age, stride)
        seen = inspect(self.model, [channel[:count] for channel in windows], self._noise)
        leak = self._first_leak(seen, windows)
        if leak == 0:
            self._reweigh([channel[:1] for channel in windows])
            return self.follow(windows)
        seen = seen.first(leak)
        count, self._change = self._changes.first_change(seen, self._drift_limit())
        seen = seen.first(count)
        self.noise_age += count
        self._clock += count
        self._calm = 0 if self._change else self._calm + count
        self._remember(seen)
        self._recent.add([channel[:count] for channel in windows])
        return seen

    def adapt(self) -> None:
        if self._change is Change.DRIFT:
            self._retune(self.model.retuned(float(self._changes.offsets.mean())))
        elif self._change is Change.NOISE:
            model = with_bands(self.model, self._recent.windows(MOST), bool(self.model.bands))
            self._relearn(self._refined(model, MOST), MOST)
        elif self._change is Change.SILENCE:
            self._search()
        if self.noise_age >= self._survey_at:
            self._survey()
        if self.noise_age >= self._review_at or self._change is Change.CREEP:
            self._review()

    def _first_leak(self, seen: Inspection, windows: list[np.ndarray]) -> int:
        """Return the first window that other weights might save, or else their number."""
        suspects = np.flatnonzero(seen.flags & _SUSPECT)
        suspects = suspects[suspects + self._clock >= self._reweigh_at]
        if not len(suspects) or self._settings.bare:
            return len(seen.fit)
        leaks = leaking(self.model, [channel[suspects] for channel in windows])
        if self.model.bands:  # They hide the window's ends, where the quick test looks.
            leaks |= seen.flags[suspects] == Flag.GLITCH.value
        return int(min(suspects[leaks], default=len(seen.fit)))

    def _reweigh(self, window: list[np.ndarray]) -> None:
        """Weight against what leaks into the next window. If that is no cure, try less often."""
        model = with_bands(self.model, window, suspect=True)
        before, after = (mean_power(one.fit(window)[0].guards).sum() for one in (self.model, model))
        if after < _CURED * before:
            recent = self._recent.windows(MOST) or [channel[:0] for channel in window]
            both = [np.concatenate(pair) for pair in zip(recent, window, strict=True)]
            self._start_over(model, inspect(model, both))
            self._reweigh_wait = max(self._reweigh_wait // 2, 1)
        else:
            self._reweigh_wait = min(2 * self._reweigh_wait, 20 * self._search_every)
        self._reweigh_at = self._clock + max(self._reweigh_wait // 2, 1)

    def _start_over(self, model: ToneModel, seen: Inspection) -> None:
        if model.bands != self.model.bands:
            self._weighted_at = self._clock
        self.noise_age = self._calm = 0
        self._noise, self._history = seen.noise, seen.fit[seen.flags == 0][-_MEMORY:]
        self._review_at = min(len(seen.fit), self._longest_review)
        self._survey_at = max(self._survey_windows, 8)
        self._changes = ChangeDetector(self._search_every)
        self._retune(model)

    def _retune(self, model: ToneModel) -> None:
        self.model = model
        # The bands' levels need more windows than a spectrum does, but keeping them takes time.
        wanted = min(_BAND_WINDOWS, _BAND_SAMPLES // self._settings.window) if model.bands else 0
        self._recent.keep = max(self._survey_windows, wanted)
        self._steady = 0  # sound windows in a row with this model
        self._changes.forget_drift()

    def _drift_limit(self) -> float:
        if not self._settings.track:
            return np.inf
        return max(_DRIFT_SIGMAS * offset_scatter(self.model, self._noise), _LEAST_DRIFT)

    def _remember(self, seen: Inspection) -> None:
        count = len(seen.fit)
        if seen.flags.any():
            sound, self._steady = seen.fit[seen.flags == 0], int(np.argmax(seen.flags[::-1] != 0))
        else:
            sound, self._steady = seen.fit, self._steady + count
        if len(sound):
            self._history = self._history.followed_by(sound[-_MEMORY:])[-_MEMORY:]

    def _refined(self, model: ToneModel, count: int) -> ToneModel:
        return refine(model, self._recent.windows(count)) if self._settings.track else model

    def _relearn(self, model: ToneModel, count: int) -> None:
        self._start_over(model, inspect(model, self._recent.windows(count)))

    def _search(self) -> None:
        windows = self._recent.windows(self._changes.silence)
        weakest = _FADE * self._noise.tone_power.item()
        model = acquire(self._settings, windows, self.model.frequency, weakest) or self.model
        seen = inspect(model, windows)
        if seen.has_tone()[-RUN:].all():
            self._start_over(model, seen)

    def _survey(self) -> None:
        """Look for new spurs, ever more rarely; and for the IF, if one window cannot tell it."""
        count = self._survey_windows
        if self._changes.silence:
            self._survey_at = self.noise_age + count
            return
        longest = max(_windows_in(self._settings, 5, 2**20, 2**22), 8)
        longest = 4 * self._longest_review if self.model.tracks else longest
        self._survey_at = self.noise_age + min(7 * self.noise_age, longest)
        windows = self._recent.windows(count := self._recent.keep)
        model = adapted(self._unless_gone(windows), windows, Spectrum(self._settings, windows))
        if not model.tracks:
            model = self._refined(model, count)
        if model is not self.model:
            survey_in = self._survey_at - self.noise_age
            self._relearn(model, count)  # What the old model left in the guards was not noise.
            self._survey_at = survey_in

    def _unless_gone(self, windows: list[np.ndarray]) -> ToneModel:
        """Return the model, without its weights if nothing has needed them for a while."""
        age = (self._clock - self._weighted_at) * self._settings.window
        old = self.model.bands and age > _PAUSE_S * self._settings.sample_rate
        return without_bands(self.model, windows) if old else self.model

    def _review(self) -> None:
        """Learn the noise again, from more windows than last time, and trim the IF."""
        if len(self._history):
            self._noise = NoiseModel(self._history)
            self._changes.forget_creep()
        if self._steady >= RUN and self._settings.track and self.model.tracks:
            offset = steady_offset(self.model, self._noise, self._history[-self._steady :])
            if offset:
                self._retune(self.model.retuned(offset))
        wait = max(self.noise_age, 1) * (1 if self.noise_age < _MEMORY else 7)
        self._review_at = self.noise_age + min(wait, self._longest_review)
