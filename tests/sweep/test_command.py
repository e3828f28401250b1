"""`sweep` and `demo`, as a user runs them."""

import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import skrf
import zmq
from click.testing import CliRunner

from reflectometer import ReflectometerWarning
from reflectometer.cli import demo
from reflectometer.cli.sweep import sweep
from reflectometer.core.uncertainty import ELLIPSE_95, mahalanobis2
from support.live import column, records

BAND = ("--from", "14M", "--to", "14.4M", "--points", 9, "--window", 1000)
GRID = np.linspace(14e6, 14.4e6, 9)


def antenna(frequency_hz):
    jw = 2j * np.pi * frequency_hz
    z = 36 + jw * 10e-6 + 1 / (jw * 12.56e-12)
    return (z - 50) / (z + 50)


def test_plain_sweep_sim_shows_an_antenna_within_the_stated_uncertainty(cli):
    points = records(cli("sweep", "sim", "--json").stdout)
    assert [point["sweep"] for point in points] == [
        {"id": 1, "index": index, "count": 101} for index in range(101)
    ]
    error = column(points, "rho") - antenna(column(points, "frequency_hz"))
    assert np.abs(error).max() < 2e-3
    assert 88 <= np.sum(mahalanobis2(error, column(points, "rho_cov")) < ELLIPSE_95) <= 100


def test_a_touchstone_load_comes_back_as_touchstone(cli, data, tmp_path):
    loop = data / "touchstone/loop-antenna/20m310322.s1p"
    cli("sweep", f"sim:{loop},iq", "--window", 1000, "--out", "loop.s1p")
    measured, true = skrf.Network(tmp_path / "loop.s1p"), skrf.Network(loop)
    assert measured.f.tolist() == true.f.tolist()
    assert measured.s == pytest.approx(true.s, abs=3e-3)


def test_the_series_resistor_gives_a_loudspeakers_impedance_at_listed_frequencies(cli, tmp_path):
    (tmp_path / "list.txt").write_text("20\n50 Hz\n1k\n")
    source = "sim:speaker,noise=1e-5,delay=0.6"
    options = "--frequencies", "list.txt", "--front-end", "series:100", "--bandwidth", 100
    points = records(cli("sweep", source, *options, "--json").stdout)
    jw = 2j * np.pi * np.array([20, 50, 1000])
    z = 6.4 + jw * 0.4e-3 + 1 / (1 / 30 + 1 / (jw * 0.04) + jw * 250e-6)
    assert column(points, "z") == pytest.approx(z, rel=1e-3)


def test_raw_sweeps_calibrate_and_the_calibration_brings_its_tuning_along(cli, tmp_path):
    tuning = "--from", "14.19M", "--to", "14.21M", "--points", 11, "--if", "3k", "--lo-step", "8k"
    standards = []
    for seed, name in enumerate(("short", "open", "load")):
        cli("sweep", f"sim:{name},iq,seed={seed}", *tuning, "--out", f"{name}.json")
        standards += ["--standard", name, f"{name}.json"]
    settings = json.loads((tmp_path / "open.json").read_text())["settings"]
    assert settings["band_breaks_hz"] == [14.195e6, 14.203e6]
    cli("calibrate", *standards, "--out", "cal.json")
    result = cli("sweep", "sim:iq,retune=message,seed=9", "--cal", "cal.json", "--json")
    points = records(result.stdout)
    assert (len(points), result.stderr) == (11, "")
    assert column(points, "if_hz")[:4] == pytest.approx([6e3, 8e3, 10e3, 4e3], abs=1)
    assert column(points, "rho") == pytest.approx(antenna(column(points, "frequency_hz")), abs=2e-3)


def test_a_recording_replays_to_the_same_records(cli):
    source = "sim:delay=0.3,retune-delay=0.6"
    live = cli("sweep", source, *BAND, "--record", "kept", "--skip", 100, "--json").stdout
    assert column(records(live), "rho") == pytest.approx(antenna(GRID), abs=3e-3)
    replayed = cli("sweep", "kept.sigmf-meta", "--json").stdout
    for again, first in zip(records(replayed), records(live), strict=True):
        assert again == {key: pytest.approx(value, abs=1e-12) for key, value in first.items()}
    finer = cli("sweep", "kept.sigmf-meta", "--uncertainty", 1e-5, "--json")
    assert finer.stdout == replayed and "windows that it was made with" in finer.stderr


