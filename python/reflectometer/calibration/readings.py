"""What the instrument read while one load was connected."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from reflectometer.calibration import scatter
from reflectometer.calibration.gain_table import COARSE, common_factor
from reflectometer.calibration.interpolation import Interpolator, describe_frequencies
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.flags import EXPLANATIONS, FAULTS, Flag, flag_names
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import blank_points, require_phase, unpack_cov
from reflectometer.core.result import Result
from reflectometer.core.setup import Setup, numbers

_HARDWARE_FAULTS = Flag.CLIPPED | Flag.NO_SIGNAL | Flag.DEAD_CHANNEL | Flag.IDENTICAL_CHANNELS
_UNSTEADY, _ANOTHER_LOAD = 0.01, 0.1  # relative spreads, chosen by hand, to warn and to refuse


@dataclass(frozen=True, eq=False)
class Reading:
    """N channels' phasors at F frequencies, each row with a level and phase of its own."""

    u: np.ndarray  # (F, N)
    variance: np.ndarray  # (F, N) E|noise|^2; NaN if unknown
    frequency_hz: np.ndarray | None  # (F,) rising; None if unknown, and then F is 1
    settings: Setup = field(default_factory=Setup)
    source: str = "the reading"

    @classmethod
    def from_phasors(
        cls, phasors: Phasors, settings: Setup | None = None, *, source: str = ""
    ) -> Reading:
        """Leave out flagged windows, and merge the rest. A clipped or silent reading is refused."""
        source, settings = source or cls.source, (settings or Setup()).copy()
        if not len(phasors):
            raise ReflectometerError(f"{source} is empty")
        frequency_hz, u = phasors.metadata["frequency_hz"], phasors.u.astype(complex)
        if np.isnan(frequency_hz).any():
            frequency_hz = np.zeros(len(u))
        variance = np.broadcast_to(phasors.cov[..., 0, 0] + phasors.cov[..., 1, 1], u.shape)
        good = np.flatnonzero(_usable(phasors, frequency_hz, source))
        rows = good[np.argsort(frequency_hz[good], kind="stable")]
        grid, starts = np.unique(frequency_hz[rows], return_index=True)
        u, variance = u[rows], variance[rows].astype(float)
        stated = None if np.isnan(phasors.metadata["frequency_hz"]).any() else grid
        if len(grid) < len(rows):
            u, variance = _merge_windows(u, variance, starts, stated, source)
        tracked = phasors.metadata["if_hz"][rows]
        if len(grid) == 1 and np.isfinite(tracked).all() and not settings.get("lo_step_hz"):
            settings["if_hz"] = float(np.median(tracked))
        return cls(u, variance, stated, settings, source)

    @property
    def band_breaks_hz(self) -> list[float]:
        return np.ravel(numbers(self.settings.get("band_breaks_hz")) or []).tolist()

    def with_settings(self, settings: Setup) -> Reading:
        """Return a copy that also has these settings, where it has none of its own."""
        return replace(self, settings=settings | self.settings)

    def covers(self, frequency_hz: np.ndarray) -> np.ndarray:
        assert self.frequency_hz is not None
        if np.array_equal(frequency_hz, self.frequency_hz):
            return np.ones(len(frequency_hz), bool)
        curve = Interpolator(self.frequency_hz, self.u, self.band_breaks_hz)
        return ~curve.locate(frequency_hz).outside

    def at(self, frequency_hz: np.ndarray | None) -> Reading:
        """Return the reading on another grid, which it must cover."""
        own = self.frequency_hz
        if own is None or frequency_hz is None or np.array_equal(own, frequency_hz):
            return self
        common = common_factor(self.u)
        curve = Interpolator(own, self.u / common, self.band_breaks_hz)
        stencil = curve.locate(frequency_hz)
        level = np.abs(common[stencil.below])
        u = curve.evaluate(stencil)
        if (coarse := curve.error(frequency_hz) > COARSE * np.sqrt(scatter.power(u))).any():
            warn(
                f"{self.source} has too few points to interpolate"
                f"{describe_frequencies(frequency_hz, coarse)}: read all standards on one grid"
            )
        variance = stencil.linear(self.variance / np.abs(common) ** 2) * stencil.noise_gain[:, None]
        return replace(self, u=u * level, variance=variance * level**2, frequency_hz=frequency_hz)

    def phasors(self) -> Phasors:
        metadata = blank_points(len(self.u))
        metadata["frequency_hz"] = np.nan if self.frequency_hz is None else self.frequency_hz
        metadata["if_hz"] = numbers(self.settings.get("if_hz")) or np.nan
        return Phasors(metadata, self.u, circular_cov(self.variance))


def is_ratio(variance: np.ndarray) -> bool:
    """Return whether (..., N) variances belong to readings `[raw, 1]`, whose 1 is exact."""
    return bool(np.all(variance[..., 1:] == 0) and np.any(variance[..., 0] != 0))


def circular_cov(variance: np.ndarray) -> np.ndarray:
    return variance[..., None, None] * (np.eye(2) / 2)


