"""Each cycle's phasors, referred to one moment as if all the taps had been read together."""

from dataclasses import dataclass

import numpy as np

from reflectometer.estimation.statistics import power
from reflectometer.estimation.switching.baseband import Baseband
from reflectometer.estimation.switching.settling import MOST_LATE, unsettled

_BY_CHANCE = 7  # times its variance, which a difference reaches once in 1000 times
_PARTS, _FEW = 6, 5  # of a slot, for the phase to be followed; cycles that show no scatter
_JUMP = 6  # sigmas
_MAD = 1.48  # a Gaussian's sigma over its median deviation


@dataclass
class Cycles:
    """C cycles of N channels. The reference channel, the strongest, is real and the same in all."""

    start: np.ndarray  # (C,) in samples
    u: np.ndarray  # (C, N)
    white: np.ndarray  # (C, N): each one's variance if there were only white noise
    shared: np.ndarray  # (C, N): its covariance with the next cycle's, through the reference
    bias: np.ndarray  # (C, N): the variance of an error that all cycles share
    flags: np.ndarray  # (C,)
    frequency: np.ndarray  # (C,) of the tone, in cycles a sample

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, rows: slice | np.ndarray) -> "Cycles":
        return Cycles(*(values[rows] for values in vars(self).values()))

    def __add__(self, later: "Cycles") -> "Cycles":
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return Cycles(*map(np.concatenate, pairs))


def read_slots(
    baseband: Baseband, starts: np.ndarray, stops: np.ndarray, clean: np.ndarray, stated: bool
) -> tuple[Cycles, np.ndarray]:
    """Return the cycles of (C, N) slots, and which are valid. A `stated` frequency is exact."""
    # An error of the frequency would pass for a transient, so the settled parts tell it first.
    lengths = stops - starts
    rough, _ = _read(baseband, starts + MOST_LATE * lengths, stops - lengths / 10, clean, stated)
    offset = rough.frequency[0] - baseband.frequency
    margins = [
        unsettled(baseband, starts[usable, slot], stops[usable, slot], offset)
        for slot, usable in enumerate(clean.T)
    ]
    late, early = np.transpose(margins)
    starts, stops = starts + late, stops - early
    cycles, valid = _read(baseband, starts, stops, clean, stated)
    # A steady slot reads the same if it is cut shorter. One that holds a slow transient, or a
    # station in step with the switch, does not, and no scatter between cycles shows that.
    lengths = stops - starts
    for first, last in (starts + lengths / 5, stops), (starts, stops - lengths / 3):
        shorter, also_valid = _read(baseband, first, last, clean, stated)
        if (both := valid & also_valid).any():
            cycles.bias = np.maximum(cycles.bias, _disagreement(cycles[both], shorter[both]))
    return cycles, valid


def _diffusion(baseband: Baseband, starts: np.ndarray, stops: np.ndarray) -> float:
    """Return the variance by which the source's phase wanders in a sample, from within slots."""
    if not len(starts):
        return 0.0
    edges = np.linspace(starts, stops, _PARTS + 1)
    parts, _, count = baseband.phasors(edges[:-1], edges[1:])
    turns = np.angle(parts[1:] * parts[:-1].conj())
    white = baseband.variance / np.mean(count * power(parts) + 1e-30)
    spread = (_MAD * np.median(np.abs(turns - np.median(turns)))) ** 2
    return max(spread - white, 0) / (2 / 3 * count.mean())


def _disagreement(one: Cycles, other: Cycles) -> np.ndarray:
    """Return (N,): the variance to allow for what two readings differ by, beyond their noise."""
    level = np.abs(one.u[:, one.white[0].argmin(), None])
    steps = other.u * level / other.u[:, one.white[0].argmin(), None] - one.u
    noise = np.maximum(np.var(steps, axis=0), one.white.mean(axis=0) / 2) / len(steps)
    return 2 * np.maximum(power(steps.mean(axis=0)) - _BY_CHANCE * noise, 0)


