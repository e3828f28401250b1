"""From a survey's figures to verdicts, cures and the accuracy to expect."""

import cmath
import math
import re
from enum import Enum
from typing import NamedTuple

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.flags import Flag
from reflectometer.core.quantities import format_quantity
from reflectometer.instrument.check.series import MOSTLY, Change, Sensitivity, Series, clearest
from reflectometer.instrument.check.survey import Survey, UnsteadyError
from reflectometer.sweeping.heard import Signal
from reflectometer.sweeping.runs import PATIENCE, NoStimulusError, NoSwitchError

# In a coupler, a ratio that changes by some fraction moves the rho of an open by as much.
_UNFIT = 0.03  # as bad as a directivity of 30 dB, which no calibration could then improve on
_NOTABLE = 0.003  # the error of a good load standard, 50 dB
_NOISY, _DROWNED = 0.01, 0.3  # rms: a VSWR's second decimal is noise; an open may read as 2 to 1
_EXCESS = 3  # times the noise that is expected. Its estimates are good to 10 or 20%.
_LEAST_HEADROOM_DB = 6  # Another load may double what a tap reads.
_BEST_HEADROOM_DB, _MOST_HEADROOM_DB = 12, 40  # At the latter an 8-bit converter has one step left.
_CLIPPED_BACKOFF_DB = 20  # A clipped tone does not tell how strong it is.
_LONG_DELAY_S = PATIENCE / 2
_MANY_LOST = 0.1  # of the frames. Each is sent again, so fewer cost no noticeable time.
_LOUD = 0.1  # of the tone's amplitude. Anything weaker takes no headroom to speak of.
_DIRECT = "Use the device itself, not a sound server or a network."
_SCREEN = "Shorten and screen the leads, and break ground loops."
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
    noise, changes = _noise(survey), [retuning, _restart(survey), _drift(survey)]
    if _distorts(survey):
        noise, *changes = (
            Finding(line.topic, Verdict.SKIPPED, "the tone is distorted") if line.cure else line
            for line in (noise, *changes)
        )
    to_noise, to_change = survey.sensitivity or Sensitivity()
    lines = [
        *_failure(survey),
        *_channels(survey, may_rise=compression.error <= _NOTABLE and not survey.clips),
        *_switch(survey),
        *(_delay(survey), _losses(survey), _heard(survey)),
        noise._replace(error=noise.error * to_noise),
        *(line._replace(error=line.error * to_change) for line in (compression, *changes)),
    ]
    level = "--level" if survey.transmits else "the generator's level"
    return [line._replace(cure=line.cure.replace("--level", level)) for line in lines]


def conclusion(survey: Survey, findings: list[Finding]) -> str:
    if unfit := [line.topic.lower() for line in findings if line.verdict is Verdict.UNFIT]:
        return f"Not fit to measure: expect no accuracy until this is mended: {', '.join(unfit)}."
    assert survey.steady is not None
    worst = max(findings, key=lambda line: line.error)
    error = math.hypot(*(line.error for line in findings))
    assumed = " This assumes a coupler or a bridge: for another, give --front-end or --cal."
    return (
        f"Fit to measure. Once calibrated, expect an open's rho within {error:.2g} at a bandwidth "
        f"of {_hz(survey.steady.bandwidth)}, plus the error of your standards. The largest part is "
        f"{worst.topic.lower()}.{'' if survey.sensitivity else assumed}"
    )


