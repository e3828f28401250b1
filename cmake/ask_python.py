"""Answers CMake's questions about the Python that runs this file."""

import sys
from importlib.util import find_spec
from pathlib import Path


def folder(prefix: str) -> str:
    """Return where packages go, from `prefix`: if possible a folder that is searched anyway."""
    for entry in map(Path, sys.path):
        if entry.name.endswith("-packages") and entry.parents[2:3] == (Path(prefix),):
            return str(entry.relative_to(prefix))
    return f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"


def missing() -> str:
    needed = "gnuradio click matplotlib numpy pyqtgraph scipy soundfile tqdm yaml zmq"
    return ", ".join(name for name in needed.split() if find_spec(name) is None)


print({"folder": folder, "missing": missing}[sys.argv[1]](*sys.argv[2:]))