def as_phasors(raw: object, frequency_hz: ArrayLike | None = None) -> Phasors:
    """Take phasors, a `Result`, a scikit-rf network, ratios (F,) or channels (F, N)."""
    if isinstance(raw, Phasors):
        return raw
    if isinstance(raw, Reading):
        return raw.phasors()
    if (result := as_result(raw)) is not None:
        require_phase(result.points, "calibrating or correcting")
        phasors = as_phasors(result.rho)
        phasors.metadata = result.points.copy()
        phasors.metadata["flags"] &= FAULTS  # Advisory flags were about the earlier gains.
        phasors.cov[:, 0] = unpack_cov(result.points["rho_cov"])
        return phasors
    try:
        u = np.atleast_1d(np.asarray(raw, complex))
        metadata = blank_points(len(u))
        metadata["frequency_hz"] = np.asarray(frequency_hz, float)
    except (TypeError, ValueError):
        raise ReflectometerError(
            "a reading must be complex numbers, with one ratio or one row for each frequency"
        ) from None
    if u.ndim > 2 or len(u) > limits.MAX_POINTS or u.size > len(u) * limits.MAX_CHANNELS:
        raise ReflectometerError(f"a reading's shape must be (F,) or (F, N), not {u.shape}")
    if u.ndim == 2:
        return Phasors(metadata, u, np.full((*u.shape, 2, 2), np.nan))
    cov = np.zeros((len(u), 2, 2, 2))
    cov[:, 0] = np.nan
    return Phasors(metadata, np.stack([u, np.ones_like(u)], axis=1), cov)


def as_result(value: object) -> Result | None:
    if not (hasattr(value, "f") and hasattr(value, "s") and hasattr(value, "z0")):
        return value if isinstance(value, Result) else None
    points = blank_points(len(value.f))
    points["frequency_hz"], points["rho"] = value.f, value.s[:, 0, 0]
    points["z0"] = value.z0[:, 0].real
    return Result(points, getattr(value, "name", None) or "")


def as_reading(raw: object, frequency_hz: ArrayLike | None = None, *, source: str = "") -> Reading:
    if isinstance(raw, Reading):
        return raw
    settings = describe_file(as_result(raw), source or Reading.source)
    return Reading.from_phasors(as_phasors(raw, frequency_hz), settings, source=source)


def describe_file(result: Result | None, source: str) -> Setup:
    """Return the settings of a reading that was stored as rho, and warn if it is not raw."""
    if result is None or not len(result):
        return {}
    if result.corrected:
        warn(f"{source} is already corrected, and will be corrected twice: use the raw reading")
    return {"file_z0": float(result.points["z0"][0])}


def check_agreement(
    merged: scatter.Merged, known: bool, frequency_hz: np.ndarray | None, what: str
) -> None:
    """Warn, or refuse, if rows that should show one load differ by more than noise explains."""
    spread = merged.spread
    if known:
        spread = spread * (merged.misfit > 10 * np.maximum(merged.freedom, 3))
    if np.median(spread) > _ANOTHER_LOAD:
        raise ReflectometerError(
            f"{what} differ by {np.median(spread):.0%}"
            f"{describe_frequencies(frequency_hz, spread > _ANOTHER_LOAD)}, so they are not of "
            "one load: check what was connected, and read it again"
        )
    if (unsteady := spread > _UNSTEADY).any():
        warn(
            f"{what} differ by up to {spread.max():.1%}"
            f"{describe_frequencies(frequency_hz, unsteady)}: check for a loose connection"
        )


def _merge_windows(
    u: np.ndarray, variance: np.ndarray, starts: np.ndarray, grid: np.ndarray | None, source: str
) -> tuple[np.ndarray, np.ndarray]:
    known = not np.isnan(variance).any()
    if known:  # A window's own noise estimate is too rough to weigh it by.
        sizes = np.diff(starts, append=len(u))
        assumed = (np.add.reduceat(variance, starts) / sizes[:, None]).repeat(sizes, axis=0)
    else:
        assumed = scatter.nominal(u, variance)
    merged = scatter.merge(u, assumed, starts)
    check_agreement(merged, known, grid, f"the parts of {source}")
    if not (known or merged.freedom.all()):  # A row listed twice says nothing about the noise.
        return merged.u, np.where(merged.variance > 0, np.nan, 0)
    misfit, freedom = scatter.pool(merged.misfit, merged.freedom)
    factor = scatter.variance_factor(misfit, freedom, known)
    if known:  # Noise that the channels share cancels, which only many windows can show.
        factor = np.where(freedom >= 50, np.maximum(misfit / np.maximum(freedom, 1), 0.01), factor)
    return merged.u, merged.variance * factor[:, None]


def _usable(phasors: Phasors, frequency_hz: np.ndarray, source: str) -> np.ndarray:
    """Return which windows to use. Each frequency needs at least half of its own."""
    flags = phasors.metadata["flags"] & FAULTS
    with np.errstate(all="ignore"):
        level = scatter.power(phasors.u.astype(complex))
    flags[(flags == 0) & ~(level < 1e100)] = Flag.NON_FINITE
    flags[(flags == 0) & (level < 1e-100)] = Flag.NO_SIGNAL
    if not flags.any():
        return flags == 0
    _, group = np.unique(frequency_hz, return_inverse=True)
    lost = (np.bincount(group, flags == 0) < np.bincount(group) / 2)[group]
    stated = phasors.metadata["frequency_hz"]
    faulty = lost & (flags & _HARDWARE_FAULTS != 0)
    if faulty.any() or lost.mean() > 0.5:
        faults = flags[faulty if faulty.any() else lost]
        worst = max(EXPLANATIONS, key=lambda flag: np.count_nonzero(faults & flag))
        where = describe_frequencies(stated, lost & (flags & worst != 0))
        word = "silent" if worst == Flag.NO_SIGNAL else flag_names(worst)[0]
        raise ReflectometerError(
            f"{source} cannot be used{where}: {np.count_nonzero(flags & worst)} of its "
            f"{len(flags)} windows are flagged {word} ({EXPLANATIONS[worst]})"
        )
    if lost.any() or np.any(flags & Flag.CLIPPED):
        names = ", ".join(flag_names(np.bitwise_or.reduce(flags)))
        where = describe_frequencies(stated, flags != 0)
        warn(f"{source}: left out {np.count_nonzero(flags)} windows{where}, flagged {names}")
    return (flags == 0) & ~lost