def _failure(survey: Survey) -> list[Finding]:
    if (failure := survey.failure) is None:
        return []
    message = str(failure)
    if isinstance(failure, UnsteadyError):
        return [Finding("Points", Verdict.UNFIT, message, _cure_for_spoiled(survey))]
    if isinstance(failure, NoStimulusError | NoSwitchError):
        figure, _, cure = message.partition(": ")
        topic = "Switch" if isinstance(failure, NoSwitchError) else "Stimulus"
        cure = f"{cure.capitalize()}."
        if topic == "Stimulus" and survey.steers and survey.delay_s is None:
            cure += f" A delay of more than {PATIENCE:g} s looks the same. {_DIRECT}"
        return [Finding(topic, Verdict.UNFIT, figure, cure)]
    # A driver's words come bare, or as "cannot ... (its words)", which our advice may follow.
    cure = ""
    if not isinstance(failure, ReflectometerError) or message.endswith(")"):
        cure = "" if survey.simulated else "Is the device plugged in, and used by nothing else?"
    elif advised := re.fullmatch(r"(cannot .*\))\. (.*)", message):
        message, cure = advised.groups()
    return [Finding("Device", Verdict.UNFIT, message, cure, quotes=True)]


def _cure_for_spoiled(survey: Survey) -> str:
    if survey.in_the_way and not survey.moved_hz:
        return f"Choose another --frequency: {_named(survey.in_the_way)} is on this one."
    return "Check the wiring and the level, lower --rate, or choose another --frequency."


def _distorts(survey: Survey) -> bool:
    """A limited tone's harmonics alias onto it, so its ratio wanders from point to point."""
    steady, lower = survey.steady, _lower_levels(survey)
    if not (steady and lower and len(steady) > 1 and len(steady.hearing) > 1 and _wanders(steady)):
        return False
    gain = _gain_change(survey.levels[0], lower)
    return gain.beyond_noise > 0 and gain.size > _UNFIT


def _channels(survey: Survey, may_rise: bool) -> list[Finding]:
    if (series := survey.levels[0] if survey.levels else survey.first) is None:
        return [_skipped("Channels", survey)]
    lines = _wiring(series, survey.switched)
    if len(series):
        lines += [_channel(survey, series, channel, may_rise) for channel in range(len(series.u.T))]
    if survey.steady is None and not survey.failure and not _any_unfit(lines):
        figure = f"only {len(series)} of {len(series.flags)} points can be used"
        cure = _cure_for_spoiled(survey)
        if len(series.u.T) < 2:
            figure, cure = "there is only one", "A ratio takes two: see --channels, or --switch."
        lines.append(Finding("Channels", Verdict.UNFIT, figure, cure))
    return lines


def _wiring(series: Series, switched: bool) -> list[Finding]:
    of_switch = "Check the switch, and its cable to the receiver." * switched
    faults = {
        Flag.DEAD_CHANNEL: ("a channel is dead", of_switch or "Unmute it, or see --use-channels."),
        Flag.IDENTICAL_CHANNELS: (
            "two channels are identical",
            of_switch or "Use a stereo line input.",
        ),
        Flag.CLIPPED: ("a channel clips", "Lower --level or the gain."),
    }
    return [
        Finding(
            "Channels",
            Verdict.UNFIT if share > MOSTLY else Verdict.WARNING,
            f"{what} in {share:.0%} of the points",
            cure,
        )
        for flag, (what, cure) in faults.items()
        if (share := series.share(flag))
    ]


def _channel(survey: Survey, series: Series, channel: int, may_rise: bool) -> Finding:
    topic, amplitude = f"Channel {channel}", float(series.amplitude[channel])
    if channel not in series.hearing:
        # Of three or more taps, one may lie in a null of the standing wave.
        verdict = Verdict.UNFIT if len(series.hearing) < 2 else Verdict.WARNING
        cure = f"Check its cable and its {'slot in --switch' if survey.switched else 'gain'}. "
        cure += "If it senses current, check with a load on the port."
        return Finding(topic, verdict, "no tone above the noise", cure)
    headroom = _db(survey.clip_level / (amplitude + _loudest(survey)))
    figure = f"{_db(amplitude):.1f} dBFS, with {max(headroom, 0):.0f} dB of headroom"
    change = round(headroom - _BEST_HEADROOM_DB) if headroom > 0 else -_CLIPPED_BACKOFF_DB
    # Behind a switch all have one gain, which the strongest sets.
    if (survey.switched and channel != series.hearing[0]) or (change > 0 and not may_rise):
        return Finding(topic, Verdict.GOOD, figure)
    way, whose = "Raise" if change > 0 else "Lower", "the receiver's" if survey.switched else "its"
    cure = f"{way} {whose} gain by {abs(change)} dB"
    if gains := survey.setup.get("receiver_gain"):
        gain = gains[channel % len(gains)]  # A switch's slots share one receiver.
        cure += f", or as near to --rx-gain {gain + change:g} as the device goes"
    if _LEAST_HEADROOM_DB <= headroom <= _MOST_HEADROOM_DB:
        room = f"; there is room for {change} dB more gain" if change > 0 else ""
        return Finding(topic, Verdict.GOOD, figure + room)
    return Finding(topic, Verdict.WARNING, figure, f"{cure}, before you calibrate.")


