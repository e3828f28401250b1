"""From a survey's figures to verdicts, cures and the accuracy to expect."""

import cmath
import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from reflectometer.core.flags import Flag
from reflectometer.core.quantities import format_quantity
from reflectometer.instrument.check.series import Change, Series, clearest
from reflectometer.instrument.check.survey import Survey
from reflectometer.sweeping.runs import NoStimulusError, NoSwitchError

# A ratio that changes by some fraction moves the rho of an open by about as much.
_UNFIT = 0.03  # as bad as a directivity of 30 dB, which no calibration could then improve on
_NOTABLE = 0.003  # the error of a good load standard, 50 dB
_NOISY, _DROWNED = 0.01, 0.3  # rms: a VSWR's second decimal is noise; an open may read as 2 to 1
_EXCESS = 3  # times the noise that is expected. Its estimates are good to 10 or 20%.
_LEAST_HEADROOM_DB = 6  # Another load may double what a tap reads.
_BEST_HEADROOM_DB, _MOST_HEADROOM_DB = 12, 40  # At the latter an 8-bit converter has one step left.
_CLIPPED_BACKOFF_DB = 20  # A clipped tone does not tell how strong it is.
_LONG_DELAY_S = 1.5  # A sweep gives up at 2 s.
_MANY_LOST = 0.1  # of the frames. Each is sent again, so fewer cost no noticeable time.
_LOUD = 0.1  # of the tone's amplitude. Anything weaker takes no headroom to speak of.
_RADIUS_95 = math.sqrt(-math.log(0.05))  # of circular noise, over its rms


class Verdict(Enum):
    GOOD = "good"
    WARNING = "warning"
    UNFIT = "UNFIT"
    SKIPPED = "skipped"


class Finding(NamedTuple):
    topic: str
    verdict: Verdict
    figure: str
    cure: str = ""
    error: float = 0.0  # what it may add to the error of rho
    quotes: bool = False  # The figure is a device's own message, which may identify it.


def judge(survey: Survey) -> list[Finding]:
    """Return a line for each measurement, after one for a failure."""
    retuning = _retuning(survey)
    # Each series starts by tuning, so a phase that jumps then would be blamed on the level too.
    compression = _compression(survey, with_phase=retuning.verdict is not Verdict.UNFIT)
    lines = [*_channels(survey), _delay(survey), _losses(survey), _heard(survey), _noise(survey)]
    return [*_failure(survey), *lines, compression, retuning, _restart(survey), _drift(survey)]


def conclusion(survey: Survey, findings: list[Finding]) -> str:
    if unfit := [line.topic.lower() for line in findings if line.verdict is Verdict.UNFIT]:
        return f"Not fit to measure: expect no accuracy until this is mended: {', '.join(unfit)}."
    assert survey.steady is not None
    worst = max(findings, key=lambda line: line.error)
    error = math.hypot(*(line.error for line in findings))
    return (
        f"Fit to measure. Once calibrated, expect rho within {error:.2g} at a bandwidth of "
        f"{_hz(survey.steady.bandwidth)}, plus the error of your standards. The largest part is "
        f"{worst.topic.lower()}."
    )


def _failure(survey: Survey) -> list[Finding]:
    if isinstance(survey.failure, NoStimulusError | NoSwitchError):
        figure, _, cure = str(survey.failure).partition(": ")
        topic = "Switch" if isinstance(survey.failure, NoSwitchError) else "Stimulus"
        return [Finding(topic, Verdict.UNFIT, figure, f"{cure.capitalize()}.")]
    if survey.failure:
        cure = "Mend that, and check again. Is the device plugged in, and used by nothing else?"
        return [Finding("Device", Verdict.UNFIT, str(survey.failure), cure, quotes=True)]
    return []


def _channels(survey: Survey) -> list[Finding]:
    if (series := survey.levels[0] if survey.levels else survey.first) is None:
        return [_skipped("Channels")]
    lines = _wiring(series)
    if len(series):
        lines += [_channel(survey, series, channel) for channel in range(len(series.amplitude))]
    if survey.steady is None and not survey.failure and not _any_unfit(lines):
        figure = f"only {len(series)} of {len(series.flags)} points can be used"
        cure = "Check the wiring and the level, lower the sample rate, or move the frequency."
        if len(series.u.T) < 2:
            figure, cure = "there is only one", "A ratio takes two: see --channels, or --switch."
        lines.append(Finding("Channels", Verdict.UNFIT, figure, cure))
    return lines


