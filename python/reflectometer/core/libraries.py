"""The oldest libraries that will do, which are about those of Ubuntu 22.04."""

import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import metadata

OLDEST = {
    "click": "8.0",
    "matplotlib": "3.5",
    "numpy": "1.21",
    "pyqtgraph": "0.12.4",
    "pyserial": "3.5",
    "pyyaml": "5.4",
    "pyzmq": "22.3",
    "scipy": "1.8",
    "soundfile": "0.10.3",
    "tqdm": "4.57",
}


def too_old() -> Iterator[str]:
    """Yield a sentence for each. None is imported, and a missing one is left to what needs it."""
    for name, oldest in OLDEST.items():
        with suppress(metadata.PackageNotFoundError):
            found = metadata.version(name)
            # Some builds state no version, or 0.0.0.
            if found and any(_numbers(found)) and _numbers(found) < _numbers(oldest):
                yield f"{name} {found} is too old: install {oldest} or newer"


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]
