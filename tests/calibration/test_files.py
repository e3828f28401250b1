"""What is written reads back, and what exists is never lost."""

import csv
import json
import resource
from contextlib import contextmanager

import numpy as np
import pytest
import skrf
from hypothesis import given, settings
from hypothesis import strategies as st

from reflectometer import (
    Calibration,
    Kit,
    ReflectometerError,
    ReflectometerWarning,
    Result,
    Standard,
)
from reflectometer.core.flags import Flag
from reflectometer.core.points import blank_points
from reflectometer.formats.calibration_file import as_calibration, calibration_bytes
from reflectometer.formats.point_writer import PointWriter
from reflectometer.formats.raw_sweep import read_raw_sweep, write_raw_sweep
from reflectometer.formats.results import read_points, write_points
from support.error_boxes import IDEAL, Taps

KINDS = ["s1p", "csv", "jsonl"]
GRID = np.arange(1, 9) * 1e6
quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)
sweeps = st.dictionaries(
    st.floats(0, 1e12), st.complex_numbers(max_magnitude=1e3), min_size=1, max_size=5
)


def points_at(frequency_hz, rho=0.5):
    points = blank_points(len(frequency_hz))
    points["frequency_hz"], points["rho"] = frequency_hz, rho
    return points


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.fixture(scope="module")
def calibration():
    taps, kit = Taps(3, 1e-4), Kit({"load": Standard("load", tolerance={"resistance": 0.1})})
    readings = {name: taps.read(rho, GRID) for name, rho in IDEAL.items()}
    return Calibration.from_readings(readings, unknown=[taps.read(0.5j, GRID)], kit=kit, z0=75)


@contextmanager
def disk_full_at(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("kind", KINDS)
@quick
@given(sweeps, st.floats(1e-3, 1e6), st.text(max_size=20), st.sampled_from([True, False, None]))
def test_results_read_back_exactly_whatever_their_name(folder, kind, sweep, z0, name, corrected):
    points = points_at(sorted(sweep), [sweep[key] for key in sorted(sweep)])
    points["z0"] = z0
    Result(points, name, corrected).save(folder / f"x.{kind}")
    back = Result.load(folder / f"x.{kind}")
    for field in ("frequency_hz", "rho", "z0"):
        np.testing.assert_array_equal(back.points[field], points[field])
    assert back.corrected is corrected
    if kind == "s1p":
        assert skrf.Network(folder / "x.s1p") == back.to_network()
        np.testing.assert_array_equal(skrf.Network(folder / "x.s1p").s[:, 0, 0], points["rho"])


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_logs_keep_every_field(tmp_path, calibration, kind):
    points = calibration.correct(Taps(3, 1e-4).read(0.2j, GRID)).points
    points["sample"], points["time"], points["if_hz"] = np.arange(8), 1.7e9 + 0.1, 1e3
    points["sweep_count"], points["sweep_index"], points["flags"][2] = 8, np.arange(8), 130
    write_points(tmp_path / f"x.{kind}", points)
    np.testing.assert_array_equal(read_points(tmp_path / f"x.{kind}"), points)


@pytest.mark.parametrize(
    "name", ["=1+1", 'a,"b"\n# GHz Z', "gamma 1 2", "Port Impedance 1 2", "port[9] = x", "-5"]
)
def test_a_users_text_stays_text(tmp_path, name):
    for kind in ("csv", "s1p"):
        write_points(tmp_path / f"x.{kind}", points_at(GRID), name=name)
        assert Result.load(tmp_path / f"x.{kind}").name == name.replace("\n", " ")
    rows = list(csv.DictReader((tmp_path / "x.csv").read_text().splitlines()))
    assert len(rows) == len(GRID)
    assert rows[0]["name"][0] not in "=+-@"
    network = skrf.Network(tmp_path / "x.s1p")
    assert list(network.f) == list(GRID)
    assert np.all(network.z0 == 50)


def test_csv_reads_after_a_spreadsheet_has_saved_it(tmp_path):
    text = '\ufeffsep=;\r\nFrequency_Hz;"rho_re";rho_im;note\r\n1E+06;0,5;-0,25;x\r\n;;;\r\n'
    (tmp_path / "x.csv").write_text(text, newline="")
    assert read_points(tmp_path / "x.csv")[["frequency_hz", "rho"]].tolist() == [(1e6, 0.5 - 0.25j)]


def test_touchstone_keeps_flags_and_a_changing_reference(tmp_path):
    points = points_at(GRID[:3])
    points["flags"][1], points["z0"] = Flag.CLIPPED, [370, 360, 350]
    with pytest.warns(ReflectometerWarning, match="flagged"):
        write_points(tmp_path / "x.s1p", points)
    assert list(read_points(tmp_path / "x.s1p")["flags"]) == [0, Flag.CLIPPED, 0]
    assert list(skrf.Network(tmp_path / "x.s1p").z0[:, 0]) == [370, 360, 350]


def test_touchstone_keeps_the_last_good_point_of_each_frequency(tmp_path):
    points = points_at([2e6, 1e6, 2e6, 1e6], [0.1, 0.2, 0.3, 0.4])
    points["sample"], points["flags"][3] = np.arange(4), Flag.GLITCH
    with pytest.warns(ReflectometerWarning, match="last good one"):
        write_points(tmp_path / "x.s1p", points)
    assert list(read_points(tmp_path / "x.s1p")["rho"]) == [0.2, 0.3]


def test_a_calibration_reads_back_exactly(tmp_path, calibration):
    calibration = calibration.extended(1e-9)
    calibration.save(tmp_path / "cal.json")
    json.loads((tmp_path / "cal.json").read_text(), parse_constant=pytest.fail)
    back, reading = Calibration.load(tmp_path / "cal.json"), Taps(3, 1e-4).read(0.2, GRID[1:] - 9)
    assert calibration_bytes(back) == calibration_bytes(calibration)
    ours, theirs = (one.correct(reading).points for one in (calibration, back))
    np.testing.assert_array_equal(ours["rho"], theirs["rho"])
    np.testing.assert_allclose(ours["rho_cov_total"], theirs["rho_cov_total"])
    assert [seen.name for seen in back.readings][:3] == list(IDEAL)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade"),
        ({"format": "other"}, "not a reflectometer calibration"),
        ({"channels": 4}, "'reflected' must be 8 x 4 x 2 numbers"),
        ({"frequency_hz": list(GRID[::-1])}, "rising"),
        ({"z0": -50}, "above 0 ohm"),
        ({"incident": [[[0, None]] * 3] * 8}, "finite"),
        ({"readings": [7]}, "damaged"),
    ],
)
def test_a_damaged_calibration_is_refused(calibration, change, cause):
    fields = json.loads(calibration_bytes(calibration)) | change
    with pytest.raises(ReflectometerError, match=cause):
        as_calibration(json.dumps(fields).encode())


