"""The one table that tells a file's kind from its name."""

import re
from enum import Enum
from pathlib import Path

from reflectometer.formats.paths import PathLike

SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf")
SOUND_SUFFIXES = (".wav", ".wave", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".caf", ".au", ".ogg")


class Kind(Enum):
    """Each value is the pattern of the kind's suffixes. The first that fits counts."""

    TOUCHSTONE = r"\.([sygzh]\d+p|snp|ts)"
    ZMA = r"\.zma"
    CSV = r"\.csv"
    TEXT = r"\.(txt|tsv|nwl)"  # Touchstone or a table
    ANTSCOPE = r"\.asd"
    JSON_LINES = r"\.jsonl"
    JSON = r"\.json"  # a raw sweep or a calibration
    CAL = r"\.cal(#.*)?"  # another program's calibration; `#short` chooses a column
    RECORDING = r".*"  # sound, SigMF, or raw samples, which may have any name

    @property
    def is_result(self) -> bool:
        """Whether such a file holds rho for each point."""
        return self not in (Kind.JSON, Kind.CAL, Kind.RECORDING)


def kind_of(path: PathLike) -> Kind:
    """Go by the name alone, in either case. The file need not exist."""
    return next(kind for kind in Kind if re.fullmatch(kind.value, suffix_of(path), re.DOTALL))


def suffix_of(path: PathLike) -> str:
    return Path(path).suffix.lower()
