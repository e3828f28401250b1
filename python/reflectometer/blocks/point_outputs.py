"""The outputs of every block that gives points: values for stock sinks, points, and messages."""

from typing import Any

import numpy as np
import pmt

from reflectometer.blocks.stage import Kernel
from reflectometer.blocks.streams import POINTS, as_items
from reflectometer.core.reflection import impedance, return_loss_db, vswr
from reflectometer.formats.records import to_records

# rho, VSWR, return loss, impedance, points
POINT_SIGNATURE: list[Any] = [np.complex64, np.float32, np.float32, np.complex64, POINTS]
RECORDS = "records"
_VALUE_PORTS = range(4)


class PointOutputs:
    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._frequency_hz = np.nan
        kernel.message_output(RECORDS)

    def emit(self, points: np.ndarray) -> None:
        if not len(points):
            return
        kernel, rho = self._kernel, points["rho"].copy()
        self._tag(points)
        if kernel.has_listeners(RECORDS):
            for record in to_records(points, first_seq=kernel.emitted):
                kernel.send(RECORDS, record)
        with np.errstate(over="ignore", invalid="ignore"):
            values = [rho, vswr(rho), return_loss_db(rho), impedance(rho, points["z0"])]
            narrowed = [
                value.astype(kind) for value, kind in zip(values, POINT_SIGNATURE, strict=False)
            ]
        kernel.emit([*narrowed, as_items(points)])

    def _tag(self, points: np.ndarray) -> None:
        """Mark each new frequency, and the start of each sweep."""
        frequency = np.append(self._frequency_hz, points["frequency_hz"])
        self._frequency_hz = frequency[-1]
        marks = {
            "frequency_hz": (frequency[1:] != frequency[:-1]) & np.isfinite(frequency[1:]),
            "sweep_id": (points["sweep_index"] == 0) & (points["sweep_count"] > 0),
        }
        for key, where in marks.items():
            if where.any():
                name, first = pmt.intern(key), self._kernel.emitted
                for index, value in zip(
                    np.flatnonzero(where).tolist(), points[key][where].tolist(), strict=True
                ):
                    tag = pmt.to_pmt(value)
                    for port in _VALUE_PORTS:
                        self._kernel.add_item_tag(port, first + index, name, tag)
