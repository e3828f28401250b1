import json
import warnings

import numpy as np
import pytest
from matplotlib.image import imread
from pytest import approx

from reflectometer import ReflectometerError
from reflectometer.analysis import report
from reflectometer.analysis.distance import distance_to_fault
from reflectometer.analysis.summary import summarise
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
