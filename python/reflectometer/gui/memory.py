"""What the window remembers between runs."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.formats.atomic import write_atomically
from reflectometer.gui.qt import QtCore

Value = TypeVar("Value")


class Memory:
    """Values by name, in a JSON file. What is missing or damaged gives way to the default."""

    def __init__(self) -> None:
        paths = QtCore.QStandardPaths
        usual = Path(paths.writableLocation(paths.GenericConfigLocation), "reflectometer")
        self._path = os.environ.get("REFLECTOMETER_SETTINGS", str(usual / "window.json"))
        self._values = self._read()

    def recall(self, name: str, default: Value) -> Value:
        value = self._values.get(name)
        return value if isinstance(value, type(default)) else default

    def keep(self, values: dict[str, Any]) -> None:
        if not self._path:
            return
        self._values = self._read() | values  # Another window may have written meanwhile.
        try:
            Path(self._path).parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, json.dumps(self._values, indent=1).encode())
        except (ReflectometerError, OSError) as error:
            warn(f"the window's settings were not kept: {error}")

    def _read(self) -> dict[str, Any]:
        with suppress(OSError, ValueError):
            if isinstance(values := json.loads(Path(self._path).read_bytes()), dict):
                return values
        return {}
