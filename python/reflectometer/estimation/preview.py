"""Chooses the window, from a first look at the tone where the samples can be read twice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from reflectometer.core import limits
from reflectometer.core.errors import warn
from reflectometer.core.quantities import format_quantity
from reflectometer.estimation.noise.faults import undithered_step
from reflectometer.estimation.noise.spectrum import LONGEST, Line, Spectrum, is_mains
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.tracking.acquisition import FIT_CYCLES
from reflectometer.estimation.tracking.bursts import Bursts, find_bursts
from reflectometer.estimation.tracking.period import FEWEST_CYCLES, MOST_CYCLES, block_means
from reflectometer.estimation.tracking.search import find_line, line_in_means, prefer
from reflectometer.estimation.tracking.tracker import survey_windows

CHUNK = LONGEST  # samples a channel that `preview` takes at a time
_DEFAULT_SECONDS = 0.1  # whole cycles of both 50 Hz and 60 Hz hum
_LONGEST_DEFAULT = 2**16
_LOOK_SECONDS = 60  # six cycles of 0.1 Hz
_DISTORTED = 0.003  # in power; the third harmonic of a triangle wave has 0.012
_MANY_HARMONICS = 25  # what the smallest fit has room for
_BESIDE_HUM = 1e-3  # A line weaker than this against the hum may well be a spur.
_FAINT = 0.01**2  # of full scale. So weak a line may be a spur, from before the tone starts.
_LATE = 100  # in power, between the tone and what the opening holds of it
_BURST_CHUNKS = 4  # 5 s of sound; longer bursts hold many default windows
_WINDOWS_A_BURST = 4  # Most windows that hold the tone then hold no edge.


def default_window(
    sample_rate: float, if_hz: float | None, length: int | None, whole_cycles: bool = False
) -> int:
    """A tenth of a second, or less to get five points, but two cycles of the IF if they fit."""
    window = min(round(_DEFAULT_SECONDS * sample_rate), _LONGEST_DEFAULT)
    if length is not None:
        window = min(window, length // 5)
    window = max(window, 64)
    most = min(length or limits.MAX_WINDOW, limits.MAX_WINDOW)
    if if_hz:
        period = min(sample_rate / abs(if_hz), limits.MAX_WINDOW)
        cycles = max(window / period, 2)
        if length is not None and length < 2 * round(cycles * period):  # One point gets it all.
            cycles = length / period
        window = round(period * (max(int(cycles + 0.01), 2) if whole_cycles else cycles))
    return max(min(window, most), limits.MIN_WINDOW)


def preview(
    settings: SignalSettings, chunks: Iterator[Sequence[np.ndarray]], length: int, share: int | None
) -> SignalSettings:
    """Return settings that suit the tone in a recording of `length` samples.

    The window stays if `share` is None, and else becomes the default for so many samples. An
    automatic IF stays so, unless the demodulator's own short look would not find it.
    """
    arrays = _finite(chunks, length)
    opening = list(islice(arrays, _BURST_CHUNKS))
    if not opening:
        return settings
    rate, spectrum = settings.sample_rate, Spectrum(settings, opening[0])
    if settings.if_hz:
        line: Line | None = spectrum.line_at(settings.if_hz / rate)
    else:
        line = _find(settings, spectrum, chain(opening, arrays), length)
    if not settings.if_hz and _warn_of_mains(spectrum, rate, line):
        return settings
    loudest = int(opening[0].var(axis=1).argmax())
    near = line.frequency if line else spectrum.hump
    if near and (bursts := find_bursts(np.hstack([part[loudest] for part in opening]), near)):
        return _for_bursts(settings, bursts, free=share is not None)
    if line is None:
        return settings
    _warn_of_rounding(opening[0], spectrum)
    # A tone that starts late would lose to any spur in the demodulator's own look at the start.
    if not settings.if_hz and spectrum.line_at(line.frequency).power < line.power / _LATE:
        settings = replace(settings, if_hz=line.frequency * rate)
    return _for_tone(settings, line, length, share)


def _finite(chunks: Iterator[Sequence[np.ndarray]], length: int) -> Iterator[np.ndarray]:
    """Yield the first `length` samples as (N, CHUNK) arrays, with zero for what is not finite."""
    for start, chunk in zip(range(0, length, CHUNK), chunks, strict=False):
        samples = np.array(chunk)[:, : length - start]
        samples[~np.isfinite(samples)] = 0
        yield samples


def _find(
    settings: SignalSettings, spectrum: Spectrum, chunks: Iterator[np.ndarray], length: int
) -> Line | None:
    """Return the tone. Read on for a slower one, unless it is strong and most of the head."""
    head = next(chunks)
    line, swing = find_line(settings, list(head), spectrum), head.var(axis=1).sum()
    plain = line and line.power > swing * 0.7 and abs(line.frequency) * CHUNK > MOST_CYCLES
    length = min(length, int(_LOOK_SECONDS * settings.sample_rate), limits.MAX_WINDOW)
    if (plain and swing > _FAINT) or length <= CHUNK:
        return line
    size = 2 ** ((length - 1) // LONGEST).bit_length()  # so that chunks hold whole blocks
    means, louder = [block_means(head, size)], None
    for chunk in islice(chunks, (length - 1) // CHUNK):
        means.append(block_means(chunk, size))
        if (now := chunk.var(axis=1).sum()) > 1.5 * swing:
            louder, swing = chunk, now
    if louder is not None:  # A fast tone that starts late would leave an alias in the means.
        line = find_line(settings, list(louder), Spectrum(settings, louder)) or line
    slower = line_in_means(settings, list(np.hstack(means)), size)
    return prefer(line, slower, CHUNK, settings.sample_rate)


def _for_tone(
    settings: SignalSettings, line: Line, length: int, share: int | None
) -> SignalSettings:
    hz, period = line.frequency * settings.sample_rate, 1 / abs(line.frequency)
    # No fit holds all the harmonics of a square wave, but whole cycles are blind to them.
    distorted = line.distortion > _DISTORTED
    if share is not None:
        window = default_window(settings.sample_rate, hz, share, whole_cycles=distorted)
        settings = replace(settings, window=window)
    if distorted and settings.harmonics is None and FEWEST_CYCLES < settings.window / period < 1.99:
        settings = replace(settings, harmonics=min(_MANY_HARMONICS, int(period / 2)))
    look = min(survey_windows(settings) * settings.window, length, LONGEST)
    return (
        settings if settings.if_hz or look > MOST_CYCLES * period else replace(settings, if_hz=hz)
    )


def _for_bursts(settings: SignalSettings, bursts: Bursts, free: bool) -> SignalSettings:
    """Shorten a window that is too long for the bursts if it is `free`, or else advise that."""
    # At least a cycle, to tell the tone from DC.
    window = max(bursts.length // _WINDOWS_A_BURST, round(1 / abs(bursts.frequency)), 8)
    if settings.window > window:
        cure = "the window is {} samples" if free else "use a window of {} samples"
        warn(
            f"the tone comes in bursts, {bursts.length} samples long in every {bursts.period}: "
            f"{cure.format(window)}, to fit inside them. Points in the gaps are flagged"
        )
    settings = replace(settings, window=min(window, settings.window) if free else settings.window)
    if settings.if_hz and not settings.track:
        return settings
    # A shorter window learns its IF from several in a row, and those would span the gaps.
    track = settings.track and settings.window * abs(bursts.frequency) > FIT_CYCLES
    return replace(settings, if_hz=bursts.frequency * settings.sample_rate, track=track)


def _warn_of_mains(spectrum: Spectrum, rate: float, line: Line | None) -> bool:
    """Return whether the strongest line is at the mains frequency, with no clear tone beside it."""
    if not (len(spectrum.frequency) and is_mains(hz := spectrum.frequency[0] * rate)):
        return False
    if line and line.power > spectrum.power[:, 0].sum() * _BESIDE_HUM:
        return False
    warn(
        f"the line at {format_quantity(hz, 'Hz', 3)} is taken for mains hum: if it is the tone, "
        "give it as the IF"
    )
    return True


def _warn_of_rounding(head: np.ndarray, spectrum: Spectrum) -> None:
    for index, (channel, noise) in enumerate(zip(head, spectrum.sample_noise(), strict=True)):
        if step := undithered_step(channel, noise):
            warn(
                f"channel {index} has steps of {step:.2g} and too little noise to smooth them, so "
                "rounding may bias rho beyond its uncertainty: record more bits, or a higher level"
            )
            return
