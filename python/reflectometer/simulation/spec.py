"""Reading `sim[:LOAD][,KEY=VALUE...]`."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from functools import partial

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_complex, parse_quantity
from reflectometer.simulation.impairments import Impairments

USAGE = "The simulator is sim[:LOAD][,KEY=VALUE...], as in sim:75ohm,noise=0.01,iq"
_YES, _NO = ("1", "true", "t", "yes", "y", "on"), ("0", "false", "f", "no", "n", "off")


@dataclass(frozen=True)
class Spec:
    """None stands for what was not said."""

    load: str = "antenna"
    taps: str | None = None
    reflected: list[complex] | None = None
    incident: list[complex] | None = None
    channels: float | None = None
    rate: float | None = None
    iq: bool = False
    if_hz: float | None = None
    frequency: float | None = None
    level: float = 0.25
    retune: str | None = None
    real_time: bool | None = None
    impairments: Impairments = field(default_factory=Impairments)


_hertz, _seconds = partial(parse_quantity, unit="Hz"), partial(parse_quantity, unit="s")


def _numbers(text: str) -> list[complex | float]:
    def number(word: str) -> complex | float:
        return parse_complex(word) if "j" in word else parse_quantity(word)

    return [number(word) for word in text.split(",")]


def _switch(text: str) -> bool:
    return (_YES + _NO).index(text.lower()) < len(_YES)


# For each key: how to read its value, an example, and what it means.
_KEYS: dict[str, tuple[Callable[[str], object], str, str]] = {
    "load": (
        str,
        "antenna",
        "short, open, load, antenna, speaker; a rho (0.3+0.2j); an impedance (30+40johm); a "
        "circuit (36ohm+10uH+12pF, 1kohm//10pF); one of these behind a line (75ohm@5m/0.66/0.4dB); "
        "or a Touchstone file",
    ),
    "taps": (str, "unequal", "unequal, coupler, bridge[:OHMS], series:OHMS or probe-line[:...]"),
    "reflected": (_numbers, "1,0.1j", "the taps' gains A, in place of taps="),
    "incident": (_numbers, "0,1", "the taps' gains B"),
    "channels": (parse_quantity, "4", "how many unequal taps or probes"),
    "rate": (_hertz, "48k", "sample rate"),
    "iq": (_switch, "no", "complex samples, as from an SDR"),
    "if": (_hertz, "1k", "the tone in the samples, outside a sweep"),
    "frequency": (_hertz, "14.2M", "what the load sees, outside a sweep"),
    "level": (parse_quantity, "0.25", "the incident wave, outside a sweep; full scale is 1"),
    "noise": (_numbers, "0.001", "standard deviation of a sample: one value, or one a channel"),
    "dc": (_numbers, "0", "offset: one value, or one a channel"),
    "harmonics": (_numbers, "0.01,0.003", "the 2nd, 3rd, ... as fractions of the tone"),
    "stations": (
        str,
        "14.21M/0.5/am",
        "what the load receives, each as FREQUENCY/LEVEL[/KIND]: carrier, am, fm or keyed",
    ),
    "hum": (_numbers, "0.001", "amplitude of mains hum, with harmonics: one, or one a channel"),
    "mains": (_hertz, "50", "the hum's frequency"),
    "rumble": (_numbers, "0.001", "rms of noise below 80 Hz: one value, or one a channel"),
    "impulses": (_numbers, "0.1", "height of clicks: one value, or one a channel"),
    "impulse-rate": (_hertz, "10", "clicks a second, on average"),
    "iq-imbalance": (_numbers, "0.02j", "the image as a fraction of the tone"),
    "if-error": (_hertz, "0", "by how many Hz the tone misses the IF"),
    "phase-noise": (parse_quantity, "0", "radians rms by which the source wanders in a second"),
    "bits": (parse_quantity, "0", "of the converter; 0 for no rounding"),
    "clip": (parse_quantity, "1", "where the converter saturates; 0 for never"),
    "delay": (_seconds, "0", "from the stimulus, and from a retune, to the samples"),
    "retune-delay": (_seconds, "0", "from a retune to its effect; implies retune=message"),
    "settling": (_seconds, "0", "how long the taps take to follow a change"),
    "retune": (str, "tag", "tag: on the exact sample; message: untimed, as with an SDR"),
    "real-time": (_switch, "no", "keep to the sample rate"),
    "seed": (parse_quantity, "0", "the same seed gives the same samples"),
}
_SWITCHES = [key for key, (read, _, _) in _KEYS.items() if read is _switch]
HELP = [(f"{key}={example}", text) for key, (_, example, text) in _KEYS.items()]


def parse_spec(spec: str) -> Spec:
    text = spec.partition(":")[2].strip()
    values: dict[str, list[str]] = {}
    key = "load"
    for piece in filter(None, map(str.strip, text.split(","))):
        name, equals, value = (f"{piece}=yes" if piece in _SWITCHES else piece).partition("=")
        if equals:
            key = _known_key(name)
            values[key] = [value.strip()]
        else:  # A list goes on.
            values.setdefault(key, []).append(piece)
    given = {
        "if_hz" if key == "if" else key.replace("-", "_"): _read(key, ",".join(words))
        for key, words in values.items()
    }
    own = {each.name: given.pop(each.name) for each in fields(Spec) if each.name in given}
    return Spec(**own, impairments=Impairments(**given))  # type: ignore[arg-type]


def _known_key(name: str) -> str:
    key = name.strip().lower().replace("_", "-")
    key = "load" if key == "rho" else key
    if key not in _KEYS:
        guess = "".join(f"did you mean {near}? " for near in get_close_matches(key, _KEYS, 1))
        raise ReflectometerError(
            f"the simulator has no setting {name!r}: {guess}`sim:help` as the source lists them"
        )
    return key


def _read(key: str, text: str) -> object:
    read, example, _ = _KEYS[key]
    try:
        return read(text)
    except ValueError:
        raise ReflectometerError(
            f"cannot read {key}={text} for the simulator: write it like {key}={example}"
        ) from None
