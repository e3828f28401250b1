"""The maximum-likelihood gains for readings `u_m = b_m (A rho_m + B) + noise`.

Every b_m is free. Every rho_m has a prior: exact, within a kit's tolerance, or none at all.
Axes are F frequencies, M loads and N channels.
"""

from dataclasses import dataclass

import numpy as np

from reflectometer.calibration.error_terms import as_real, error_terms, wave_weights
from reflectometer.calibration.gain_table import common_factor
from reflectometer.calibration.scatter import level_of, power, weights
from reflectometer.core.points import unpack_cov

_MOST_STEPS = 30  # a guard only: readings that fit converge in a few
_CHUNK = 2**15  # matrix elements worked on at once: few enough to stay in the cache


@dataclass
class Problem:
    u: np.ndarray  # (F, M, N)
    variance: np.ndarray  # (F, M, N)
    rho: np.ndarray  # (F, M); NaN for an unknown load
    rho_cov: np.ndarray  # (F, M, 3)
    anchors: np.ndarray  # (F, 3) indices of three known standards that lie well apart


@dataclass
class GainEstimate:
    reflected: np.ndarray  # (F, N)
    incident: np.ndarray  # (F, N)
    corrected: np.ndarray  # (F, M) each load's rho, as these gains measure it
    unexplained: np.ndarray  # (F, M) the fraction of each reading that no rho explains
    misfit: np.ndarray  # (F,) chi-squared
    noise_cov: np.ndarray  # (F, 6, 6), as in GainTable
    kit_cov: np.ndarray  # (F, 6, 6)
    tap_cov: np.ndarray  # (F, N, 2, 2)


def freedom(standards: int, unknown: int, channels: int) -> int:
    """Return how many complex equations are redundant at each frequency."""
    return standards * (channels - 1) + unknown * (channels - 2) - (2 * channels - 1)


def well_apart(rho: np.ndarray) -> np.ndarray:
    """Return (F, 3) indices into (F, M) known standards, of three that span a large triangle."""
    first = np.argmax(np.abs(rho - rho.mean(axis=1, keepdims=True)), axis=1)[:, None]
    from_first = np.abs(rho - np.take_along_axis(rho, first, 1))
    second = np.argmax(from_first, axis=1)[:, None]
    nearest = np.minimum(from_first, np.abs(rho - np.take_along_axis(rho, second, 1)))
    np.put_along_axis(nearest, np.hstack([first, second]), -1, 1)
    return np.hstack([first, second, np.argmax(nearest, axis=1)[:, None]])


