import os
import subprocess
import sys

import pytest


@pytest.fixture
def without_gnuradio(tmp_path):
    """An environment whose Python finds neither GNU Radio nor Qt."""
    hide = "import sys; sys.modules.update(gnuradio=None, pmt=None, PyQt5=None, pyqtgraph=None)"
    (tmp_path / "sitecustomize.py").write_text(hide)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]])}


def test_the_package_still_imports(without_gnuradio):
    code = (
        "from reflectometer import Calibration, blocks; import reflectometer.formats.recordings\n"
    )
    code += "from reflectometer.streaming import Publisher, Subscriber"
    assert subprocess.run([sys.executable, "-c", code], env=without_gnuradio).returncode == 0


@pytest.mark.parametrize("command", ["measure audio:x", "demod audio:x", "register"])
def test_a_command_that_needs_it_says_how_to_get_it(cli, without_gnuradio, command):
    result = cli(*command.split(), ok=False, env=without_gnuradio)
    assert "apt install gnuradio" in result.stderr


def test_help_keys_listen_and_the_simulator_do_without(cli, without_gnuradio):
    assert "VSWR" in cli("measure", "sim:75ohm", "--samples", 4800, env=without_gnuradio).stdout
    assert "--window" in cli("measure", "--help", env=without_gnuradio).stdout
    assert "a.key_secret" in cli("keys", "a", env=without_gnuradio).stdout
    silent = cli("listen", "ipc://nobody", "--timeout", "1ms", ok=False, env=without_gnuradio)
    assert "no point came" in silent.stderr
