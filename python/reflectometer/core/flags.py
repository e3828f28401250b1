"""Reasons to distrust a point."""

from collections.abc import Iterable
from enum import IntFlag


class Flag(IntFlag):
    """The bit values travel in binary batches and files, so they never change."""

    NO_SIGNAL = 1
    CLIPPED = 2
    GLITCH = 4
    NON_FINITE = 8
    DEAD_CHANNEL = 16
    IDENTICAL_CHANNELS = 32
    INCONSISTENT = 64
    CHANNEL_EXCLUDED = 128
    UNCALIBRATED = 256
    INTERFERENCE = 512
    UNSYNCHRONISED = 1024
    NO_PHASE = 2048
    UNKNOWN = 2**31


# These describe the instrument's state; the point's samples are valid.
ADVISORY = Flag.CHANNEL_EXCLUDED | Flag.UNCALIBRATED | Flag.NO_PHASE
FAULTS = sum(flag for flag in Flag if not flag & ADVISORY)
WITHOUT_TONE = (Flag.NO_SIGNAL | Flag.NON_FINITE).value
# A sweep measures these again.
SPOILED = WITHOUT_TONE | (Flag.GLITCH | Flag.INTERFERENCE | Flag.UNSYNCHRONISED).value

EXPLANATIONS = {
    Flag.NO_SIGNAL: "no tone was found, or no incident wave",
    Flag.CLIPPED: "a channel reached full scale: lower the level",
    Flag.GLITCH: "the window held lost samples, an impulse, or a load that changed or rang",
    Flag.NON_FINITE: "the window held NaN or infinite samples",
    Flag.DEAD_CHANNEL: "a channel is constant, without even noise",
    Flag.IDENTICAL_CHANNELS: "two channels carry the same samples: is the source mono?",
    Flag.INCONSISTENT: "the taps disagree: the instrument no longer fits its calibration",
    Flag.CHANNEL_EXCLUDED: "a faulty tap was left out",
    Flag.UNCALIBRATED: "no calibration covers this frequency",
    Flag.INTERFERENCE: "a station or hum on this frequency could not be dodged",
    Flag.UNSYNCHRONISED: "the switch's slots could not be found, or not be told apart",
    Flag.NO_PHASE: "only the magnitude of rho is known",
    Flag.UNKNOWN: "flagged for a reason that this version does not know",
}
_BY_NAME = {str(flag.name).lower(): flag for flag in Flag}


def flag_names(bits: int) -> list[str]:
    """Return the names that records use, such as `["clipped", "glitch"]`."""
    return [name for name, flag in _BY_NAME.items() if int(bits) & flag.value] if bits else []


def flag_bits(names: Iterable[str]) -> int:
    """Invert `flag_names`. A name from a later release still marks its point."""
    return sum({_BY_NAME.get(name, Flag.UNKNOWN).value for name in names})
