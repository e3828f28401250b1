import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis.internal.conjecture import providers

ROOT = Path(__file__).resolve().parent.parent
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
os.environ["REFLECTOMETER_SETTINGS"] = ""  # A window must leave the user's own alone.
# Without cached bytecode, each command would spend a quarter of its time compiling the package.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ["PYTHONPATH"] = os.pathsep.join([str(ROOT / "python"), str(ROOT / "tests")])
# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Hypothesis draws constants from all loaded code that it takes for ours, which includes Debian's
# packages. Parsing them takes ten seconds, and makes the examples depend on what was imported.
providers.is_local_module_file = lambda path: False


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements, which are not part of the project."""
    folder = Path(os.environ.get("REFLECTOMETER_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up(f"no real measurements in {folder}: set REFLECTOMETER_DATA")
    return folder


@pytest.fixture
def cli(tmp_path):
    """Run the command line in its own process, in a scratch folder, as a user would."""

    def run(*args, ok=True, **options):
        command = [sys.executable, "-m", "reflectometer", *map(str, args)]
        result = subprocess.run(
            command, capture_output=True, text=True, timeout=100, cwd=tmp_path, **options
        )
        assert "Traceback" not in result.stderr, result.stderr
        assert (result.returncode == 0) == ok, result.stderr
        return result

    return run
