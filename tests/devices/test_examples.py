"""The hardware examples, compiled by GRC. Here the drivers are retuned by their message ports."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from support import sound_loop
from support.live import column
from support.pluto import RHO, serving_pluto

ROOT = Path(__file__).parents[2]
NAMES = "sound_card", "soapy_two_channels", "usrp_b210", "pluto_two_channels"
RADIO_BAND = {"start_hz": 430e6, "stop_hz": 440e6, "points": 3}
OSCILLATORS = ["429900000", "434900000", "439900000"]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    env = os.environ | {"HOME": str(folder), "GRC_BLOCKS_PATH": str(ROOT / "grc")}
    examples = [ROOT / "examples" / f"{name}.grc" for name in NAMES]
    subprocess.run(["grcc", "-o", folder, *examples], env=env, check=True)
    return folder


def sweep(compiled, name, band, **parameters):
    command = [sys.executable, Path(__file__).with_name("run_example.py"), name, json.dumps(band)]
    env = os.environ | {"HOME": str(compiled), "QT_QPA_PLATFORM": "offscreen"}
    env["PYTHONPATH"] += f"{os.pathsep}{compiled}"
    settings = [f"{key}={value}" for key, value in parameters.items()]
    result = subprocess.run(command + settings, env=env, capture_output=True, text=True, timeout=90)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout.strip("OU\n"))  # gr-iio prints these for lost samples


def test_the_sound_card_example_gives_an_impedance(compiled, sound_server):
    band = {"start_hz": 500, "stop_hz": 1000, "points": 2}
    points = sweep(compiled, "sound_card", band, device="card")
    _, divider = signal.freqz(*sound_loop.RESONATOR, [500.0, 1000.0], fs=sound_loop.RATE)
    assert column(points, "z") == pytest.approx(100 * divider / (1 - divider), rel=1e-3)


def test_the_soapy_example_retunes_source_and_sink(compiled, bench):
    bench.connect([1, 1, 0, 0, 1, 1], [0, 434e6, 434.1e6, 435.9e6, 436e6, 1e9])  # a notch
    device = {"driver": "bench", "arguments": bench.arguments, "rx_antenna": "A", "tx_antenna": "B"}
    points = sweep(compiled, "soapy_two_channels", RADIO_BAND, **device)
    for channel in ("rx0", "rx1", "tx0"):
        assert bench.history(f"{channel} lo")[1:4] == OSCILLATORS
    assert list(np.abs(column(points, "rho")) < 0.1) == [False, True, False]


def test_the_pluto_example_retunes_both_oscillators(compiled):
    with serving_pluto() as pluto:
        points = sweep(compiled, "pluto_two_channels", RADIO_BAND, uri=pluto.uri)
    for name in ("altvoltage0", "altvoltage1"):
        assert pluto.history(f"OUTPUT {name} frequency")[1:4] == OSCILLATORS
    assert column(points, "rho") == pytest.approx([RHO] * 3, abs=1e-3)


def test_the_b210_example_compiles_with_both_command_ports_connected(compiled):
    program = (compiled / "usrp_b210.py").read_text()
    compile(program, "usrp_b210.py", "exec")
    for block in ("source", "sink"):
        assert f"msg_connect((self.controller, 'retune'), (self.{block}, 'command'))" in program