def _read(
    baseband: Baseband, starts: np.ndarray, stops: np.ndarray, clean: np.ndarray, stated: bool
) -> tuple[Cycles, np.ndarray]:
    u, time, count = baseband.phasors(starts, stops)
    white = baseband.variance / count
    reference = int(np.argmax(np.sum(power(u) / white * clean, axis=0)))
    known = np.flatnonzero(clean[:, reference])
    offset, doubt = _offset(baseband, starts[known, reference], stops[known, reference])
    period = np.median(np.diff(time[:, 0])) if len(u) > 1 else np.ptp(time)
    wander = period * _diffusion(baseband, starts[known, reference], stops[known, reference])
    if len(known) < 2:
        # Only the frequency ties one slot to the next.
        offset, doubt = (0, 0) if stated else (offset, doubt)
        lag = 2 * np.pi * (time - time[:, reference, None])
        u = u * np.exp(-1j * (offset * lag + np.angle(u[:, reference, None])))
        white = white + power(u) * (doubt * lag) ** 2
        valid, shared = clean.all(axis=1) & (len(u) <= 3), 0 * white  # Else some were lost.
    else:
        unsure = np.hypot(2 * np.pi * period * doubt, np.sqrt(wander))
        u, share, valid, offset = _referred(u, time, white, reference, known, offset, unsure)
        u, valid = u / np.sinc(offset * count), valid & clean.all(axis=1)
        own = power(u / u[:, reference, None]) * white[:, reference, None]
        white, shared = white + own * (share**2 + (1 - share) ** 2), own * share * (1 - share)
    # A wandering phase shrinks each mean a little, and with few cycles nothing else shows it.
    bias = power(u) * ((wander / 8) ** 2 + wander / 2 / max(valid.sum(), 1) * (valid.sum() < _FEW))
    white[:, reference] = shared[:, reference] = bias[:, reference] = 0
    frequency = np.full(len(u), baseband.frequency + offset)
    flags = np.zeros(len(u), np.uint32)
    return Cycles(time[:, 0], u, white, shared, np.nan_to_num(bias), flags, frequency), valid


def _offset(baseband: Baseband, starts: np.ndarray, stops: np.ndarray) -> tuple[float, float]:
    """Return the frequency's error from the turn within these slots, and how well that is known."""
    if not len(starts):
        return 0.0, 0.0
    middles = (starts + stops) / 2
    (first, then, count), (second, now, _) = map(
        baseband.phasors, (starts, middles), (middles, stops)
    )
    turns = np.angle(second * first.conj()) / (2 * np.pi * np.maximum(now - then, 1))
    noise = np.sqrt(baseband.variance / count[0] / (power(first[0]) + 1e-30)) / (
        2 * np.pi * count[0]
    )
    return float(np.median(turns)), float(np.hypot(noise, turns[0] / 10))


def _referred(
    u: np.ndarray,
    time: np.ndarray,
    white: np.ndarray,
    reference: int,
    known: np.ndarray,
    offset: float,
    unsure: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Divide each slot by the reference, as interpolated between the slots before and after it.

    That cancels an error in the frequency, and a trend over all the cycles cancels its drift.
    `unsure` is the rms turn in a cycle that the `offset` may leave unexplained.
    Return the phasors, the later reference's share in each, the valid cycles and the offset.
    """
    when, values = time[known, reference], u[known, reference]
    gaps = np.diff(when)
    turns = np.angle(values[1:] * values[:-1].conj() * np.exp(-2j * np.pi * offset * gaps))
    rates = offset + turns / (2 * np.pi * gaps)
    middles, half = when[:-1] + gaps / 2, len(gaps) // 2
    drift = 0.0
    if half > 1:
        drift = np.median(
            (rates[half:][:half] - rates[:half]) / (middles[half:][:half] - middles[:half])
        )
    offset = float(np.median(rates - drift * (middles - when.mean())))
    # Lost samples show as a jump of the phase, even if the edges keep their places.
    jumps = 2 * np.pi * gaps * np.abs(rates - offset - drift * (middles - when.mean()))
    noise = np.sqrt(np.median(white[known, reference] / (power(values) + 1e-30)))
    steady = (jumps < _JUMP * max(_MAD * np.median(jumps), noise, 1e-6)) & (np.diff(known) == 1)
    if len(gaps) < _FEW:  # They are too few to judge each other.
        steady &= np.abs(turns) < _JUMP * max(unsure, noise)

    since = time - when.mean()
    u = u * np.exp(-2j * np.pi * since * (offset + drift * since / 2))
    values = u[known, reference]
    gap = np.clip(np.searchsorted(when, time) - 1, 0, len(gaps) - 1)
    share = (time - when[gap]) / gaps[gap]
    with np.errstate(divide="ignore", invalid="ignore"):
        source = values[gap] * (values[gap + 1] / values[gap]) ** share
        u = u / source * np.median(np.abs(values))
    between = steady[gap] & (share >= 0) & (share <= 1)
    between[:, reference], u[:, reference] = True, np.median(np.abs(values))
    return u, share, between.all(axis=1) & np.isfinite(u).all(axis=1), offset
