"""Gains at any frequency, from gains at some."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from reflectometer.calibration.error_terms import error_terms
from reflectometer.calibration.interpolation import Interpolator, describe_frequencies
from reflectometer.calibration.roughness import noise_in_errors
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.gains import Gains

COARSE = 1e-3  # an interpolation error in rho (-60 dB) that is worth a warning
_USELESS = 0.02  # and one (-34 dB, a poor load's reflection) that is worth a flag
# Phase steps, in radians, beyond which the delay may be aliased. The lag is half of the Nyquist
# limit, pi. The lead is small because a reflection seldom arrives early.
_MOST_LAG, _MOST_LEAD = np.pi / 2, 0.5
_NOISE_REACH = 5  # times the median of errors that come from noise, which none of them passes
_ERROR_BY_NOISE = 0.53  # that median, by the noise in each part of three readings; from simulation
_SINGULAR = 1e-14  # the squared sine of the angle between A and B, near float64's rounding
_LARGEST = 1e60  # beyond this, or its inverse, products of gains overflow


@dataclass(frozen=True, eq=False)
class GainTable:
    """Gains at F frequencies, or one row that holds everywhere. See `Gains` for the covariances."""

    reflected: np.ndarray  # (F, N)
    incident: np.ndarray  # (F, N)
    frequency_hz: np.ndarray | None = None  # (F,) rising
    band_breaks_hz: Sequence[float] = ()
    # Noise is new at each frequency and averages out between them; a kit's error does not.
    noise_cov: np.ndarray | None = None  # (F, 6, 6); NaN if the readings' noise is unknown
    kit_cov: np.ndarray | None = None  # (F, 6, 6)
    tap_cov: np.ndarray | None = None  # (F, N, 2, 2)
    guessed: bool = False  # the gains only stand in for a calibration

    def rows(self, z0: float, index: int | slice) -> Gains:
        """Return the gains as they stand in the table."""
        parts = [cov[index] for cov in (self.noise_cov, self.kit_cov) if cov is not None]
        tap_cov = None if self.tap_cov is None else self.tap_cov[index]
        error_cov = np.add.reduce(parts) if parts else None
        return Gains(
            self.reflected[index], self.incident[index], z0, error_cov, tap_cov, self.guessed
        )

    def between(self, z0: float, wanted: np.ndarray) -> tuple[Gains, np.ndarray]:
        """Return the gains at (Q,) frequencies, and where the grid is too coarse for them."""
        stencil = self._interpolator.locate(wanted)
        reflected, incident = np.hsplit(self._interpolator.evaluate(stencil), 2)
        error, coarse = np.zeros(len(wanted)), stencil.error_shape > 0.01
        aliased = np.zeros(len(wanted), bool)
        if coarse.any():
            error = stencil.error_shape * self._midway_error[stencil.below]
            coarse &= self.coarse[stencil.below]
            aliased = self._aliased[stencil.below]

        error_cov = tap_cov = None
        if self.noise_cov is not None:
            error_cov = stencil.linear(self.noise_cov) * stencil.noise_gain[:, None, None]
            error_cov[:, [0, 1], [0, 1]] += error[:, None] ** 2 / 2
            if self.kit_cov is not None:
                error_cov += stencil.linear(self.kit_cov)
            error_cov[stencil.outside] = np.nan
        if self.tap_cov is not None:
            tap_cov = stencil.linear(self.tap_cov / np.abs(self._common[..., None, None]) ** 2)
            level = error[:, None] ** 2 * (np.abs(reflected) ** 2 + np.abs(incident) ** 2)
            tap_cov = tap_cov + level[..., None, None] * np.eye(2)
        uncalibrated = stencil.outside | (coarse & ((error > _USELESS) | aliased))
        return Gains(reflected, incident, z0, error_cov, tap_cov, uncalibrated), coarse

    @cached_property
    def coarse(self) -> np.ndarray:
        """Return (F,) whether the step from each frequency to the next is too long."""
        if self.frequency_hz is None or len(self.frequency_hz) < 2:
            return np.zeros(1, bool)
        noise = 0.0
        if self.noise_cov is not None:
            noise = np.nan_to_num(np.trace(self.noise_cov, axis1=1, axis2=2))
        allowed = np.clip(_NOISE_REACH * self._error_from_noise, COARSE, _USELESS)
        wrong = self._midway_error**2 > np.maximum(allowed**2, noise)
        return wrong | self._turns_far(np.inf)

    @property
    def scatter(self) -> float:
        """Return the readings' noise in rho, if neighbouring frequencies show it to matter."""
        if self.frequency_hz is None or len(self.frequency_hz) < 2:
            return 0.0
        typical = float(np.median(self._error_from_noise))
        return typical / _ERROR_BY_NOISE if _NOISE_REACH * typical > COARSE else 0.0

    @cached_property
    def _aliased(self) -> np.ndarray:
        """The delay is found from steps of the usual size, so longer ones may turn further."""
        assert self.frequency_hz is not None
        return self._turns_far(float(np.median(np.diff(self.frequency_hz))))

    def _turns_far(self, longest_step: float) -> np.ndarray:
        assert self.frequency_hz is not None
        band = self._interpolator.band(self.frequency_hz)
        strongest = np.argmax(np.mean(np.abs(self.reflected / self._common), axis=0))
        step = np.append(np.diff(self.frequency_hz) * (np.diff(band) == 0), 0)
        turn = self._interpolator.slopes[band, strongest] * np.minimum(step, longest_step)
        return (turn < -_MOST_LAG) | (turn > _MOST_LEAD)

    @cached_property
    def _error_from_noise(self) -> np.ndarray:
        curve = self._interpolator
        delay = curve.slopes[curve.band(curve.frequency_hz)] * curve.frequency_hz[:, None]
        return noise_in_errors(curve.values * np.exp(-1j * delay), self._midway_error)

    @cached_property
    def _midway_error(self) -> np.ndarray:
        """Return (F,) about how far off rho is, midway from each frequency to the next."""
        values, errors = self._interpolator.midpoints()
        reflected, incident = np.hsplit(values, 2)
        with np.errstate(all="ignore"):
            terms = error_terms(reflected, incident, np.ones(1)) @ errors[..., None]
        return np.append(np.fmin(np.linalg.norm(terms, axis=(1, 2)), 1), 0)

    @cached_property
    def _common(self) -> np.ndarray:
        return common_factor(self.incident)

    @cached_property
    def _interpolator(self) -> Interpolator:
        assert self.frequency_hz is not None
        values = np.hstack([self.reflected, self.incident]) / self._common
        return Interpolator(self.frequency_hz, values, self.band_breaks_hz)


