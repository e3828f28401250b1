"""The blocks as GNU Radio Companion builds them."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf

ROOT = Path(__file__).parents[2]


def test_the_example_sweeps_the_antenna_into_a_touchstone_file(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "GRC_BLOCKS_PATH": str(ROOT / "grc")}
    for command in (
        ["grcc", "-o", ".", ROOT / "examples/simulated_sweep.grc"],
        [sys.executable, "simulated_sweep.py"],
    ):
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=100)
    antenna = skrf.Network(tmp_path / "antenna.s1p")
    assert antenna.f.tolist() == np.linspace(13.7e6, 14.7e6, 51).tolist()
    jw = 2j * np.pi * antenna.f
    assert antenna.z.ravel() == pytest.approx(36 + jw * 10e-6 + 1 / (jw * 12.56e-12), rel=0.05)
