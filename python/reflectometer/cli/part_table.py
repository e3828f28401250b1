"""Points as an LCR meter shows them, for `measure --part`."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from reflectometer.analysis.part import Part, measure_part
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.result import Result
from reflectometer.formats.table import flag_words

_ROW = "{:<27} {:<27} {:<27} {:<27} {:<23} {}"


def point_header(points: np.ndarray) -> str:
    return _ROW.format("in series (+/-95%)", "", "in parallel", "", "Q or D", "flags")


def point_rows(points: np.ndarray) -> list[str]:
    rows = []
    for point, part in zip(points, _parts(points), strict=True):
        cells = map(" ".join, part.texts(short=True)) if part else "-" * 5
        flags = flag_words(int(point["flags"]), int(point["excluded"]))
        rows.append(_ROW.format(*cells, flags).rstrip())
    return rows


def with_parts(records: Iterable[dict[str, Any]], points: np.ndarray) -> list[dict[str, Any]]:
    pairs = zip(records, _parts(points), strict=True)
    return [record | {"part": part.as_json() if part else None} for record, part in pairs]


def _parts(points: np.ndarray) -> Iterator[Part | None]:
    for index in range(len(points)):
        try:
            yield measure_part(Result(points[index : index + 1]))
        except ReflectometerError:  # The point is flagged, and its row says why.
            yield None