def common_factor(taps: np.ndarray) -> np.ndarray:
    """Return (F, 1) the column of (F, N) `taps` that stays farthest from zero.

    Each row is known only up to a factor. Dividing by this one makes the rows a smooth curve.
    """
    size = np.abs(taps)
    steadiest = np.argmax(np.min(size / size.max(axis=1, keepdims=True), axis=0))
    column = taps[:, [steadiest]]
    return np.where(column == 0, 1, column)


def check_gains(table: GainTable) -> None:
    a, b = table.reflected, table.incident
    if a.shape != b.shape:
        raise ReflectometerError(
            f"there are {a.shape[1]} reflected gains but {b.shape[1]} incident ones: "
            "give one of each for every channel"
        )
    if not 2 <= a.shape[1] <= limits.MAX_CHANNELS:
        raise ReflectometerError(
            f"telling the two waves apart takes gains for 2 to {limits.MAX_CHANNELS} channels, "
            f"not {a.shape[1]}"
        )
    if not (np.all(np.abs(a) < _LARGEST) and np.all(np.abs(b) < _LARGEST)):
        raise ReflectometerError("every gain must be a finite number")
    aa, ab, bb = (np.abs(np.einsum("fn,fn->f", x.conj(), y)) for x, y in ((a, a), (a, b), (b, b)))
    singular = (aa * bb - ab**2 <= _SINGULAR * aa * bb) | (np.minimum(aa, bb) < _LARGEST**-2)
    if singular.any():
        raise ReflectometerError(
            f"the gains are singular{describe_frequencies(table.frequency_hz, singular)}: the "
            "reflected gains are a multiple of the incident ones, so the taps cannot tell the two "
            "waves apart"
        )
