"""Everything is installed from a scratch copy, into scratch folders, with a fresh HOME."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHIPPED = ["CMakeLists.txt", "LICENSE", "README.md", "pyproject.toml"]
SHIPPED_FOLDERS = ["cmake", "docs", "examples", "grc", "packaging", "python", "scripts"]


@pytest.fixture
def checkout(tmp_path):
    copy = tmp_path / "checkout"
    for name in SHIPPED_FOLDERS:
        litter = shutil.ignore_patterns("__pycache__", "*.egg-info")
        shutil.copytree(ROOT / name, copy / name, ignore=litter)
    for name in SHIPPED:
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture
def shell(tmp_path):
    """Run a program as a new user would: outside the checkout, with nothing set."""
    home = tmp_path / "home"
    home.mkdir()
    kept = {key: value for key, value in os.environ.items() if key.startswith("OPENBLAS")}
    plain = kept | {"HOME": str(home), "PATH": "/usr/bin:/bin", "LANG": "C.UTF-8"}

    def run(*command, ok=True, **variables):
        result = subprocess.run(
            list(map(str, command)), env=plain | variables, cwd=home, capture_output=True, text=True
        )
        assert (result.returncode == 0) == ok, result.stdout + result.stderr
        return result

    run.home = home
    return run
