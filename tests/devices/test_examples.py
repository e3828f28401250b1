"""The hardware examples, compiled by GRC, and swept from their panels."""

import json
import os
import subprocess
import sys
from itertools import groupby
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
    points = sweep(compiled, "sound_card", band, source="audio:card")
    _, divider = signal.freqz(*sound_loop.RESONATOR, [500.0, 1000.0], fs=sound_loop.RATE)
    assert column(points, "z") == pytest.approx(100 * divider / (1 - divider), rel=1e-3)


# No samples flow through the stand-in for a USRP, so that example gets another source.
@pytest.mark.parametrize("name", ["soapy_two_channels", "usrp_b210"])
def test_a_radio_example_retunes_and_then_turns_the_transmitter_down(compiled, bench, name):
    bench.connect([1, 1, 0, 0, 1, 1], [0, 434e6, 434.1e6, 435.9e6, 436e6, 1e9])  # a notch
    points = sweep(compiled, name, RADIO_BAND, source=bench.spec)
    for channel in ("rx0", "rx1", "tx0"):
        assert bench.history(f"{channel} lo")[-3:] == OSCILLATORS
    gains = [float(gain) for gain in bench.history("tx0 gain")]
    assert gains[-1] == 0 < max(gains)
    assert list(np.abs(column(points, "rho")) < 0.1) == [False, True, False]


def test_the_pluto_example_retunes_both_oscillators(compiled):
    with serving_pluto() as pluto:
        points = sweep(compiled, "pluto_two_channels", RADIO_BAND, source=f"iio:{pluto.uri}")
    for name in ("altvoltage0", "altvoltage1"):
        assert pluto.history(f"OUTPUT {name} frequency")[-3:] == OSCILLATORS
    assert column(points, "rho") == pytest.approx([RHO] * 3, abs=1e-3)


def test_a_radio_is_silent_until_asked_and_opens_again_after_a_lock_or_a_stop(bench):
    script = """
import sys, time
from gnuradio import blocks, gr
from reflectometer.blocks import Instrument
flowgraph, rho = gr.top_block(), blocks.vector_sink_c()
vna = Instrument(sys.argv[1], 430e6, 440e6, 2, bandwidth=1000)
flowgraph.connect(vna, rho)
flowgraph.start()
time.sleep(1)
print(len(rho.data()))
stop = flowgraph.stop, flowgraph.wait
for steps in (flowgraph.lock, flowgraph.unlock), (*stop, flowgraph.start), stop:
    wanted = len(rho.data()) + 2
    vna.command("once")
    while len(rho.data()) < wanted:
        time.sleep(0.02)
    print(len(rho.data()))
    for step in steps:
        step()
"""
    bench.connect(0.5)
    output = subprocess.check_output([sys.executable, "-c", script, bench.spec], timeout=60)
    assert output.split() == [b"0", b"2", b"4", b"6"]
    levels = [float(gain) > 0 for gain in bench.history("tx0 gain")]
    assert [raised for raised, _ in groupby(levels)][-6:] == [True, False] * 3
