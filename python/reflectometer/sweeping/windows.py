"""From the samples of a sweep's points to their phasors. Live sweeps and replays share this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from reflectometer.core.flags import Flag
from reflectometer.core.phasors import Phasors, join, runs
from reflectometer.estimation.dwell import NEGLIGIBLE, WORST_COST, fit_dwells
from reflectometer.estimation.noise.faults import mark_clipped
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.statistics import power
from reflectometer.estimation.switching.decoder import Decoder
from reflectometer.estimation.switching.demodulator import fit_switched
from reflectometer.sweeping.listening import Listening

Reader = Callable[[int, int], np.ndarray]  # gives the (N, n) samples from a start to a stop

# The load follows a reversal of the tone and a line does not. These binomial weights cancel the
# line and three orders of its drift; the control's cancel two.
REVERSALS = 5
_WEIGHTS = np.array([[1, -4, 6, -4, 1], [2, -6, 6, -2, 0]], np.float32) / 16
_UNSEEN = 3  # times the variance from the guards, which two estimates of one noise seldom differ by


@dataclass(frozen=True)
class Window:
    """Where a point's samples lie."""

    start: int
    length: int
    early: int = 0  # If not 0, a control window starts so much sooner, while the load settles.
    period: int = 0  # If not 0, the tone is played `REVERSALS` times, so far apart.
    silences: tuple[int, ...] = ()  # where the listening that goes with it starts
    silence: int = 0  # how long each of those is
    echo: bool = False  # What they hold near the point may be the load's own ringing.
    tone_hz: float | None = None  # where the tone was found, if it was sought

    @property
    def stop(self) -> int:
        return self.start + (REVERSALS - 1) * self.period + self.length

    def cut(self, read: Reader) -> tuple[np.ndarray, np.ndarray | None]:
        """Return the (N, K) samples to fit, and those of the control."""
        if self.period:
            starts = self.start + self.period * np.arange(REVERSALS)
            with np.errstate(invalid="ignore"):
                repeats = np.array([read(start, start + self.length) for start in starts])
                samples, control = np.tensordot(_WEIGHTS, repeats, 1)
            return samples, control
        control = read(self.start - self.early, self.stop - self.early) if self.early else None
        return read(self.start, self.stop), control

    def listen(self, read: Reader, settings: SignalSettings, audio: bool) -> Listening:
        silences = [read(start, start + self.silence) for start in self.silences]
        return Listening(settings, silences, audio)


def fit_windows(
    metadata: np.ndarray,
    windows: Sequence[Window],
    listenings: Sequence[Listening | None],
    read: Reader,
    settings: SignalSettings,
    decoder: Decoder | None = None,
) -> Phasors:
    """Fit windows of any lengths, each near the `if_hz` of its label. A switch has a `decoder`."""
    metadata = metadata.copy()
    metadata["if_hz"] = [
        window.tone_hz or hz for window, hz in zip(windows, metadata["if_hz"], strict=True)
    ]
    tones = (metadata["if_hz"] / settings.sample_rate).tolist()
    lines = [
        heard.lines(tone, window.length, window.period) if heard else ()
        for tone, window, heard in zip(tones, windows, listenings, strict=True)
    ]
    kinds = np.array([(window.length, bool(window.early or window.period)) for window in windows])
    parts = []
    for run in runs((kinds[1:] != kinds[:-1]).any(axis=1), len(kinds)):
        samples, controls = zip(*(window.cut(read) for window in windows[run]), strict=True)
        stacked = None if controls[0] is None else np.stack(controls)
        if_hz = metadata["if_hz"][run].tolist()
        if decoder:
            parts += [fit_switched(decoder, *point) for point in zip(samples, if_hz, strict=True)]
        else:
            parts.append(fit_dwells(np.stack(samples), if_hz, settings, lines[run], stacked))
    fitted = join(parts)
    for key in ("if_hz", "flags", "excluded"):
        metadata[key] = fitted.metadata[key]

    for row, (window, heard) in enumerate(zip(windows, listenings, strict=True)):
        if heard and _spoiled(fitted.cov[row], fitted.u[row], tones[row], window, heard):
            metadata["flags"][row] &= ~np.uint32(Flag.NO_SIGNAL)  # It is there, but drowned.
            metadata["flags"][row] |= Flag.INTERFERENCE | Flag.GLITCH * window.echo
        if window.period and _clips(read(window.start, window.stop), settings):
            metadata["flags"][row] |= Flag.CLIPPED.value
    return replace(fitted, metadata=metadata)


def _spoiled(cov: np.ndarray, u: np.ndarray, tone: float, window: Window, heard: Listening) -> bool:
    """Widen the (N, 2, 2) covariance by what was heard, and return whether that costs too much."""
    unseen = heard.variance_at(tone, window.length) * (not window.period)
    variance = np.einsum("nii->n", cov)
    cov += (unseen * (unseen > _UNSEEN * variance) / 2)[:, None, None] * np.eye(2)
    variance = np.einsum("nii->n", cov)
    if variance.sum() <= NEGLIGIBLE * power(u).sum():
        return False
    to_blame = not window.echo or unseen.any() or heard.is_busy(tone, window.length)
    return (
        to_blame and not (variance <= WORST_COST * heard.quiet_variance(tone, window.length)).all()
    )


def _clips(samples: np.ndarray, settings: SignalSettings) -> bool:
    clipped = np.zeros(len(samples), bool)
    mark_clipped(np.ascontiguousarray(samples), settings.clip_level, clipped)
    return bool(clipped.any())


def unmeasured(metadata: np.ndarray, channels: int) -> Phasors:
    """Return phasors for points of which no samples could be vouched for."""
    metadata = metadata.copy()
    metadata["flags"] = Flag.GLITCH
    shape = (len(metadata), channels)
    return Phasors(metadata, np.full(shape, np.nan, complex), np.full((*shape, 2, 2), np.nan))
