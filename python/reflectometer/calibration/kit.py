"""Standards by name, and the other ways to say what a standard is."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from reflectometer.calibration.standards import KINDS, Constant, Definition, Standard
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_complex, parse_quantity
from reflectometer.core.reflection import rho_of


@dataclass(frozen=True, eq=False)
class Kit:
    """Standards by name. `kit["open"]` is the kit's own, or else ideal.

    `standards` maps names to `Standard`s, `z0` is the reference impedance in ohms that the kit
    is meant for, and `name` is its title. `kit["49.8ohm"]` is a resistor.

    >>> from reflectometer import Kit, Standard
    >>> kit = Kit({"open": Standard("open", c0=50e-15)}, z0=50)
    >>> kit["open"].c0, kit["49.8ohm"].resistance
    (5e-14, 49.8)
    """

    standards: Mapping[str, Definition] = field(default_factory=dict)
    z0: float | None = None
    name: str = ""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Kit:
        """Read the YAML kit file at `path`, in which values carry their units.

        >>> from pathlib import Path
        >>> _ = Path("kit.yaml").write_text("standards: {open: {c0: 50 fF}}")
        >>> Kit.load("kit.yaml")["open"].c0
        5e-14
        """
        from reflectometer.formats.kit import read_kit

        return read_kit(path)

    def __getitem__(self, name: str) -> Definition:
        if (found := self.get(name)) is not None:
            return found
        names = ", ".join(dict.fromkeys([*self.standards, *KINDS]))
        raise ReflectometerError(
            f"there is no standard {name!r}: give {names}, an impedance such as 49.8ohm, "
            "or a Touchstone file"
        )

    def get(self, name: str) -> Definition | None:
        plain = name.strip().lower()
        for key, standard in self.standards.items():
            if key.lower() == plain:
                return standard
        if (kind := "load" if plain == "match" else plain) in KINDS:
            return self._of_kind(kind)
        with suppress(ReflectometerError):
            return Standard("load", name=name, resistance=parse_quantity(name, "ohm"))
        with suppress(ReflectometerError):
            if (z := parse_complex(name, "ohm")).real >= 0:
                return Constant(name, complex(rho_of(z, 50)), 50)
        return None

    def _of_kind(self, kind: str) -> Definition:
        """Return the kit's only standard of this kind, or an ideal one if it has none."""
        own = [x for x in self.standards.values() if isinstance(x, Standard) and x.kind == kind]
        if len(own) > 1:
            names = ", ".join(standard.name for standard in own)
            raise ReflectometerError(f"{kind!r} could be any of the kit's {names}: name one")
        return own[0] if own else Standard(kind, resistance=self.z0 if kind == "load" else None)
