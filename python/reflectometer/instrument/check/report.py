"""A whole check: as text for its user, and as a file that may be shown to anyone."""

import json
import platform
import re
import sys
import textwrap

import numpy as np
import scipy

from reflectometer import __version__
from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity
from reflectometer.devices.opening import is_live, is_simulator
from reflectometer.instrument.check.survey import Survey, Surveyor, plan_check
from reflectometer.instrument.check.verdicts import Verdict, conclusion, judge
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.settings import Settings

_WIDTH, _INDENT = 100, " " * 23
_MODEL = re.compile(r"(?:^soapy:|[:,] *(?:driver|type)=)([a-z]+|[bnex]\d{3})(?=,|$)")
_PLAIN_WORD = re.compile(r"\(?([A-Z]?[a-z]+)[.,:;)?]*")


class Report:
    """`names` are the SOURCE, and any other device that the user has named."""

    def __init__(self, survey: Survey, *names: str | None) -> None:
        self.survey, self._names = survey, [name for name in names if name]
        self.findings = judge(survey)
        self.fit = all(line.verdict is not Verdict.UNFIT for line in self.findings)
        self.conclusion = conclusion(survey, self.findings)

    def text(self) -> str:
        frequency_hz = self.survey.frequency_hz
        lines = [f"At {format_quantity(frequency_hz, 'Hz')}:"] if frequency_hz else []
        for line in self.findings:
            start = f"{line.topic:14}{line.verdict.value:9}"
            lines += _wrapped(line.figure, start, _INDENT) + _wrapped(line.cure, _INDENT, _INDENT)
        return "\n".join([*lines, "", *_wrapped(self.conclusion, "", "")])

    def for_bug_report(self) -> str:
        """Return JSON without serial numbers, addresses or paths."""
        survey, source = self.survey, self._names[0]
        content = {
            "versions": _versions(),
            "source": ":".join([source.partition(":")[0], *_MODEL.findall(source)]),
            "frequency_hz": survey.frequency_hz,
            "level": None if survey.first is None else survey.first.level,
            "settings": {
                key: value
                for key, value in survey.setup.items()
                if np.asarray(value).dtype.kind in "biuf"  # Text may name a device.
            },
            "findings": [
                {
                    "topic": line.topic,
                    "verdict": line.verdict.name.lower(),
                    "figure": self._anonymous(line.figure) if line.quotes else line.figure,
                    "cure": line.cure,
                }
                for line in self.findings
            ],
            "fit": self.fit,
            "conclusion": self.conclusion,
        }
        return json.dumps(content, indent=2) + "\n"

    def _anonymous(self, message: str) -> str:
        """Keep only plain words that the user did not give, since any other may identify them."""
        given = set(re.findall(r"[a-z]+", " ".join(self._names).lower()))
        message = re.sub(r"""(?i)'[^']*'|"[^"]*"|\b(serial|host|address)\b\W*\S+""", "?", message)
        words = [
            word
            if (plain := _PLAIN_WORD.fullmatch(word)) and plain[1].lower() not in given
            else "?"
            for word in message.split()
        ]
        return re.sub(r"\?( \?)*", "[...]", " ".join(words))


def check_source(
    spec: str, settings: Settings, frequency_hz: float | None, gains: Calibration | None = None
) -> Report:
    """Open a source, and check it. One whose driver does not open it gets a report too."""
    if not is_live(spec):
        raise ReflectometerError(f"{spec} cannot play a stimulus: give sim, a sound card or an SDR")
    try:
        instrument = InstrumentCore(spec, settings, gains)
    except ReflectometerError as error:
        if is_simulator(spec) or isinstance(error.__context__, ReflectometerError | None):
            raise  # No driver's exception lies behind it, so it is about what was typed.
        return Report(Survey(frequency_hz, failure=error), spec, settings.stimulus)
    with instrument:
        survey = Surveyor(instrument, plan_check(instrument, frequency_hz)).run()
    return Report(survey, spec, settings.stimulus)


def _wrapped(text: str, first: str, others: str) -> list[str]:
    return textwrap.wrap(
        text, _WIDTH, initial_indent=first, subsequent_indent=others, break_on_hyphens=False
    )


def _versions() -> dict[str, str]:
    versions = {
        "reflectometer": __version__,
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
    }
    if gr := sys.modules.get("gnuradio.gr"):  # A device has loaded it.
        versions["gnuradio"] = gr.version()
    if uhd := sys.modules.get("gnuradio.uhd"):
        versions["uhd"] = uhd.get_version_string()
    return versions
