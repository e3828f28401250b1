"""The .cal files of NanoVNA-Saver, NanoVNA-QT and LibreVNA, told apart by what they hold."""

from reflectometer.calibration.kit import Kit
from reflectometer.calibration.readings import Reading
from reflectometer.calibration.standards import KINDS
from reflectometer.core.errors import ReflectometerError, located
from reflectometer.formats import librevna, nanovna
from reflectometer.formats.documents import Document, parse_json
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.text import read_text

_PROGRAMS = "NanoVNA-Saver, NanoVNA-QT or LibreVNA"


def cal_parts(spec: str, default: str = "") -> tuple[str, str]:
    """Return the path and the column of `FILE.cal#short`. Any other name is all path."""
    path, _, column = spec.rpartition("#")
    return (path, column) if kind_of(path) is Kind.CAL else (spec, default)


def read_cal_column(spec: str, default: str = "", port: int = 1) -> Reading:
    """Read `FILE.cal#short`, or the `default` column of `FILE.cal`."""
    path, column = cal_parts(spec, default)
    if column.lower() not in KINDS:
        raise ReflectometerError(f"say which column of {path} to use: add #short, #open or #load")
    return read_cal(path, port)[0][column.lower()]


def read_cal(path: str, port: int = 1) -> tuple[dict[str, Reading], Kit]:
    return parse_cal(read_text(path), path, port)


def parse_cal(text: str, source: str, port: int = 1) -> tuple[dict[str, Reading], Kit]:
    """Return the readings of `short`, `open` and `load`, and what the file says that they are."""
    start, kit = text[:1000].lstrip(), Kit()
    if start.startswith("{"):
        with located(f"{source}: "):
            fields = parse_json(text)
        if not librevna.is_librevna(fields):
            raise ReflectometerError(f"{source} is not a calibration from {_PROGRAMS}")
        readings, kit = librevna.parse_librevna(Document(fields, source), port)
    elif nanovna.QT_MARK in start:
        readings = nanovna.parse_qt(text, source, port)
    else:
        readings = nanovna.parse_saver(text, source)
    if missing := [kind for kind in KINDS if kind not in readings]:
        raise ReflectometerError(
            f"{source} has no reading of the {' or '.join(missing)} at port {port}: "
            "`calibrate --port` chooses another"
        )
    return {kind: readings[kind] for kind in KINDS}, kit