def _wiring(series: Series) -> list[Finding]:
    faults = {
        Flag.DEAD_CHANNEL: ("a channel is dead", "Unmute it, or see --use-channels."),
        Flag.IDENTICAL_CHANNELS: ("two channels are identical", "Use a stereo line input."),
        Flag.CLIPPED: ("a channel clips", "Lower --level or the gain."),
    }
    return [
        Finding(
            "Channels",
            Verdict.UNFIT if share > 0.5 else Verdict.WARNING,
            f"{what} in {share:.0%} of the points",
            cure,
        )
        for flag, (what, cure) in faults.items()
        if (share := series.share(flag))
    ]


def _channel(survey: Survey, series: Series, channel: int) -> Finding:
    topic, amplitude = f"Channel {channel}", float(series.amplitude[channel])
    if channel not in series.hearing:
        # Of three or more taps, one may lie in a null of the standing wave.
        verdict = Verdict.UNFIT if len(series.hearing) < 2 else Verdict.WARNING
        cure = "Check its cable and its gain. If it senses current, check with a load on the port."
        return Finding(topic, verdict, "no tone above the noise", cure)
    headroom = _db(survey.clip_level / (amplitude + _loudest(survey)))
    figure = f"{_db(amplitude):.1f} dBFS, with {max(headroom, 0):.0f} dB of headroom"
    change = round(headroom - _BEST_HEADROOM_DB) if headroom > 0 else -_CLIPPED_BACKOFF_DB
    way = "Raise" if change > 0 else "Lower"
    cure = f"{way} its gain by {abs(change)} dB"
    if gains := survey.setup.get("receiver_gain"):
        gain = gains[channel % len(gains)]  # A switch's slots share one receiver.
        cure += f", or as near to --rx-gain {gain + change:g} as the device goes"
    if _LEAST_HEADROOM_DB <= headroom <= _MOST_HEADROOM_DB:
        room = f"; there is room for {change} dB more gain" if change > 0 else ""
        return Finding(topic, Verdict.GOOD, figure + room)
    return Finding(topic, Verdict.WARNING, figure, f"{cure}, before you calibrate.")


def _delay(survey: Survey) -> Finding:
    if survey.delay_s is None:
        return _skipped("Delay", survey)
    figure = f"{survey.delay_s * 1e3:.1f} ms from the output to the inputs"
    cure = "Sweeps fail beyond 2 s. Use the device itself, not a sound server or a network."
    return _warning_if(survey.delay_s > _LONG_DELAY_S, "Delay", figure, cure)


def _losses(survey: Survey) -> Finding:
    if survey.frames == survey.lost_frames:
        return _skipped("Lost samples", survey)
    figure = f"in {survey.lost_frames} of {survey.frames} frames"
    cure = "Such points are taken again, which costs time. Lower --rate, or close other programs."
    if survey.too_slow_hz and survey.first:
        figure += f"; few points get through at a bandwidth of {_hz(survey.too_slow_hz)}"
        cure = f"Measure with --bandwidth {survey.first.bandwidth:.3g}, or lower --rate."
    many = survey.lost_frames > _MANY_LOST * survey.frames or bool(survey.too_slow_hz)
    return _warning_if(many, "Lost samples", figure, cure)


def _heard(survey: Survey) -> Finding:
    if not (survey.first and survey.transmits):
        return _skipped("Tone off", survey)
    if not survey.heard:
        return Finding("Tone off", Verdict.GOOD, "0 signals above the noise")
    strongest, others = survey.heard[0], len(survey.heard) - 1
    figure = f"{format_quantity(strongest.frequency_hz, 'Hz')} at {strongest.level_dbfs:.0f} dBFS"
    figure += f" and {others} weaker" if others else ""
    loud = _loudest(survey) > _LOUD * survey.first.amplitude.max()
    cure = "Points near it take longer. Shorten and screen the leads, and break ground loops."
    return _warning_if(loud or survey.first.share(Flag.INTERFERENCE) > 0, "Tone off", figure, cure)


def _noise(survey: Survey) -> Finding:
    steady, wide = survey.steady, survey.first
    if steady is None or wide is None or min(len(steady), len(wide)) < 2:
        return _skipped("Noise")
    if len(steady.hearing) < 2:
        return Finding("Noise", Verdict.UNFIT, "a channel has lost the tone", "Check its cable.")
    scatter, expected = steady.scatter, steady.stated_noise
    figure = f"{scatter:.2g} rms in the ratio at {_hz(steady.bandwidth)}"
    if wide.bandwidth > steady.bandwidth and len(wide.hearing) > 1:
        figure += f", {wide.scatter:.2g} at {_hz(wide.bandwidth)}"
    verdict, cure = Verdict.GOOD, ""
    if scatter > max(_EXCESS * expected, _NOTABLE / _EXCESS):
        verdict = Verdict.UNFIT if scatter > _UNFIT else Verdict.WARNING
        figure += f", where noise explains {expected:.2g}"
        cure = "The ratio wanders. Turn off AGC and effects, and give the channels one clock."
    elif scatter > _NOISY:
        verdict = Verdict.UNFIT if scatter > _DROWNED else Verdict.WARNING
        cure = "Raise --level or the gain. A tenth of the --bandwidth leaves a third of the noise."
    return Finding("Noise", verdict, figure, cure, _RADIUS_95 * scatter)


