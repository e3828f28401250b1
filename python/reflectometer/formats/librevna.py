"""LibreVNA's .cal file: JSON with the raw readings and, since format 3, the kit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from reflectometer.calibration.kit import Kit
from reflectometer.calibration.readings import Reading, as_reading
from reflectometer.calibration.standards import KINDS, Definition, Standard, Tabulated
from reflectometer.core.errors import ReflectometerError, located, warn
from reflectometer.core.points import blank_points
from reflectometer.formats.documents import Document

# Its name for each of our fields, and the unit that it keeps it in.
_OFFSET = {"delay": ("delay", 1e-12), "loss": ("loss", 1e9)}
_FIELDS = {
    "open": {f"c{n}": (f"C{n}", unit) for n, unit in enumerate([1e-15, 1e-27, 1e-36, 1e-45])},
    "short": {f"l{n}": (f"L{n}", unit) for n, unit in enumerate([1e-12, 1e-24, 1e-33, 1e-42])},
    "load": {"resistance": ("resistance", 1.0), "c0": ("Cparallel", 1.0), "l0": ("Lseries", 1.0)},
}


@dataclass(frozen=True)
class _ShuntFirst(Standard):
    """A load with C across the port, ahead of L and R in series."""

    def _termination(self, f: np.ndarray, z0: float) -> tuple[np.ndarray, np.ndarray]:
        s = 2j * np.pi * f
        voltage = (self.resistance or 0) + s * self.l0
        return voltage, 1 + voltage * s * self.c0


def is_librevna(fields: Any) -> bool:
    return isinstance(fields, dict) and "measurements" in fields


def parse_librevna(document: Document, port: int) -> tuple[dict[str, Reading], Kit]:
    """Return this port's readings of `short`, `open` and `load`, and their definitions."""
    source = document.source
    version = document.value("format", int, 2 if document.has("port1StandardMale") else 3)
    if version not in (2, 3):
        raise ReflectometerError(f"{source} has LibreVNA's format {version}; 2 and 3 are read")
    readings: dict[str, Reading] = {}
    standards: dict[str, Definition] = {}
    for entry in document.children("measurements"):
        if version == 2:
            kind = entry.value("name", str, "").lower().removeprefix(f"port {port} ")
            data, parts = entry, (f"S{port}{port}_real", f"S{port}{port}_imag")
        else:
            data, parts = entry.child("data"), ("real", "imag")
            kind = entry.value("type", str, "").lower() if data.fields.get("port") == port else ""
        if kind in KINDS and kind not in readings and data.fields.get("points"):
            frequency_hz, real, imag = data.columns("points", ("frequency", *parts))
            data.require(np.all(frequency_hz >= 0), "frequency", "0 or more")
            readings[kind] = as_reading(real + 1j * imag, frequency_hz, source=f"{source}#{kind}")
            if version == 3 and (found := _definition(document, kind, data.fields.get("standard"))):
                standards[kind] = found
    if len(standards) < len(readings) == len(KINDS):
        ideal = " and ".join(kind for kind in KINDS if kind not in standards)
        warn(f"{source} does not define its {ideal}: unless a kit is given, they count as ideal")
    return readings, Kit(standards)


def _definition(document: Document, kind: str, identity: object) -> Definition | None:
    listed = (entry.child("params") for entry in document.child("calkit").children("standards"))
    given = next((one for one in listed if one.has("id") and one.fields["id"] == identity), None)
    if given is None:
        return None
    if given.has("touchstone"):
        return _tabulated(given.child("touchstone"), kind)
    values: dict[str, Any] = {
        field: given.number(key) * unit
        for field, (key, unit) in (_FIELDS[kind] | _OFFSET).items()
        if given.has(key)
    }
    offset_z0 = given.number("Z0") if given.has("Z0") else 50.0
    model = _ShuntFirst if kind == "load" and given.value("Cfirst", bool, True) else Standard
    if kind == "load":
        values.setdefault("resistance", 50.0)
    with located(f"{document.source}: "):
        return model(kind, offset_z0=offset_z0, **values)


def _tabulated(table: Document, kind: str) -> Tabulated:
    (frequency_hz,) = table.columns("datapoints", ("frequency",))
    firsts = [
        next(iter(row.value("Sparams", list, [])), None) for row in table.children("datapoints")
    ]
    real, imag = Document({"Sparams": firsts}, table.source).columns("Sparams", ("real", "imag"))
    points = blank_points(len(real))
    points["frequency_hz"], points["rho"] = frequency_hz, real + 1j * imag
    return Tabulated.from_points(kind, points)
