"""The sample rate that a column of times gives, and what to do where they are uneven."""

from dataclasses import dataclass

import numpy as np

from reflectometer.core.errors import ReflectometerError, warn

_LONGEST_GAP = 4  # steps; a straight line across more is no likeness of a tone
_PROBE = 2**16  # samples that decide whether the jitter is real


@dataclass(frozen=True)
class Timing:
    step: float  # in the unit of the times
    tolerance: float  # of the step, as a fraction
    channels: list[np.ndarray]  # evenly sampled


class Uneven(ReflectometerError):
    """The times fit no one sample rate."""


def even_out(name: str, stamps: np.ndarray, channels: list[np.ndarray]) -> Timing:
    """Fit one step to all the times: neighbours may be rounded to the same value."""
    if not np.all(np.abs(stamps) < np.float64(1e30)):
        raise Uneven(f"sample {np.argmin(np.abs(stamps) < 1e30)} has no time")
    if np.all(stamps[1:] <= stamps[:-1]):  # Some loggers put the newest row first.
        stamps, channels = stamps[::-1], [channel[::-1] for channel in channels]
    times = (stamps - stamps[0]).astype(float)
    steps = np.diff(times)
    if steps.min() < 0:
        raise Uneven(f"time goes backwards at sample {np.argmax(steps < 0) + 1}")
    if times[-1] < 1e-30:
        raise Uneven("time stands still")
    rounding = _rounding(stamps)
    step, tolerance, stray = _fit_line(times, rounding)
    # Exact times, too, end at some digit. Only one worth more than a step must be rounding.
    coarse = rounding > 1.01 * step
    slack = np.where(coarse, rounding + step / 2, np.minimum(0.6 * rounding, 0.3 * step))
    if np.all(stray <= slack + 0.01 * step):
        return Timing(step, tolerance, channels)

    usual = float(np.median(steps)) or step
    gaps = steps - np.where(coarse, rounding, 0)[1:]
    if gaps.max() > _LONGEST_GAP * usual:
        at = np.argmax(gaps)
        raise Uneven(f"there is a gap of {steps[at] / usual:.3g} steps before sample {at + 1}")
    if steps.min() == 0:
        raise Uneven(f"sample {np.argmin(steps) + 1} has the time of the one before")
    count = int(np.maximum(np.rint(steps / usual), 1).sum())
    grid, grid_step = np.linspace(0, times[-1], count + 1, retstep=True)
    moved = [np.interp(grid, times, channel) for channel in channels]
    said = f"{name} is unevenly sampled, by up to {stray.max() / step:.2g} of a step"
    # Either the samples jitter, or only their stamps do. The truth gives the purer tone.
    if sum(map(_purity, moved)) > sum(map(_purity, channels)):
        warn(f"{said}: its samples are interpolated to even times")
        return Timing(float(grid_step), tolerance, moved)
    if stray.max() > 0.45 * step:  # as much as one lost sample makes
        warn(f"{said}: its samples fit even times better, and are taken as they are")
    return Timing(step, tolerance, channels)


def round_rate(step: float, tolerance: float) -> float:
    """Return the roundest rate, or the rate of the roundest step, that the times allow."""
    for digits in range(12):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(rate * step - 1) <= tolerance:
                return rate
    return 1 / step


def _fit_line(times: np.ndarray, rounding: np.ndarray) -> tuple[float, float, np.ndarray]:
    """Return the step, three times its relative error, and each time's distance from the line."""
    weights = 1 / (1 + (rounding * len(times) / times[-1]) ** 2)
    index = np.arange(len(times), dtype=float)
    index -= np.average(index, weights=weights)
    centred = times - np.average(times, weights=weights)
    spread = np.average(index**2, weights=weights)
    step = float(np.average(index * centred, weights=weights) / spread)
    stray = np.abs(centred - step * index)
    error = np.sqrt(np.average(stray**2, weights=weights) / spread / len(times))
    return step, max(3 * float(error) / step, 1e-12), stray


def _rounding(stamps: np.ndarray) -> np.ndarray:
    """Return the worth of each time's last digit, with fixed decimals or significant digits."""
    size = np.abs(stamps.astype(float))
    decade = 10 ** np.floor(np.log10(np.maximum(size, 1e-30)))
    written = np.maximum(_last_place(size), _last_place(size / decade) * decade)
    return np.maximum(written, 2 * np.spacing(np.abs(stamps)))


def _last_place(values: np.ndarray) -> float:
    ends = np.concatenate([values[:2048], values[-2048:]])
    for place in 10 ** (np.floor(np.log10(max(ends.max(), 1e-30))) - np.arange(13)):
        if np.all(np.abs(ends / place - np.rint(ends / place)) < 1e-3 * min(ends.max() / place, 1)):
            return float(place)
    return 0.0


def _purity(channel: np.ndarray) -> float:
    """Return the share of the power that lies in the strongest line."""
    piece = np.nan_to_num(channel[:_PROBE]).astype(complex)
    power = np.abs(np.fft.fft((piece - piece.mean()) * np.hanning(len(piece)))) ** 2
    line = np.convolve(power, np.ones(5), "same")  # as wide as the window makes a line
    return float(line.max() / (power.sum() or 1))