def _switch(survey: Survey) -> list[Finding]:
    if not survey.switched or isinstance(survey.failure, NoSwitchError):
        return []
    if survey.first is None:
        return [_skipped("Switch", survey)]
    taken = [it for it in (survey.first, *survey.levels[:1], survey.steady) if it is not None]
    flags = np.concatenate([series.flags for series in taken])
    spoiled = np.count_nonzero(flags & (Flag.UNSYNCHRONISED | Flag.GLITCH).value)
    figure = f"{spoiled} of {len(flags)} points were unsynchronised or glitched"
    cure = "Check that --switch gives its true timing. Lengthen its slots, or lower --rate."
    return [_warning_if(spoiled > _MANY_LOST * len(flags), "Switch", figure, cure)]


def _delay(survey: Survey) -> Finding:
    if survey.delay_s is None:
        return _skipped("Delay", survey, able=survey.steers)
    figure = f"{survey.delay_s * 1e3:.1f} ms from the output to the inputs"
    cure = f"Sweeps are slow, and would fail beyond {PATIENCE:g} s. {_DIRECT}"
    return _warning_if(survey.delay_s > _LONG_DELAY_S, "Delay", figure, cure)


def _losses(survey: Survey) -> Finding:
    if survey.frames == survey.lost_frames:
        return _skipped("Lost samples", survey, able=survey.steers)
    figure = f"in {survey.lost_frames} of {survey.frames} frames"
    cure = "Such points are taken again, which costs time. Lower --rate, or close other programs."
    if survey.too_slow_hz and survey.first:
        figure += f"; few points get through at a bandwidth of {_hz(survey.too_slow_hz)}"
        wider = _hz(survey.first.bandwidth).replace(" ", "")
        cure = f"Measure with --bandwidth {wider}, or lower --rate."
    many = survey.lost_frames > _MANY_LOST * survey.frames or bool(survey.too_slow_hz)
    return _warning_if(many, "Lost samples", figure, cure)


def _heard(survey: Survey) -> Finding:
    if survey.steers and not survey.listens:
        why = "behind a switch" if survey.switched else "with a tone from another device"
        return Finding("Tone off", Verdict.SKIPPED, f"sweeps do not listen {why}")
    if signal := survey.in_the_way:
        figure = f"{_named(signal)} is on the frequency"
        cure = "Points near it take longer, or are flagged. "
        if survey.moved_hz:
            figure += f", so the check moved by {_hz(survey.moved_hz)}"
        cure += _SCREEN if survey.moved_hz else "Check at another --frequency."
        return Finding("Tone off", Verdict.WARNING, figure, cure)
    if not (survey.first and survey.listens):
        return _skipped("Tone off", survey, able=survey.listens)
    if not survey.heard:
        return Finding("Tone off", Verdict.GOOD, "0 signals above the noise")
    figure, others = _named(survey.heard[0]), len(survey.heard) - 1
    figure += f" and {others} weaker" if others else ""
    loud = _loudest(survey) > _LOUD * survey.first.amplitude.max()
    cure = f"Points near it take longer. {_SCREEN}"
    return _warning_if(loud or survey.first.share(Flag.INTERFERENCE) > 0, "Tone off", figure, cure)


