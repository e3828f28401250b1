"""GRC looks into no venv or checkout, so show it the way."""

import os
import shutil
import site
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from gnuradio.grc.core.Config import Config

from reflectometer.core.errors import ReflectometerError, warn

_PACKAGE = Path(__file__).resolve().parents[1]
_BLOCKS = "reflectometer_*.block.yml"
# What the blocks need beyond GNU Radio's own dependencies, with the Debian package of each.
_NEEDS = {"scipy": "python3-scipy", "soundfile": "python3-soundfile", "zmq": "python3-zmq"}
# Stands in for a link. A .pth file would show GRC the rest of a venv too, such as its NumPy.
_FORWARDER = """# Written by `reflectometer register`.
import sys
from importlib import util

spec = util.spec_from_file_location(__name__, {path!a})
sys.modules[__name__] = util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[__name__])
"""


def register(remove: bool) -> Iterator[str]:
    """Register the blocks for the current user, or undo that. Yield what was done."""
    folder = Path(Config.hier_block_lib_dir) / "reflectometer"
    link = Path(site.getusersitepackages()) / "reflectometer"
    if remove:
        _unregister(folder, link)
        yield "The blocks are no longer registered."
        return
    blocks = _block_files()
    if link.exists() and not link.is_symlink() and link.resolve() != _PACKAGE:
        raise ReflectometerError(f"{link} is another installation: uninstall that first")
    _unregister(folder, link)
    folder.mkdir(parents=True, exist_ok=True)
    for block in blocks:
        shutil.copyfile(block, folder / block.name)  # With a new time, for GRC's cache.
    yield f"Copied {len(blocks)} blocks to {folder}"
    if not link.exists():
        link.parent.mkdir(parents=True, exist_ok=True)
        yield f"Linked {_make_link(link)} to {_PACKAGE}"
    _check_system_python()
    yield "Restart GNU Radio Companion: the blocks are under Reflectometer."


def _make_link(link: Path) -> Path:
    try:
        link.symlink_to(_PACKAGE, target_is_directory=True)
    except (OSError, NotImplementedError):  # On Windows it takes a privilege.
        link = link.with_suffix(".py")
        with link.open("x") as file:
            file.write(_FORWARDER.format(path=str(_PACKAGE / "__init__.py")))
    return link


def _block_files() -> list[Path]:
    """Return the block descriptions of the checkout or the prefix that holds the package."""
    for parent in _PACKAGE.parents:
        for place in ("grc", "share/gnuradio/grc/blocks"):
            if found := sorted((parent / place).glob(_BLOCKS)):
                return found
    raise ReflectometerError(f"no block descriptions were installed with {_PACKAGE}: reinstall it")


def _unregister(folder: Path, link: Path) -> None:
    for block in folder.glob(_BLOCKS):
        block.unlink()
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
    if link.is_symlink():
        link.unlink()
    forwarder, mark = link.with_suffix(".py"), _FORWARDER.splitlines()[0].encode()
    if forwarder.is_file() and forwarder.read_bytes().startswith(mark):
        forwarder.unlink()


def _check_system_python() -> None:
    python = getattr(sys, "_base_executable", sys.executable)
    lacking = [
        package
        for module, package in _NEEDS.items()
        if subprocess.run([python, "-c", f"import {module}"], capture_output=True).returncode
    ]
    if lacking:
        warn(f"GRC's Python needs more: sudo apt install {' '.join(lacking)}")
    if os.environ.get("PYTHONNOUSERSITE"):
        warn("PYTHONNOUSERSITE hides the package from GRC: unset it")
