"""grcc exits 0 on much that is wrong, so what it generates is built, and some of it is run."""

import csv
import os
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from support.streaming import next_record, plain_subscriber, until

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))


class Home:
    """A fresh HOME, in which GRC has compiled every example."""

    def __init__(self, folder):
        settings = {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "QT_QPA_PLATFORM": "offscreen"}
        self.folder, self._env = folder, os.environ | settings | {"HOME": str(folder)}
        self.run("grcc", "-o", ".", *EXAMPLES)

    def start(self, *command, **options):
        options |= {"env": self._env, "cwd": self.folder, "text": True}
        return subprocess.Popen(command, stdout=subprocess.PIPE, **options)

    def run(self, *command):
        process = self.start(*command, stderr=subprocess.STDOUT)
        output = process.communicate()[0]
        assert process.returncode == 0 and "Traceback" not in output, output
        return output


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return Home(tmp_path_factory.mktemp("home"))


def test_every_example_compiles_and_builds(home):
    names = [path.stem for path in EXAMPLES]
    # The recording that its note tells the user to make.
    blocks = yaml.safe_load((ROOT / "examples/recording_to_zeromq.grc").read_text())["blocks"]
    note = next(block["parameters"]["comment"] for block in blocks if block["name"] == "source")
    home.run(sys.executable, "-m", *shlex.split(note[note.index("reflectometer demod") :]))
    output = home.run(sys.executable, Path(__file__).with_name("build_flowgraphs.py"), *names)
    assert [line[6:] for line in output.splitlines() if line.startswith("built ")] == names


def test_a_real_recording_reaches_the_plain_consumer(home, data):
    options = ["--recording", data / "bridge/two-arms.wav", "--endpoint", "ipc://bridge"]
    with home.start(sys.executable, ROOT / "examples/consumer.py", "ipc://bridge") as consumer:
        try:
            home.run(sys.executable, "recording_to_zeromq.py", *options)
            lines = [consumer.stdout.readline().split() for _ in range(5)]
        finally:
            consumer.kill()
    assert [line[0] for line in lines] == list("01234")
    for _, _, real, imaginary, *_ in lines:
        rho = complex(float(real.strip("[,")), float(imaginary.strip("]")))
        assert abs(rho - (0.00187063 + 0.63093499j)) < 2e-4


def test_the_four_taps_measure_the_load_that_the_sliders_set(home):
    script = """
from PyQt5.QtWidgets import QApplication
from simulated_four_taps import simulated_four_taps
application = QApplication([])
flowgraph = simulated_four_taps(endpoint="tcp://127.0.0.1:*")
flowgraph.start()
print(flowgraph.publisher.endpoint, flush=True)
flowgraph.set_reactance(float(input()))
input()
flowgraph.stop(), flowgraph.wait()
"""

    def shows(ohms):
        record = next_record(subscriber)
        return abs(complex(*record["z"]) - ohms) < 1 and not record["flags"]

    with home.start(sys.executable, "-c", script, stdin=subprocess.PIPE) as flowgraph:
        with plain_subscriber(flowgraph.stdout.readline().strip()) as subscriber:
            until(lambda: shows(75 + 25j))
            print(-40, file=flowgraph.stdin, flush=True)
            until(lambda: shows(75 - 40j))
        flowgraph.communicate("\n")
    assert flowgraph.returncode == 0


@pytest.mark.parametrize(
    ("band", "lowest", "remark"),
    [([], 14.2e6, ""), (["14.3e6", "14.4e6"], 14.3e6, "may lie outside the band")],
)
def test_the_resonance_is_logged_at_each_interval(monkeypatch, capsys, band, lowest, remark):
    arguments = ["sim:antenna", *band] if band else []
    monkeypatch.setattr(sys, "argv", ["", *arguments, "--count", "2", "--interval", "0.01"])
    runpy.run_path(str(ROOT / "examples/log_resonance.py"))
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert [row["remark"] for row in rows] == [remark] * 2
    # Noise may move the lowest point of a flat dip by one step of the sweep.
    assert [float(row["frequency_hz"]) for row in rows] == pytest.approx([lowest] * 2, abs=10e3)
