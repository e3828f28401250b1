import json
import warnings

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.image import imread
from pytest import approx

from reflectometer import ReflectometerError
from reflectometer.analysis import report
from reflectometer.analysis.distance import distance_to_fault
from reflectometer.analysis.summary import summarise
from reflectometer.cli.report import report as command
from reflectometer.core.flags import Flag
from reflectometer.formats.results import read_points, write_points
from reflectometer.plotting.report_picture import render
from support.sweeps import antenna, echo, points_of


def test_the_real_loop_antenna(cli, data, tmp_path):
    path = data / "touchstone" / "loop-antenna" / "20m310322.s1p"
    text = cli("report", path, "--plot", "loop.png").stdout
    assert "1.189 at 13.994 MHz" in text
    assert "54.30 - j7.93 ohm" in text
    assert all(word in text for word in ("2:1 bandwidth", "Q ", "Resonances", "--velocity-factor"))
    assert imread(tmp_path / "loop.png").shape[:2] == (720, 1280)


def test_json_gives_the_distance_to_an_open_end(cli, tmp_path):
    frequency = np.linspace(1e6, 100e6, 201)
    write_points(tmp_path / "cable.csv", points_of(frequency, echo(frequency, 0.8, 12.5)))
    found = json.loads(cli("report", "cable.csv", "--json", "--velocity-factor", 0.66).stdout)
    assert found["distance_to_fault"]["faults"] == [
        {"distance_m": approx(12.5, abs=0.01), "magnitude": approx(0.8, abs=0.01), "kind": "high"}
    ]
    assert (found["lowest"]["vswr"], found["bandwidth"]) == (approx(9), None)


def report_on(*arguments):
    """Run the command in this process, which is quicker."""
    done = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout) if "--json" in arguments else done.stdout


def test_an_antenna_behind_a_measured_feeder_gets_every_answer(tmp_path):
    wide, points = np.linspace(1e6, 60e6, 60), antenna()
    points["rho"] = echo(points["frequency_hz"], 0.8 * points["rho"], 12)
    write_points(feeder := tmp_path / "feeder.s1p", points_of(wide, echo(wide, 0.8, 12)))
    write_points(path := tmp_path / "antenna.s1p", points)
    options = "--region", 2, "--target", "14M", "--match", "14.2M", "--cable", "--json"
    found = report_on(path, "--feeder", feeder, *options)
    (dip,) = found["dips"]
    assert (dip["frequency_hz"], dip["vswr"], dip["q"]) == approx((14.2e6, 50 / 36, 25), rel=1e-4)
    assert found["trim"]["share"] == approx(0.2 / 14, rel=1e-3)
    assert [band["name"] for band in found["bands"]] == ["20 m"]
    assert {network["parts"][0]["place"] for network in found["match"]} == {"series"}
    assert (found["cable"], "not that of one cable" in found["cable_error"]) == (None, True)
    described = report_on(path, "--feeder-length", "12m", "--vf", 0.66, "--feeder-loss", "0.969dB")
    assert "36.00 " in described
    assert report_on(feeder, "--length", 12, "--json")["cable"]["velocity_factor"] == approx(0.66)


def test_a_loudspeaker_is_told_its_impedance_and_parameters(tmp_path):
    frequency = np.geomspace(10, 10e3, 120)
    s = 2j * np.pi * frequency
    for name, mass in (("free.s1p", 0.012), ("heavy.s1p", 0.022)):
        z = 6 + s * 4e-4 + 7**2 / (s * mass + 1.2 + 1 / (s * 1e-3))
        write_points(tmp_path / name, points_of(frequency, (z - 50) / (z + 50)))
    text = report_on(tmp_path / "free.s1p")
    assert "|Z|" in text.splitlines()[1]
    assert not any(word in text for word in ("VSWR", "velocity", "50 ohm"))
    options = "--added-mass", "10g", tmp_path / "heavy.s1p", "--diameter", "13cm", "--json"
    found = report_on(tmp_path / "free.s1p", "--speaker", *options)["speaker"]
    vas = 1.42e5 * 1e-3 * (np.pi * 0.065**2) ** 2
    assert [found[key] for key in ("re", "mms", "bl", "vas")] == approx(
        [6, 0.012, 7, vas], rel=0.02
    )


def test_a_failure_names_the_cause_and_leaves_the_old_picture(cli, tmp_path):
    points = antenna()
    points["flags"] = Flag.NO_SIGNAL
    write_points(tmp_path / "dead.jsonl", points)
    (tmp_path / "old.png").write_text("old")
    assert "no tone was found" in cli("report", "dead.jsonl", "--plot", "old.png", ok=False).stderr
    assert (tmp_path / "old.png").read_text() == "old"
    assert ".png, .svg or .pdf" in cli("report", "dead.jsonl", "--plot", "a.gif", ok=False).stderr


def test_a_title_is_plain_text_and_flagged_points_are_drawn():
    points = antenna(sigma=0.01)
    points["flags"][:3], points["rho"][0] = Flag.GLITCH, np.nan
    picture = render(summarise(points), None, r"$\oops{$ <b>", "svg").decode()
    assert r"$\oops{$ &lt;b&gt;" in picture
    assert "3 points: the window held lost samples" in picture


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(
    "points",
    [points_of([7e6], 0), points_of([0, 1, 2], [1, -1, 1.2]), points_of(np.full(9, np.nan), 0.2)],
    ids=["one point", "poles", "a log"],
)
def test_odd_data_is_reported_and_drawn(points):
    summary = summarise(points)
    assert "nan" not in str(report.all_rows(summary)).replace("resonan", "").replace("Resonan", "")
    assert render(summary, None, "odd", "pdf").startswith(b"%PDF")


@pytest.mark.filterwarnings("ignore::reflectometer.ReflectometerWarning")
def test_every_real_file_gets_strict_json_and_text(data):
    reported = 0
    for path in sorted((data / "touchstone").glob("*/*.s1p")):
        summary = summarise(read_points(path))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                profile = distance_to_fault(summary.good, 0.66)
            except ReflectometerError:
                assert len(summary.good) < 12, path
                profile = None
            found = json.loads(json.dumps(report.as_json(summary, profile), allow_nan=False))
            assert dict(report.all_rows(summary))["Lowest VSWR"]
        assert (found["lowest"]["vswr"] is None) == (abs(summary.good["rho"]).min() >= 1)
        reported += 1
    assert reported > 20