def _compression(survey: Survey, with_phase: bool) -> Finding:
    if not survey.levels:
        return _skipped("Compression", survey)
    given, *lower = survey.levels
    if not (lower := [series for series in lower if len(series) and len(series.hearing) > 1]):
        cure = "Raise the gain, or lower --bandwidth."
        return Finding("Compression", Verdict.WARNING, "0 lower levels could be heard", cure)
    ratios = [given.ratio_since(series) for series in lower]
    ratio = clearest(ratios if with_phase else [change.without_phase() for change in ratios])
    # An open may load all channels alike, and then their compression cancels in the ratio.
    gain = clearest([given.gain_since(series) for series in lower])
    figure = (
        f"the ratio changes by {ratio.size:.2%} and the gain by {gain.size:.2%}, "
        f"at levels from {lower[-1].level:g} to {given.level:g}"
    )
    cure = "Lower --level or the gains by 10 dB, or add attenuators. Turn off any AGC."
    return _changed("Compression", clearest([ratio, gain]), figure, cure)


def _retuning(survey: Survey) -> Finding:
    if survey.retunes is None:
        return _skipped("Retuning")
    if not survey.retunes:
        why = "the band leaves no room" if survey.has_lo else "there is no oscillator to retune"
        return Finding("Retuning", Verdict.SKIPPED, why)
    step_hz, change = max(survey.retunes.items(), key=lambda item: item[1].beyond_noise)
    figure = f"{_in_words(change)} after {_hz(step_hz)} away and back"
    figure += f", the worst of steps from {_hz(min(survey.retunes))} to {_hz(max(survey.retunes))}"
    cure = (
        "The channels do not retune as one, so no calibration holds. Use receivers that share "
        "an oscillator. If these do, report it with the file from --out."
    )
    return _changed("Retuning", change, figure, cure)


def _restart(survey: Survey) -> Finding:
    if not survey.restarts:
        return _skipped("Restart")
    change = clearest(survey.restarts)
    cure = (
        "A calibration does not outlast the stream. Calibrate and measure in one window or one "
        "program, and report it with the file from --out."
    )
    return _changed("Restart", change, f"{_in_words(change)} when the stream starts anew", cure)


def _drift(survey: Survey) -> Finding:
    if survey.steady is None or (part := len(survey.steady) // 4) == 0:
        return _skipped("Drift")
    early, late = survey.steady[:part], survey.steady[-part:]
    change, seconds = late.ratio_since(early), np.mean(late.seconds) - np.mean(early.seconds)
    cure = "Let the device warm up for ten minutes, keep the cables still, and calibrate often."
    return _changed("Drift", change, f"{_in_words(change)} in {seconds:.2g} s", cure)


def _changed(topic: str, change: Change, figure: str, cure: str) -> Finding:
    """A change that noise can explain is held against nobody."""
    if change.beyond_noise <= 0:
        return Finding(topic, Verdict.GOOD, f"{figure} (within the noise)")
    if change.size <= _NOTABLE:
        return Finding(topic, Verdict.GOOD, figure, error=change.size)
    verdict = Verdict.UNFIT if change.size > _UNFIT else Verdict.WARNING
    return Finding(topic, verdict, figure, cure, change.size)


def _warning_if(doubtful: bool, topic: str, figure: str, cure: str) -> Finding:
    return Finding(
        topic, Verdict.WARNING if doubtful else Verdict.GOOD, figure, cure * bool(doubtful)
    )


def _skipped(topic: str, needs_tone: Survey | None = None) -> Finding:
    foreign = needs_tone and not needs_tone.transmits
    return Finding(
        topic, Verdict.SKIPPED, "the generator is not ours" if foreign else "not reached"
    )


def _any_unfit(lines: list[Finding]) -> bool:
    return any(line.verdict is Verdict.UNFIT for line in lines)


def _loudest(survey: Survey) -> float:
    return math.sqrt(survey.heard[0].power) if survey.heard else 0.0


def _in_words(change: Change) -> str:
    size, phase = abs(abs(change.factor) - 1), abs(cmath.phase(change.factor))
    return f"the ratio moves by {size:.2%} and {phase:.4f} rad"


def _db(ratio: float) -> float:
    return 20 * math.log10(ratio)


def _hz(value: float) -> str:
    return format_quantity(value, "Hz", 3)
