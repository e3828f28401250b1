"""The oldest libraries that we accept are imitated, by taking away what they lack."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import support.window  # noqa: F401  It chooses Qt's platform.
from reflectometer import ReflectometerError
from reflectometer.core.libraries import OLDEST
from reflectometer.formats.recordings import open_recording
from reflectometer.gui.application import start_application
from reflectometer.gui.plot import Line
from reflectometer.gui.qt import pg
from reflectometer.plotting.traces import _without_poles

ROOT = Path(__file__).resolve().parents[2]


def test_a_line_is_drawn_with_pyqtgraph_0_12(monkeypatch):
    monkeypatch.delattr(pg.PlotCurveItem, "setSegmentedLineMode", raising=False)
    start_application()
    line = Line("red")
    line.draw(np.arange(3.0), np.ones(3))
    assert line.getData()[1].tolist() == [1, 1, 1]


def test_poles_are_cut_with_numpy_1_21(monkeypatch):
    percentile = np.percentile
    monkeypatch.setattr(np, "percentile", lambda values, q: percentile(values, q))
    assert _without_poles(np.array([1, -2, 3, 4, 5, 1e6])).tolist() == [1, -2, 3, 4, 5, 100]


def test_a_bad_sound_file_is_explained_with_soundfile_0_10(monkeypatch, tmp_path):
    def plain_error(code, prefix):
        return RuntimeError(f"{prefix}Format not recognised.")

    monkeypatch.setattr(soundfile, "LibsndfileError", plain_error, raising=False)
    (tmp_path / "a.wav").write_text("no sound in here")
    with pytest.raises(ReflectometerError, match=r"as a sound file \(Format not recognised\)"):
        open_recording(tmp_path / "a.wav")


def test_pip_asks_for_the_same_versions():
    project = (ROOT / "pyproject.toml").read_text()
    asked = dict(re.findall(r'^ +"(\w+)>=([\d.]+)",$', project, re.MULTILINE))
    assert asked | {"pyqtgraph": OLDEST["pyqtgraph"]} == OLDEST


def test_an_older_library_is_named(cli, shell, tmp_path):
    (tmp_path / "scipy-1.6.0.dist-info").mkdir()
    (tmp_path / "scipy-1.6.0.dist-info/METADATA").write_text("Name: scipy\nVersion: 1.6.0\n")
    path = os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]])
    complaint = "scipy 1.6.0 is too old: install 1.8 or newer\n"
    assert cli("--version", env=os.environ | {"PYTHONPATH": path}).stderr == f"Warning: {complaint}"
    refusal = shell(ROOT / "scripts/test", "--version", ok=False, PYTHONPATH=path)
    assert refusal.stderr == f"Error: {complaint}"


@pytest.mark.parametrize(
    "program, says, complaint",
    [
        ("python3", "Python 3.9.2", "Python 3.9.2 is too old: 3.10 or newer"),
        ("gnuradio-config-info", "v3.8.2.0", "GNU Radio 3.8.2.0 is too old: 3.10.1 or newer"),
    ],
)
def test_an_older_python_or_gnuradio_stops_the_scripts(shell, tmp_path, program, says, complaint):
    (tmp_path / program).write_text(f"#!/bin/sh\necho {says}\n")
    (tmp_path / program).chmod(0o755)
    variables = {"PATH": f"{tmp_path}:/usr/bin:/bin", "REFLECTOMETER_PYTHON": "python3"}
    assert complaint in shell(ROOT / "scripts/run", "--version", ok=False, **variables).stderr