@pytest.mark.parametrize("continuous", [False, True])
def test_ctrl_c_keeps_what_was_measured(tmp_path, continuous):
    command = [sys.executable, "-m", "reflectometer", "sweep", "sim:real-time", "--json"]
    command += ["--points", "1000", "--out", "part.json", *["--continuous"] * continuous]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        shown = process.stdout.readline()
        process.send_signal(signal.SIGINT)
        shown += process.stdout.read()
    assert process.returncode == (0 if continuous else 130)
    kept = json.loads((tmp_path / "part.json").read_text())["frequency_hz"]
    assert kept == column(records(shown), "frequency_hz").tolist()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("sim:delay=10", *BAND), "never arrived"),
        (("sim", *BAND, "--samples", 5000), "raise --samples"),
        (("sim:channels=3", *BAND, "--front-end", "coupler"), "2 channels"),
        (("sim", "--from", "20M"), "give its start and its stop (--from and --to)"),
        (("sim", "--points", 5, "--frequencies", "7M"), "either"),
    ],
)
def test_a_failing_sweep_says_why_and_leaves_the_output_alone(cli, tmp_path, arguments, cause):
    (tmp_path / "old.s1p").write_text("precious")
    assert cause in cli("sweep", *arguments, "--out", "old.s1p", ok=False).stderr
    assert (tmp_path / "old.s1p").read_text() == "precious"


@pytest.mark.parametrize(("tolerance", "flags"), [(0.002, ["inconsistent"]), (0.1, [])])
def test_the_drift_tolerance_says_how_far_a_third_tap_may_disagree(cli, tolerance, flags):
    drifted = "sim:reflected=1,0,1.03,incident=0,1,1.03"
    gains = "--reflected-gains=1,0,1", "--incident-gains=0,1,1", f"--drift-tolerance={tolerance}"
    result = cli("sweep", drifted, *gains, "--points=1", "--json")
    assert records(result.stdout)[0]["flags"] == flags


def test_a_band_of_no_width_is_one_point_and_says_so():
    with pytest.warns(ReflectometerWarning, match="one point"):
        result = CliRunner().invoke(sweep, ["sim", "--from=7M", "--to=7M", "--points=5", "--json"])
    assert column(records(result.stdout), "frequency_hz").tolist() == [7e6]


def test_a_recording_of_a_steady_tone_is_no_sweep(cli, data):
    assert "use `measure`" in cli("sweep", data / "bridge/two-arms.wav", ok=False).stderr


def test_the_demo_tells_the_story_and_publishes_the_whole_sweep(cli, tmp_path):
    endpoint = f"ipc://{tmp_path}/demo"
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"")
        subscriber.connect(endpoint)
        story = cli("demo", "--publish", endpoint, "--wait-subscribers", 1).stdout
        messages = [subscriber.recv_multipart() for _ in range(26)]
    assert [topic.split(b".")[0] for topic, _ in messages] == [b"point"] * 25 + [b"sweep"]
    points = [json.loads(record) for _, record in messages[:25]]
    assert column(points, "rho") == pytest.approx(antenna(column(points, "frequency_hz")), abs=0.02)
    found, true = map(float, re.search(r"Resonance: +(\S+) MHz.*true: (\S+) MHz", story).groups())
    assert (found, true) == (pytest.approx(14.2012, abs=0.005), pytest.approx(14.2012, abs=1e-4))
    assert re.search(r"Lowest VSWR: +1\.3\d\d .*true: 1\.389", story)


def test_the_demo_moves_aside_if_its_usual_port_is_taken(monkeypatch):
    with zmq.Context() as context, context.socket(zmq.PUB) as other:
        taken = f"tcp://127.0.0.1:{other.bind_to_random_port('tcp://127.0.0.1')}"
        monkeypatch.setattr(demo, "DEFAULT_ENDPOINT", taken)
        with pytest.warns(ReflectometerWarning, match="another port"):
            result = CliRunner().invoke(demo.demo, default_map={"publish": taken})
    assert result.exit_code == 0
    assert "Lowest VSWR" in result.output


def test_averaged_sweeps_give_one_result_with_less_noise(cli):
    single, averaged = (
        records(cli("sweep", "sim", *BAND, "--average", count, "--json").stdout)
        for count in (1, 16)
    )
    assert column(averaged, "rho") == pytest.approx(antenna(GRID), abs=1e-3)
    gain = column(single, "rho_cov")[:, 0].mean() / column(averaged, "rho_cov")[:, 0].mean()
    assert gain == pytest.approx(16, rel=0.3)
