"""What the columns of a table mean, going by their titles and units."""

import re
import unicodedata
from dataclasses import dataclass, field

from reflectometer.formats.point_csv import STORED_COLUMNS, TEXT_COLUMNS

FORMS = (
    "a table needs titles for a frequency with its unit, and for rho or S11 as real and imaginary "
    "parts or as dB and phase, or for R and X, or for VSWR or return loss alone"
)
HERTZ = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9}  # powers of ten
_UNITS = {*HERTZ, "db", "deg", "rad", "ohm", "kohm", "lin", "u", "s", "swr", "real", "imag"}

_SPELLINGS = {
    "frequency": "f fq freq frq frequenz frequence frecuencia frequenza stimulus",
    "hz": "hertz",
    "real": "re",
    "imag": "im imaginary",
    "rho": "gamma \N{GREEK SMALL LETTER GAMMA} \N{GREEK SMALL LETTER RHO} refl reflection",
    "z": "impedance zin zs",
    "r": "rs resistance",
    "x": "xs jx reactance",
    "ohm": "ohms \N{GREEK SMALL LETTER OMEGA}",
    "kohm": "kohms k\N{GREEK SMALL LETTER OMEGA}",
    "mag": "magnitude abs amplitude",
    "db": "log logmag",
    "lin": "linear linmag",
    "phase": "angle ang arg phi",
    "deg": "degree degrees \N{DEGREE SIGN}",
    "rad": "radian radians",
    "loss": "rl return returnloss",
    "swr": "vswr",
    "transmission": "insertion tl thru through",
    "": "of in part series coefficient coeff unwrapped trace trc tr data value",
}
_WORDS = {other: word for word, others in _SPELLINGS.items() for other in [word, *others.split()]}
_KNOWN = {*_SPELLINGS, *_UNITS, "theta"}
# Beside "S11", other words are a trace's name, unless they make it another quantity.
_OTHER_QUANTITY = re.compile(
    r"delay|mem|impulse|step|admittance|parallel|dbuv|dbm|unc|err|std|sigma|^(y|rp|xp|min|max)$"
)
_OWN = {key.replace("_", ""): key for key in (*STORED_COLUMNS, *TEXT_COLUMNS)}
_PAIRS = (("rho_re", "rho_im"), ("r", "x"), ("z", "z_phase"))
MAGNITUDES = ("db", "loss", "linear", "magnitude", "swr")  # the most exact first


@dataclass
class Columns:
    """`place` maps each meaning to its first column, and `units` to the words of its title."""

    count: int
    place: dict[str, int] = field(default_factory=dict)
    units: dict[str, set[str]] = field(default_factory=dict)

    @property
    def is_complex(self) -> bool:
        return self.has("rho_re", "rho_im")

    @property
    def is_usable(self) -> bool:
        values = any(self.has(*pair) for pair in _PAIRS) or any(map(self.has, MAGNITUDES))
        own = self.is_complex and "rho" in self.units["rho_re"]  # A log may have no frequency.
        return own or (values and self.has("frequency_hz"))

    def has(self, *meanings: str) -> bool:
        return all(meaning in self.place for meaning in meanings)


def interpret(titles: list[str], port: int) -> Columns:
    """Find the columns that describe the reflection at this port."""
    columns, words = Columns(len(titles)), [_words(title) for title in titles]
    wanted = f"s{port}{port}"
    named = [
        {word for word in title if re.fullmatch(r"s\d\d|transmission", word)} for title in words
    ]
    others = any(names - {wanted} for names in named)
    only_others = others and not any(
        wanted in title or (title & {"rho", "loss"} and not names)
        for title, names in zip(words, named, strict=True)
    )
    for index, (title, names) in enumerate(zip(words, named, strict=True)):
        meaning = _own_key(titles[index]) or _meaning(title - names, bool(names))
        if meaning != "frequency_hz" and names != {wanted}:
            # Beside S21, a plain "Phase" could belong to either.
            doubtful = others and meaning in ("phase", "rho_re", "rho_im") and "rho" not in title
            if names or port != 1 or only_others or doubtful:
                continue
        if meaning and meaning not in columns.place:
            columns.place[meaning], columns.units[meaning] = index, title
    _settle_phase(columns)
    return columns


def is_units_row(cells: list[str]) -> bool:
    """Most cells that are not empty must be units."""
    words = [found for found in map(_words, cells) if found]
    return 2 * sum(found <= _UNITS for found in words) > len(words)


def _settle_phase(columns: Columns) -> None:
    """A plain "Phase" beside |Z| is the impedance's if rho has no magnitude, and else unclear."""
    if not columns.has("phase", "z") or columns.has("z_phase"):
        return
    if not any(word in ("rho", "loss") or word[1:].isdigit() for word in columns.units["phase"]):
        place = columns.place.pop("phase")
        if not any(map(columns.has, MAGNITUDES)):
            columns.place["z_phase"], columns.units["z_phase"] = place, columns.units["phase"]


def _own_key(title: str) -> str | None:
    """Return the column of our own CSV, whatever its case, spacing or unit in brackets."""
    return _OWN.get(re.sub(r"[(\[][^()\[\]]*[)\]]|[\W_]", "", title[:100].lower()))


def _words(title: str) -> set[str]:
    plain = unicodedata.normalize("NFKD", title[:100])
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    plain = re.sub(r"(?i)([kmg]?hz|db(?![mu]))", r" \1 ", plain)
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).lower()
    plain = re.sub(r"s\(?(\d)[,_ ]?(\d)", r" s\1\2 ", plain).replace("|", " mag ")
    found = re.findall(r"s\d\d|[^\W\d_]+|\N{DEGREE SIGN}", plain)
    return {_WORDS.get(word, word) for word in found} - {""}


def _meaning(words: set[str], is_trace: bool) -> str | None:
    unknown = words - _KNOWN
    if any(map(_OTHER_QUANTITY.search, unknown)) or (unknown and not is_trace):
        return None
    if "frequency" in words or (words and words <= set(HERTZ)):
        return "frequency_hz"
    of_impedance = bool(words & {"z", "ohm", "kohm", "theta"})
    if words & {"r", "x"}:  # |X| has lost its sign.
        return None if "mag" in words or words >= {"r", "x"} else "r" if "r" in words else "x"
    if words & {"phase", "deg", "rad", "theta"}:
        return "z_phase" if of_impedance else "phase"
    if "real" in words:
        return "r" if of_impedance else "rho_re"
    if "imag" in words:
        return "x" if of_impedance else "rho_im"
    if of_impedance:
        return "z" if words & {"z", "mag"} and "db" not in words else None
    sizes = {"swr": "swr", "loss": "loss", "db": "db", "lin": "linear", "mag": "magnitude"}
    plain = "magnitude" if "rho" in words else None
    return next((meaning for word, meaning in sizes.items() if word in words), plain)
