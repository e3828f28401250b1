"""The options that several commands share. Each group is handed over as one dataclass."""

import re
from pathlib import Path

import click

from reflectometer.cli.parameters import Count, Decorator, Fraction, Quantity, bundle
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_quantity
from reflectometer.devices.source import USUAL_POINTS
from reflectometer.estimation.solve.consistency import DRIFT_TOLERANCE
from reflectometer.formats.frequency_list import read_frequencies
from reflectometer.instrument.settings import Settings, Span
from reflectometer.sweeping.plan import MODEST_LEVEL

_HZ, _DECIBELS = Quantity("Hz", positive=True), Quantity("dB")
# 14,1M is far more likely one frequency than 14 Hz and 1 MHz.
_DECIMAL_COMMA = re.compile(r"(?:^|,) *(\d{1,3}),(\d+ ?(?:[MG]|(?i:[mg]hz)))(?= *(?:,|$))")


def _channel_list(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[int, ...]:
    if text is not None and not re.fullmatch(r" *\d{1,4}( *, *\d{1,4})* *", text):
        raise click.BadParameter(f"write channels like 0,2, not {text!r}")
    return tuple(map(int, text.split(","))) if text else ()


def _gain_list(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[object, ...]:
    return tuple(_DECIBELS.convert(part, param, ctx) for part in text.split(",")) if text else ()


def _frequency_list(ctx: click.Context, param: click.Parameter, text: str | None) -> object:
    if text is None:
        return None
    if found := _DECIMAL_COMMA.search(text):
        raise click.BadParameter(
            f"commas part the frequencies here, so write {found[1]}.{found[2]} with a point, "
            f"or {found[1]}Hz,{found[2]} for two"
        )
    try:
        return tuple(parse_quantity(word, "Hz") for word in text.split(","))
    except ReflectometerError:
        if "," in text and text[0].isdigit() and not (len(text) < 200 and Path(text).exists()):
            raise
    return tuple(filter(None, read_frequencies(text).tolist()))  # Some files start with DC.


def _band(ctx: click.Context, param: click.Parameter, text: str | None) -> object:
    if text is None:
        return None
    ends = tuple(_HZ.convert(end, param, ctx) or 0 for end in text.split(":"))
    if len(ends) != 2 or ends[0] > ends[1]:
        raise click.BadParameter(f"write --band as FROM:TO, rising, like 144M:146M, not {text!r}")
    return ends


def band_option(help: str) -> Decorator:
    return click.option("--band", metavar="FROM:TO", callback=_band, help=help)


def frequency_option(help: str) -> Decorator:
    return click.option("--frequency", type=_HZ, help=help)


def average_option(help: str) -> Decorator:
    count = Count(1, limits.MAX_AVERAGE)
    return click.option("--average", type=count, default=1, metavar="N", help=help)


READING_HELP = """A READING is a recording, a raw sweep (.json), an uncorrected Touchstone file, or
a column of a NanoVNA's or LibreVNA's calibration (FILE.cal#short)."""
READING_FREQUENCY = frequency_option("The frequency of readings that do not state one.")
port_option = click.option(
    "--port",
    type=Count(1, limits.MAX_TOUCHSTONE_PORTS),
    default=1,
    metavar="N",
    help="Read this port's reflection from a Touchstone file. [default: 1]",
)


def z0_option(default: str) -> Decorator:
    text = f"The reference impedance of rho. [default: {default}]"
    return click.option("--z0", type=Quantity("ohm", positive=True), metavar="OHMS", help=text)


# Several files are one source, so the shell's ch*.sigmf-meta works.
source_argument = click.argument("spec", metavar="SOURCE", nargs=-1, required=True)

SIGNAL = (
    click.option(
        "--if",
        "if_hz",
        type=Quantity("Hz", auto=True),
        help="The tone's frequency in the samples, as a starting value. [default: auto]",
    ),
    click.option("--track/--no-track", default=True, help="Follow the IF, or hold it fixed."),
    click.option(
        "--window",
        type=Count(limits.MIN_WINDOW, limits.MAX_WINDOW),
        metavar="SAMPLES",
        help="Samples a point. [default: 0.1 s or two cycles, less for a short recording]",
    ),
    click.option("--bandwidth", type=_HZ, help="The window as a bandwidth: points a second."),
    click.option(
        "--harmonics",
        type=Count(0, limits.MAX_HARMONIC, auto=True),
        metavar="N|auto",
        help="The highest harmonic to fit and reject. [default: auto]",
    ),
    click.option("--bare", is_flag=True, help="Fit only the tone, as the paper does."),
    click.option(
        "--clip-level",
        type=Quantity(),
        help="Flag windows that reach this part of full scale; 0 for never. [default: 0.99, or "
        "as the sample format needs]",
    ),
    click.option("--skip", type=Count(), default=0, metavar="SAMPLES", help="Leave out the start."),
    click.option("--samples", type=Count(1), help="Stop after this many samples a channel."),
    click.option("--rate", type=_HZ, help="The sample rate, where the source does not say."),
    click.option(
        "--channels",
        type=Count(1, limits.MAX_FILE_CHANNELS),
        metavar="N",
        help="The number of channels, where the source does not say.",
    ),
    click.option(
        "--format",
        "sample_format",
        metavar="NAME",
        help="A raw file's samples, by their SigMF name: cf32_le, ri16_le, cu8, ...",
    ),
    click.option("--iq", is_flag=True, help="Take a recording's channels as I and Q pairs."),
    click.option(
        "--use-channels",
        callback=_channel_list,
        metavar="J,...",
        help="Use these channels of a recording or device, counted from 0, in this order.",
    ),
    click.option(
        "--switch",
        metavar="SWITCH",
        help="One receiver behind a switch: free:3ms,7ms (the time on channel 0, 1, ...; off:2ms "
        "is a silent slot), or one that we drive: gpio:BANK/PIN, bias-tee, serial:PORT/rts.",
    ),
    click.option(
        "--rx-gain",
        callback=_gain_list,
        metavar="DB,...",
        help="An SDR's receive gain, for all channels or for each. [default: 20]",
    ),
    click.option(
        "--tx-gain",
        type=_DECIBELS,
        help="An SDR's transmit gain, or a generator's level in dBm. [default: 30 dB below the "
        "SDR's top; -30 dBm]",
    ),
)
_LEVEL = click.option(
    "--level",
    type=Fraction(),
    help=f"The tone's amplitude, where 1 is full scale. [default: {MODEST_LEVEL}]",
)
STEADY_TONE = (
    click.option(
        "--stimulus",
        metavar="SINK",
        default="none",
        help="Play the tone on this device or generator; `same` is the source. "
        "[default: transmit nothing]",
    ),
    _LEVEL,
)
SWEPT_TONE = (
    click.option(
        "--stimulus",
        metavar="SINK",
        help="The device that plays the tone; a generator (scpi:tcp://HOST:PORT, scpi:PORT, "
        "tinysa:PORT, erasynth:PORT); or `none` for one that is not ours. [default: the source]",
    ),
    _LEVEL,
    click.option(
        "--uncertainty",
        type=Quantity(positive=True),
        metavar="RADIUS",
        help="Measure each point until the 95% radius of rho's noise is this small. [default: "
        "0.001 for an SDR, unless --window or --bandwidth is given]",
    ),
    click.option(
        "--settling",
        type=Quantity("s"),
        metavar="SECONDS",
        help="The wait from each step to its window. [default: 20ms for sound, 1ms for radio]",
    ),
    click.option(
        "--lo-step",
        type=Quantity("Hz"),
        help="Retune an SDR only once in so many Hz, and step the tone in between; 0 retunes for "
        "each point. With a negative --if it steps on both sides of the LO. [default: as the "
        "calibration was made; a new one steps where that pays; 0 for a raw sweep]",
    ),
    click.option(
        "--retune-time",
        type=Quantity("s"),
        metavar="SECONDS",
        help="The silence after each retune of an SDR. [default: 20ms]",
    ),
)
RECORD = click.option(
    "--record",
    metavar="NAME",
    help="Keep the samples as SigMF, which replays to the same result with the same options.",
)
DRIFT = click.option(
    "--drift-tolerance",
    type=Quantity(),
    default=DRIFT_TOLERANCE,
    show_default=True,
    metavar="FRACTION",
    help="The relative drift of a tap's gain that is not yet flagged as inconsistent.",
)


def settings_options(*options: Decorator) -> Decorator:
    """Add the signal options and these, which the command gets as `settings`."""
    return bundle("settings", Settings, *options, *SIGNAL)


span_options = bundle(
    "span",
    Span,
    click.option(
        "--from", "start_hz", type=_HZ, help="The first frequency. [default: the calibration's]"
    ),
    click.option("--to", "stop_hz", type=_HZ, help="The last frequency."),
    click.option(
        "--points",
        type=Count(1, limits.MAX_POINTS),
        metavar="N",
        help=f"How many frequencies, with both ends. [default: {USUAL_POINTS}]",
    ),
    click.option("--log", is_flag=True, help="Space them by equal ratios."),
    click.option(
        "--frequencies",
        callback=_frequency_list,
        metavar="HZ,...|FILE",
        help="Sweep these instead: a list, a file with one a line, or a Touchstone file's.",
    ),
)
