"""What each radio needs beyond its driver's usual calls. All of it is read from their source."""

import re
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Quirks:
    channels_per_lo: int = 1  # Of each such group, only the first channel may be tuned.
    lowest_coherent_lo_hz: float = 0.0  # Below it, the receivers lose their relative phase.
    alignment_argument: str = ""  # a Soapy stream argument, without which the receivers differ
    calibrates_at_start: bool = False  # at whatever LO it then has
    tunes_lo_only: bool = False  # Each channel's digital oscillator (NCO) must stay at 0 Hz.
    pairs_channels: bool = False  # Two receivers run only with two transmitters.
    timed_tuning: bool = False  # The receivers must be retuned on the same clock tick.
    repeats_phase: bool = True  # between the receivers, on a return to a frequency
    half_duplex: bool = False  # It cannot receive while it transmits.


# Each channel has an NCO, and mostly a synthesiser, of its own.
USRP = Quirks(timed_tuning=True, repeats_phase=False)

# By the start of the name that the open device gives. The first match counts.
_MODELS = {
    # LimeSuite's LMS7_Device::SetFrequency serves two frequencies, or one below 30 MHz, with the
    # NCOs. When the second channel then follows the first, the first one's NCO stays on.
    r"Lime": Quirks(
        channels_per_lo=2,
        lowest_coherent_lo_hz=30e6,
        alignment_argument="alignPhase=true",
        calibrates_at_start=True,
    ),
    # UHD hands the synthesiser's remainder to one NCO after the other, which shifts their phases.
    # The AD9361 recalibrates whenever it has moved by 100 MHz.
    r"B2\d\d": Quirks(tunes_lo_only=True, pairs_channels=True),
    # SoapyBladeRF 0.4.2 picks the sample format by the number of channels, and libbladeRF wants
    # the same in both directions.
    r"bladerf2": Quirks(pairs_channels=True),
    r"HackRF": Quirks(half_duplex=True),
    # These daughterboards reset their synthesiser's phase at a timed command, or have none.
    r"\w+ (SBX|UBX|Basic|LF)": replace(USRP, repeats_phase=True),
    r"[ENX]\d{3}|USRP": USRP,
}

# Before this version, gr-iio builds the second receiver's I from the first one's samples.
IIO_TWO_RECEIVERS_SINCE = (3, 10, 4)


def quirks_of(model: str, otherwise: Quirks | None = None) -> Quirks:
    known = (quirks for name, quirks in _MODELS.items() if re.match(name, model, re.IGNORECASE))
    return next(known, otherwise or Quirks())