def _noise(survey: Survey) -> Finding:
    steady, wide = survey.steady, survey.first
    if steady is None or wide is None or min(len(steady), len(wide)) < 2:
        return _skipped("Noise", survey)
    if len(steady.hearing) < 2:
        return Finding("Noise", Verdict.UNFIT, "a channel has lost the tone", "Check its cable.")
    scatter, expected = steady.scatter, steady.stated_noise
    figure = f"{scatter:.2g} rms in the ratio at {_hz(steady.bandwidth)}"
    if wide.bandwidth > steady.bandwidth and len(wide.hearing) > 1:
        figure += f", {wide.scatter:.2g} at {_hz(wide.bandwidth)}"
    verdict, cure = Verdict.GOOD, ""
    if _wanders(steady):
        verdict = Verdict.UNFIT if scatter > _UNFIT else Verdict.WARNING
        figure += f", where noise explains {expected:.2g}"
        also = "lengthen the switch's slots" if survey.switched else "give the channels one clock"
        cure = f"The ratio wanders. Turn off AGC and effects, and {also}."
    elif scatter > _NOISY:
        verdict = Verdict.UNFIT if scatter > _DROWNED else Verdict.WARNING
        cure = "Raise --level or the gain. A tenth of the --bandwidth leaves a third of the noise."
    return Finding("Noise", verdict, figure, cure, _RADIUS_95 * scatter)


def _wanders(series: Series) -> bool:
    return series.scatter > max(_EXCESS * series.stated_noise, _NOTABLE / _EXCESS)


def _lower_levels(survey: Survey) -> list[Series]:
    return [series for series in survey.levels[1:] if len(series) and len(series.hearing) > 1]


def _gain_change(given: Series, lower: list[Series]) -> Change:
    return clearest([given.gain_since(series) for series in lower])


def _compression(survey: Survey, with_phase: bool) -> Finding:
    if survey.generates and not survey.transmits:
        return Finding("Compression", Verdict.SKIPPED, "a generator's level is not stepped")
    if not survey.levels:
        return _skipped("Compression", survey, able=survey.transmits)
    given = survey.levels[0]
    if not (lower := _lower_levels(survey)):
        cure = "Raise the gain, or lower --bandwidth."
        return Finding("Compression", Verdict.WARNING, "0 lower levels could be heard", cure)
    ratios = [given.ratio_since(series) for series in lower]
    ratio = clearest(ratios if with_phase else [change.without_phase() for change in ratios])
    # An open may load all channels alike, and then their compression cancels in the ratio.
    gain = _gain_change(given, lower)
    figure = (
        f"the ratio changes by {ratio.size:.2%} and the gain by {gain.size:.2%}, "
        f"at levels from {lower[-1].level:g} to {given.level:g}"
    )
    cure = "Lower --level or the gains by 10 dB, or add attenuators. Turn off any AGC."
    return _changed("Compression", clearest([ratio, gain]), figure, cure)


def _retuning(survey: Survey) -> Finding:
    if survey.retunes is None:
        return _skipped("Retuning", survey)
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
    if survey.switched:
        cure = "The receiver may not have settled. Raise --retune-time or --settling."
    return _changed("Retuning", change, figure, cure)


def _restart(survey: Survey) -> Finding:
    if not survey.restarts:
        return _skipped("Restart", survey)
    change = clearest(survey.restarts)
    cure = (
        "A calibration does not outlast the stream. Calibrate and measure in one window or one "
        "program, and report it with the file from --out."
    )
    return _changed("Restart", change, f"{_in_words(change)} when the stream starts anew", cure)


def _drift(survey: Survey) -> Finding:
    if survey.steady is None or (part := len(survey.steady) // 4) == 0:
        return _skipped("Drift", survey)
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


def _skipped(topic: str, survey: Survey, able: bool = True) -> Finding:
    why = "a channel clips" if survey.clips else "not reached"
    return Finding(topic, Verdict.SKIPPED, why if able else "the generator is not ours")


def _named(signal: Signal) -> str:
    return f"{format_quantity(signal.frequency_hz, 'Hz')} at {signal.level_dbfs:.0f} dBFS"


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
