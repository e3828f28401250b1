"""Repeated points at one frequency, and how the ratio of their channels changes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from reflectometer.core.flags import WITHOUT_TONE, Flag
from reflectometer.core.gains import Gains
from reflectometer.core.phasors import Phasors

_SIGMAS = 4  # Noise goes so far once in 10^4 tries, even if it is all in one direction.
_AUDIBLE = 3  # times a point's rms noise, which noise alone reaches once in 10^4 points
_QUIETEST = 1e-3  # of the noisiest channel's noise, so that a constant one gets a finite weight
MOSTLY = 0.5  # of the points


class Sensitivity(NamedTuple):
    """How far rho moves for each unit of the ratio's noise, and of a change in one channel."""

    to_noise: float = 1.0
    to_change: float = 1.0


class Change(NamedTuple):
    """The factor by which something has changed, and the rms noise of that factor."""

    factor: complex
    noise: float

    @property
    def size(self) -> float:
        return abs(self.factor - 1)

    @property
    def beyond_noise(self) -> float:
        return self.size - _SIGMAS * self.noise

    def without_phase(self) -> "Change":
        return self._replace(factor=abs(self.factor))


VANISHED = Change(0, 0)


def clearest(changes: list[Change]) -> Change:
    return max(changes, key=lambda change: change.beyond_noise)


@dataclass(frozen=True)
class Series:
    """Points that were taken alike. `u` and `variance` are (W, N), and hold the unspoiled ones."""

    level: float
    bandwidth: float
    flags: np.ndarray  # of all points
    u: np.ndarray
    variance: np.ndarray
    seconds: np.ndarray

    @classmethod
    def of(cls, phasors: Phasors, level: float, window: int, rate: float) -> "Series":
        flags = phasors.metadata["flags"]
        spoiled = flags & (WITHOUT_TONE | (Flag.GLITCH | Flag.UNSYNCHRONISED).value) != 0
        clipped = flags & Flag.CLIPPED.value != 0
        if clipped.sum() <= MOSTLY * len(flags):  # Otherwise they are all there is to show.
            spoiled |= clipped
        kept = phasors[~spoiled & np.isfinite(phasors.u).all(axis=1)]
        variance = np.einsum("wnii->wn", kept.cov)
        return cls(level, rate / window, flags, kept.u, variance, kept.metadata["sample"] / rate)

    def __len__(self) -> int:
        return len(self.u)

    def __getitem__(self, part: slice) -> "Series":
        return replace(
            self, u=self.u[part], variance=self.variance[part], seconds=self.seconds[part]
        )

    def share(self, flag: Flag) -> float:
        """Return the part of all points that has any of these flags."""
        return np.count_nonzero(self.flags & flag.value) / max(len(self.flags), 1)

    @property
    def amplitude(self) -> np.ndarray:
        return np.abs(self.u).mean(axis=0)

    @property
    def hearing(self) -> np.ndarray:
        """The channels that hold the tone, the strongest first."""
        order = np.argsort(-self.amplitude)
        return order[(self.amplitude**2 > _AUDIBLE**2 * np.median(self.variance, axis=0))[order]]

    @property
    def stated_noise(self) -> float:
        """The relative rms noise of a point's worst ratio, by the points' own covariances."""
        return float(np.sqrt(self._ratio_variance(self.hearing).max()))

    @property
    def scatter(self) -> float:
        """The same as it is seen from each point to the next, which leaves a slow drift out."""
        ratios = self._ratios(self.hearing)
        power = np.mean(np.abs(np.diff(ratios, axis=0)) ** 2, axis=0) / 2
        return float(np.sqrt(power / np.mean(np.abs(ratios) ** 2, axis=0)).max())

    def sensitivity(self, gains: Gains) -> Sensitivity:
        """Differentiate rho = a / b, where the waves are the channels' weighted least squares."""
        strongest = self.hearing[0]
        u = (self.u / self.u[:, [strongest]]).mean(axis=0) * self.amplitude[strongest]
        noise = np.sqrt(np.median(self.variance, axis=0))
        noise = np.maximum(noise, _QUIETEST * noise.max())
        taps = np.column_stack([gains.reflected, gains.incident])
        to_waves = np.linalg.pinv(taps / noise[:, None]) / noise
        a, b = to_waves @ u
        slopes = (to_waves[0] - a / b * to_waves[1]) / b
        return Sensitivity(
            float(np.linalg.norm(slopes * noise)) / self.stated_noise,
            float(np.abs(slopes * u).max()),
        )

    def ratio_since(self, before: "Series") -> Change:
        """Return the clearest change of any channel against the strongest."""
        if not (len(self) and len(before) and len(channels := before.hearing) > 1):
            return VANISHED
        if not (self.amplitude[channels].all() and self.u[:, channels[0]].all()):
            return VANISHED
        factors = self._ratios(channels).mean(axis=0) / before._ratios(channels).mean(axis=0)
        variance = before._ratio_variance(channels) / len(before)
        variance += self._ratio_variance(
            channels, before.amplitude * self.level / before.level
        ) / len(self)
        return clearest(list(map(Change, factors.tolist(), np.sqrt(variance).tolist())))

    def gain_since(self, before: "Series") -> Change:
        """Return the clearest change of a channel's amplitude for each unit of the level."""
        if not len(channels := np.intersect1d(self.hearing, before.hearing)):
            return VANISHED
        factors = (self.amplitude[channels] / self.level) / (
            before.amplitude[channels] / before.level
        )
        variance = sum(
            it.variance.mean(axis=0)[channels] / it.amplitude[channels] ** 2 / len(it)
            for it in (self, before)
        )
        return clearest(list(map(Change, factors.tolist(), np.sqrt(variance).tolist())))

    def _ratios(self, channels: np.ndarray) -> np.ndarray:
        return self.u[:, channels[1:]] / self.u[:, channels[:1]]

    def _ratio_variance(
        self, channels: np.ndarray, amplitude: np.ndarray | None = None
    ) -> np.ndarray:
        """Against an earlier `amplitude`, a tone that has gone does not pass for a noisy one."""
        amplitude = self.amplitude if amplitude is None else amplitude
        relative = np.median(self.variance, axis=0)[channels] / amplitude[channels] ** 2
        return relative[1:] + relative[0]