def test_deep_json_is_refused():
    with pytest.raises(ReflectometerError, match="nested too deeply"):
        as_calibration(b"[" * 10**6)


@quick
@given(st.integers(2, 6), st.integers(0, 1000), st.sampled_from(list(Flag)))
def test_a_raw_sweep_reads_back_exactly(folder, channels, seed, flag):
    phasors = Taps(channels, 1e-3, seed).read(0.5, GRID)
    phasors.u[1], phasors.metadata["flags"][1] = np.nan, flag
    write_raw_sweep(folder / "raw.json", phasors, {"if_hz": np.float32(1e3), "device": "NaN"})
    back, kept = read_raw_sweep(folder / "raw.json")
    assert back.metadata.tobytes() == phasors.metadata.tobytes()
    np.testing.assert_array_equal(back.u, phasors.u)
    np.testing.assert_array_equal(back.cov[0], phasors.cov)
    assert kept == {"if_hz": 1e3, "device": "NaN"}


@pytest.mark.parametrize("kind", [*KINDS, "zma", "json"])
def test_a_full_disk_leaves_the_old_file_and_no_litter(tmp_path, calibration, kind):
    path = tmp_path / f"x.{kind}"
    path.write_text("old")
    new = calibration if kind == "json" else Result(points_at(np.arange(1, 999)))
    with pytest.raises(ReflectometerError, match=f"cannot write {path}: "), disk_full_at(2000):
        new.save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_a_log_on_a_full_disk_ends_in_a_whole_line(tmp_path, kind):
    path = tmp_path / f"x.{kind}"
    with pytest.raises(ReflectometerError), disk_full_at(2000), PointWriter(path) as writer:
        writer.write(points_at(np.arange(1, 999)))
    assert path.read_text().endswith("\n")
    assert read_points(path)["frequency_hz"][-1] > 3


@pytest.mark.parametrize("kind", ["csv", "jsonl"])
def test_a_log_that_was_cut_reads_to_its_last_whole_line(tmp_path, kind):
    path = tmp_path / f"x.{kind}"
    write_points(path, points_at(GRID))
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.warns(ReflectometerWarning, match="cut short"):
        assert len(read_points(path)) == len(GRID) - 1


def test_a_failure_leaves_the_old_log_and_says_where_the_new_points_are(tmp_path):
    (tmp_path / "x.csv").write_text("old")
    writer = PointWriter(tmp_path / "x.csv")
    writer.write(points_at(GRID))
    assert len(read_points(tmp_path / "x.partial.csv")) == len(GRID)  # as kill -9 would leave it
    with pytest.warns(ReflectometerWarning, match="x.partial.csv"):
        writer.abort()
    assert (tmp_path / "x.csv").read_text() == "old"


@pytest.mark.parametrize("kind", KINDS)
def test_ctrl_c_keeps_what_was_measured(tmp_path, kind):
    (tmp_path / f"x.{kind}").write_text("old")
    with pytest.raises(KeyboardInterrupt), PointWriter(tmp_path / f"x.{kind}") as writer:
        writer.write(points_at(GRID))
        raise KeyboardInterrupt
    assert [len(read_points(file)) for file in tmp_path.iterdir()] == [len(GRID)]


def test_a_link_and_permissions_survive_a_rewrite(tmp_path):
    (tmp_path / "real.csv").touch(0o600)
    (tmp_path / "link.csv").symlink_to("real.csv")
    write_points(tmp_path / "link.csv", points_at(GRID))
    assert len(read_points(tmp_path / "real.csv")) == len(GRID)
    assert (tmp_path / "real.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(("name", "cause"), [("x.txt", "what kind"), ("no/x.csv", "no folder")])
def test_a_useless_path_is_found_before_any_point(tmp_path, name, cause):
    with pytest.raises(ReflectometerError, match=cause):
        PointWriter(tmp_path / name)
