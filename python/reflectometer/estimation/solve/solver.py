"""From each tap's phasor to the reflected and incident waves."""

from dataclasses import replace

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import SPOILED, WITHOUT_TONE, Flag
from reflectometer.core.gains import Gains
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import pack_cov
from reflectometer.core.uncertainty import moments
from reflectometer.estimation.noise.faults import as_flags
from reflectometer.estimation.solve.consistency import DRIFT_TOLERANCE, check_taps
from reflectometer.estimation.solve.least_squares import apply, estimator
from reflectometer.estimation.solve.noise_scale import NoiseScale, Probe
from reflectometer.estimation.solve.waves import Waves, divide
from reflectometer.estimation.statistics import power, residual_limit


def measure(
    phasors: Phasors,
    gains: Gains,
    drift_tolerance: float = DRIFT_TOLERANCE,
    z0: float | None = None,
) -> np.ndarray:
    """Return the points for one batch of phasors."""
    copy = replace(phasors, metadata=phasors.metadata.copy())
    return divide(Solver(drift_tolerance).solve(copy, gains), z0)


class Solver:
    """Remembers recent guard tones, so batches must come in order. It writes to their metadata."""

    def __init__(self, drift_tolerance: float = DRIFT_TOLERANCE) -> None:
        self.set_drift_tolerance(drift_tolerance)
        self._noise_scale = NoiseScale()
        self._weighting: _Weighting | None = None

    def set_drift_tolerance(self, drift_tolerance: float) -> None:
        if not 0 <= drift_tolerance < 1:
            raise ReflectometerError(
                f"the drift tolerance is a share of the gain, such as 0.002, not {drift_tolerance}"
            )
        self.drift_tolerance = drift_tolerance

    def solve(self, phasors: Phasors, gains: Gains) -> Waves:
        channels, taps = phasors.u.shape[1], gains.incident.shape[-1]
        if channels != taps:
            raise ReflectometerError(f"got {channels} channels, but the gains are for {taps}")
        metadata = phasors.metadata
        metadata["z0"] = gains.z0
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            if self._weighting is None or not self._weighting.fits(phasors, gains):
                self._weighting = _Weighting(phasors, gains)
            weighting = self._weighting
            a, b = apply(weighting.matrix, phasors.u)
            scale = self._noise_scale(phasors, weighting.probe)
            waves = Waves(metadata, a, b, weighting.cov, scale, gains.error_cov, phasors.turns)
            if channels > 2:
                self._check(waves, phasors, gains, weighting.noise)
            noise = np.fmax(waves.cov[..., 2, 2] + waves.cov[..., 3, 3], 0) * scale
            finite = np.isfinite(waves.a + waves.b)
            # A glitch can cancel the wave, and a station can drown it.
            steady = (metadata["flags"] & (SPOILED & ~WITHOUT_TONE)) == 0
            metadata["flags"] |= as_flags(
                (finite & steady & (power(waves.b) <= residual_limit(1) * noise), Flag.NO_SIGNAL),
                (~finite, Flag.NON_FINITE),
                (np.broadcast_to(gains.uncalibrated, len(metadata)), Flag.UNCALIBRATED),
            )
        return waves

    def _check(self, waves: Waves, phasors: Phasors, gains: Gains, noise: np.ndarray) -> None:
        metadata = waves.metadata
        noise = noise * np.where(
            metadata["flags"] & WITHOUT_TONE, np.inf, np.maximum(waves.scale, 1)
        )
        inconsistent, faulty = check_taps(
            phasors.u.T, noise, (waves.a, waves.b), gains, self.drift_tolerance
        )
        metadata["flags"] |= as_flags((inconsistent, Flag.INCONSISTENT))
        if faulty is not None:
            _leave_out(faulty.T, waves, phasors, gains)


class _Weighting:
    """What follows from the gains and the phasors' covariance, which both change rarely."""

    def __init__(self, phasors: Phasors, gains: Gains) -> None:
        self._gains, self._phasor_cov = gains, phasors.cov
        self.matrix, self.cov = estimator(gains, phasors.cov)
        variance, pseudo = moments(pack_cov(phasors.cov))
        # (N, 1 or W). Taking the long axis of each tap's ellipse errs towards silence.
        self.noise = np.atleast_2d(np.fmax(variance + np.abs(pseudo), 1e-300)).T
        shared = self.cov.ndim == 2 and phasors.guards is not None
        self.probe = Probe(gains, variance) if shared else None

    def fits(self, phasors: Phasors, gains: Gains) -> bool:
        return gains is self._gains and np.array_equal(phasors.cov, self._phasor_cov)


def _leave_out(faulty: np.ndarray, waves: Waves, phasors: Phasors, gains: Gains) -> None:
    """Solve again without the (W, N) faulty taps."""
    at = np.flatnonzero(faulty.any(axis=1))
    shape = phasors.u.shape
    there = Gains(
        np.broadcast_to(gains.reflected, shape)[at], np.broadcast_to(gains.incident, shape)[at]
    )
    matrix, cov = estimator(there, np.broadcast_to(phasors.cov, (*shape, 2, 2))[at], ~faulty[at])
    waves.a[at], waves.b[at] = apply(matrix, phasors.u[at])
    waves.cov = np.array(np.broadcast_to(waves.cov, (shape[0], 4, 4)))
    waves.cov[at] = cov

    bits = (faulty[at] @ (1 << np.arange(shape[1]))).astype(np.uint32)
    flags, excluded = waves.metadata["flags"], waves.metadata["excluded"]
    flags[at[(excluded[at] & ~bits) == 0]] &= ~np.uint32(Flag.DEAD_CHANNEL)  # It is out now.
    flags[at] |= np.uint32(Flag.CHANNEL_EXCLUDED)
    excluded[at] |= bits