def three_term_gains(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the gains that fit the three anchors, which is exact for two channels.

    The third (rho, 1) is a mix of the first two, so the third reading is the same mix of theirs.
    """
    rows = np.arange(len(problem.u))[:, None]
    u1, u2, u3 = problem.u[rows, problem.anchors].swapaxes(0, 1)
    r1, r2, r3 = problem.rho[rows, problem.anchors].T[..., None]
    if u1.shape[1] == 2:
        weight = 1 / power(problem.u.swapaxes(1, 2))
    else:
        weight = weights(problem.u, problem.variance).mean(axis=1)
    shared = level_of(u2, u1, weight)[:, None]
    second = level_of(u3, u2 - shared * u1, weight)[:, None]
    first = level_of(u3 - second * u2, u1, weight)[:, None]
    v1, v2 = first * u1 / (r3 - r2), second * u2 / (r1 - r3)
    reflected, incident = v1 - v2, r1 * v2 - r2 * v1
    common = common_factor(incident)
    return reflected / common, incident / common


def refine(problem: Problem, reflected: np.ndarray, incident: np.ndarray) -> GainEstimate:
    """Find the most likely gains from a start, and how the readings' errors reach rho."""
    _, loads, channels = problem.u.shape
    step = max(_CHUNK // (channels**2 * max(loads, 4)), 16)
    parts = []
    for start in range(0, len(problem.u), step):
        rows = slice(start, start + step)
        part = Problem(*(values[rows] for values in vars(problem).values()))
        parts.append(_Fitter(part, reflected[rows], incident[rows]).solve())
    return GainEstimate(*map(np.concatenate, zip(*(vars(x).values() for x in parts), strict=True)))


class _Fitter:
    """Gauss-Newton on the gains, with each reading's b and rho projected out."""

    def __init__(self, problem: Problem, reflected: np.ndarray, incident: np.ndarray) -> None:
        self.problem, self.u = problem, problem.u
        self.gains = np.stack([reflected, incident], axis=1)  # (F, 2, N)
        self.unknown = np.isnan(problem.rho)
        tolerance = problem.rho_cov[..., 0] + problem.rho_cov[..., 2]
        # Noise far below the tolerances would make the equations ill-conditioned.
        least = 1e-9 * tolerance.max(axis=1, keepdims=True) * power(self.u)
        self.weight = weights(self.u, np.maximum(problem.variance, least[..., None]))
        with np.errstate(divide="ignore"):
            self.precision = np.where(self.unknown, 0, 1 / tolerance)
        self.defined = np.where(self.unknown, self._measure()[0], problem.rho)
        self.rho = self.defined

    def solve(self) -> GainEstimate:
        _, loads, channels = self.u.shape
        rate = 0.0
        for _ in range(_MOST_STEPS if (loads, channels) != (3, 2) else 0):
            step, sigmas = self._step()
            self.gains = self.gains + step
            # Each step is shorter than the last by about the relative size of the misfit.
            size = np.sqrt(power(step).sum(axis=1) / power(self.gains).sum(axis=1)).max()
            rate = max(rate, size)
            if sigmas.max() * min(3 * rate, 1) < 0.01 or size < 1e-13:
                break
        self._linearise()
        misfit = np.einsum(
            "fmn,fmn->f", self.residual.conj(), _times(self.projector, self.residual)
        )
        reflected, incident = self.gains.swapaxes(0, 1)
        return GainEstimate(
            reflected, incident, *self._measure(), np.abs(misfit), *self._errors(), self._tap_cov()
        )

    def _step(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the next change of the gains, and its length in standard deviations."""
        self._linearise()
        gradient = np.einsum(
            "fmk,fmn->fkn", self.waves.conj(), _times(self.projector, self.residual)
        )
        step = np.linalg.solve(self.normal, gradient.reshape(len(gradient), -1, 1)).reshape(
            gradient.shape
        )
        return step, np.sqrt(np.abs(np.einsum("fkn,fkn->f", step, gradient.conj())))

    def _predict(self, rho: np.ndarray) -> np.ndarray:
        return self.gains[:, None, 0] * rho[..., None] + self.gains[:, None, 1]

    def _typical_weight(self) -> np.ndarray:
        """Return (F, N) the channels' weights in a later measurement; two channels need none."""
        if self.u.shape[2] == 2:
            return 1 / power(self.gains.swapaxes(1, 2))
        return 1 / np.mean(1 / self.weight, axis=1)

    def _measure(self) -> tuple[np.ndarray, np.ndarray]:
        inverse = wave_weights(self.gains[:, 0], self.gains[:, 1], self._typical_weight())
        waves = np.einsum("fkn,fmn->fmk", inverse, self.u)
        unexplained = np.sqrt(power(self.u - waves @ self.gains) / power(self.u))
        return waves[..., 0] / waves[..., 1], unexplained

    def _linearise(self) -> None:
        """Update each b and rho for the present gains, and form the normal equations."""
        for _ in range(2 if np.isfinite(self.precision).any() else 1):
            self._project()
        count, _, channels = self.u.shape
        pairs = self.waves.conj()[..., :, None] * self.waves[..., None, :]
        blocks = pairs.reshape(count, -1, 4).swapaxes(1, 2) @ self.projector.reshape(
            count, -1, channels**2
        )
        normal = blocks.reshape(count, 2, 2, channels, channels).swapaxes(2, 3)
        normal = normal.reshape(count, 2 * channels, 2 * channels)
        # No reading sees a factor common to all gains, so fix that direction.
        diagonal = np.einsum("fkk->fk", normal).real
        flat = self.gains.reshape(count, -1)
        held = diagonal * flat / np.sqrt(np.sum(diagonal * np.abs(flat) ** 2, 1, keepdims=True))
        self.normal = normal + held[:, :, None] * held.conj()[:, None, :]

    def _project(self) -> None:
        v = self._predict(self.rho)
        b = level_of(self.u, v, self.weight)
        self.waves = np.stack([b * self.rho, b], axis=-1)
        self.residual = self.u - b[..., None] * self._predict(self.defined)
        self.by_rho = b[..., None] * self.gains[:, None, 0]
        self.projector = _weight_across(v, self.weight)
        if np.isfinite(self.precision).any():
            seen = _times(self.projector, self.by_rho)
            gain = 1 / (np.sum(self.by_rho.conj() * seen, axis=-1).real + self.precision)
            self.rho = self.defined + gain * np.sum(seen.conj() * self.residual, axis=-1)
            self.projector -= _outer(gain[..., None] * seen, seen)

    def _errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the covariance of (e0, e1, e2) from noise, and from the kit's tolerances."""
        count, _, channels = self.u.shape
        terms = error_terms(self.gains[:, 0], self.gains[:, 1], self._typical_weight())
        response = np.linalg.solve(self.normal, terms.conj().swapaxes(1, 2)).conj()
        response = self.waves.conj() @ response.reshape(count, 2, channels * 3)
        by_u = response.reshape(count, -1, channels, 3).swapaxes(2, 3) @ self.projector
        spread = (by_u * np.sqrt(self.problem.variance)[:, :, None]).swapaxes(1, 2)
        spread = spread.reshape(count, 3, -1)
        noise_cov = as_real(spread @ spread.conj().swapaxes(1, 2)) / 2
        if not self.problem.rho_cov.any():
            return noise_cov, np.zeros_like(noise_cov)
        by_rho = as_real(by_u @ self.by_rho[..., None])
        kit_cov = by_rho @ unpack_cov(self.problem.rho_cov) @ by_rho.swapaxes(2, 3)
        return noise_cov, kit_cov.sum(axis=1)

    def _tap_cov(self) -> np.ndarray:
        """Each tap is a straight-line fit to the waves; only its own noise sets it apart."""
        if self.u.shape[2] == 2:
            return np.zeros((len(self.u), 2, 2, 2), complex)
        pairs = _outer(self.waves.conj(), self.waves.conj())
        return np.linalg.inv(np.einsum("fmn,fmkl->fnkl", self.weight, pairs))


def _weight_across(v: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return the (..., N, N) weight of an error, with its part along v projected out."""
    along, shares = weight * v, weight * np.abs(v) ** 2
    total = shares.sum(axis=-1, keepdims=True)
    matrix = _outer(along / -total, along)
    # Summing the other channels' shares avoids a difference of nearly equal numbers.
    others = shares @ (1 - np.eye(v.shape[-1]))
    np.einsum("...nn->...n", matrix)[...] = weight * others / total
    return matrix


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left[..., :, None] * right.conj()[..., None, :]


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrix, vector)
