"""The outputs of every block that gives points: values for stock sinks, points, and messages."""

import numpy as np
import pmt

from reflectometer.blocks.base import Signature
from reflectometer.blocks.stage import Kernel
from reflectometer.blocks.streams import POINTS, as_items
from reflectometer.core.reflection import impedance, return_loss_db, vswr
from reflectometer.formats.records import to_records

# rho, VSWR, return loss, impedance, points
POINT_SIGNATURE: Signature = [np.complex64, np.float32, np.float32, np.complex64, POINTS]
RECORDS = "records"
_VALUE_PORTS = range(4)


class PointOutputs:
    """Fills the ports of a kernel whose outputs are `POINT_SIGNATURE`."""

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
            scalars = np.array([vswr(rho), return_loss_db(rho)], np.float32)
            z = impedance(rho, points["z0"]).astype(np.complex64)
            kernel.emit([rho.astype(np.complex64), *scalars, z, as_items(points)])

    def _tag(self, points: np.ndarray) -> None:
        """Mark each new frequency, and the start of each sweep."""
        frequency = np.append(self._frequency_hz, points["frequency_hz"])
        self._frequency_hz, first = frequency[-1], self._kernel.emitted
        marks = {
            "frequency_hz": (frequency[1:] != frequency[:-1]) & np.isfinite(frequency[1:]),
            "sweep_id": (points["sweep_index"] == 0) & (points["sweep_count"] > 0),
        }
        for key, where in marks.items():
            for index in np.flatnonzero(where).tolist():
                tag = pmt.intern(key), pmt.to_pmt(points[key][index].item())
                for port in _VALUE_PORTS:
                    self._kernel.add_item_tag(port, first + index, *tag)
