"""Other analysers' exports, each built here from known impedances."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner

from reflectometer import Calibration, ReflectometerError, ReflectometerWarning, Result
from reflectometer.cli.report import report
from reflectometer.core import limits
from reflectometer.core.flags import Flag
from reflectometer.core.points import blank_points
from reflectometer.formats.frequency_list import read_frequencies
from reflectometer.formats.results import holds_points
from reflectometer.formats.table import point_rows
from reflectometer.plotting.traces import TRACES
from reflectometer.streaming import wire
from support.exports import HERTZ, MAGNITUDES, RHO, TABLES, Z, rows


@pytest.fixture
def read(tmp_path):
    def read(text, name="x.csv", **options):
        (tmp_path / name).write_text(text)
        return Result.load(tmp_path / name, **options)

    return read


@pytest.mark.parametrize("name", TABLES)
def test_an_export_gives_its_impedances(read, tmp_path, name):
    result = read(TABLES[name], name)
    assert result.frequency_hz.tolist() == HERTZ.tolist()
    assert result.impedance == pytest.approx(Z, abs=0.02)
    assert result.valid.all() and result.corrected is None
    assert holds_points(str(tmp_path / name))
    assert read_frequencies(tmp_path / name).tolist() == HERTZ.tolist()


@pytest.mark.parametrize("name", MAGNITUDES)
def test_magnitudes_give_vswr_and_nothing_that_needs_phase(read, name):
    result = read(MAGNITUDES[name], name)
    assert result.vswr == pytest.approx((1 + abs(RHO)) / (1 - abs(RHO)))
    assert result.valid.all() and result.flags[0] == ["no_phase"]
    for one in (result, result.extended(1e-9), result.rereferenced(50)):
        assert np.isnan(one.rho).all() and np.isnan(one.impedance).all()
        assert one.vswr == pytest.approx(result.vswr)
    assert "j" not in "".join(point_rows(result.points))


def test_magnitudes_stay_magnitudes(read, tmp_path):
    result = read("MHz,VSWR\n7,1\n7.1,1.5\n7.2,inf\n")
    for name in ("y.csv", "y.jsonl"):
        result.save(tmp_path / name)
        back = Result.load(tmp_path / name)
        assert back.vswr == pytest.approx([1, 1.5, np.inf]) and np.isnan(back.impedance).all()
    record = json.loads((tmp_path / "y.jsonl").read_text().splitlines()[1])
    row = list(csv.DictReader((tmp_path / "y.csv").read_text().splitlines()))[1]
    assert record["rho"] is record["z"] is None
    assert row["rho_re"] == row["rho_im"] == row["r_ohm"] == row["x_ohm"] == ""
    for use in (
        lambda: result.save(tmp_path / "y.s1p"),
        lambda: result.rereferenced(75),
        result.to_network,
        lambda: Calibration.from_front_end("coupler").correct(result),
        lambda: Calibration.from_readings([("short", -1), ("open", 1), (result, 0)]),
    ):
        with pytest.raises(ReflectometerError, match="needs the phase"):
            use()
    assert not (tmp_path / "y.s1p").exists()


def test_a_report_on_magnitudes_has_dips_and_bandwidth_only(tmp_path):
    hertz = np.linspace(13e6, 15e6, 101)
    z = 40 + 400j * (hertz / 14e6 - 14e6 / hertz)
    (path := tmp_path / "x.csv").write_text(rows("Hz,|rho|", hertz, abs((z - 50) / (z + 50))))
    asked = [
        str(path),
        "--json",
        "--match",
        "14M",
        "--cable",
        "--part",
        "--speaker",
        "--vf",
        "0,66",
    ]
    with pytest.warns(ReflectometerWarning, match="no distance to fault: it needs the phase"):
        found = json.loads(CliRunner().invoke(report, asked, catch_exceptions=False).stdout)
    assert [(dip["frequency_hz"], dip["vswr"], dip["q"]) for dip in found["dips"]] == [
        (14e6, pytest.approx(1.25), None)
    ]
    assert found["bandwidth"]["width_hz"] == pytest.approx(14e6 * 900**0.5 / 400, rel=1e-3)
    assert found["lowest"]["rho"] is found["lowest"]["z"] is None and not found["resonances"]
    for job in ("match", "cable", "part", "speaker", "self_resonance"):
        assert "needs the phase" in found[f"{job}_error"]
    for name in set(TRACES) - {"vswr", "return_loss"}:
        assert np.isnan(
            [curve.value for curve in TRACES[name].curves(Result.load(path).points)]
        ).all()


def test_a_port_is_chosen_by_name(read):
    text = rows(
        "Freq(Hz),S11(DB),S21(REAL),S21(IMAG),S22(REAL),S22(IMAG)",
        HERTZ,
        -3,
        1,
        1,
        RHO.real,
        RHO.imag,
    )
    assert read(text, port=2).rho == pytest.approx(RHO)
    assert read(text).return_loss_db == pytest.approx(3)
    with pytest.raises(ReflectometerError, match="no columns for port 3"):
        read(text, port=3)


def test_our_own_csv_after_a_spreadsheet(read):
    result = read(
        "Mast, 3 May\nFrequency;Rho Re;rhoIm;Z0 (ohm);Flags\nHz;;;ohm;\n"
        "7.100.000;0,25;-0,5;75;clipped\n7 200 000;0,125;0;1.000;\n;;;;\n"
    )
    assert result.points[["frequency_hz", "rho", "z0", "flags"]].tolist() == [
        (7.1e6, 0.25 - 0.5j, 75, Flag.CLIPPED),
        (7.2e6, 0.125, 1000, 0),
    ]
    assert read('frequency_hz,rho_re,rho_im\n"7,100",0.5,0\n').frequency_hz == [7100]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("7,40,-30\n7.1,75,0\n", "R and X"),
        ("Freq(Hz),S21(DB),Phase\n1,-3,4\n", "R and X"),
        ("Frequency(Hz),Transmission Loss(dB),Phase(deg),Rs,SWR,Xs\n1,-3,4,5,6,7\n", "R and X"),
        ("Frequency,R,X\n7.1,75,0\n", "unit of its frequencies"),
        ("kHz;R;X\n7,100;75;0\n", "line 2: the comma in 7,100"),
        ("MHz,R,X\n7,75,0\n7,1,75,5,0,0\n", "line 3: 6 cells"),
        ("MHz,R,X\n7,75,0\n#REF!,75,0\n8,1,1\n", "line 3: cannot read"),
        ("MHz,R,X\n7,75,0\n,75,0\n", "row 2 .* no frequency"),
        ("MHz,R,X\n-7,75,0\n", "cannot be -7"),
        ("MHz,S11 mag\n7,14\n", "give their unit"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(ReflectometerError, match=cause):
        read(text)


@pytest.mark.parametrize("titles", ["RL,R,|X|", "SWR,|Z|,Phase", "Return loss,S21(dB),Phase"])
def test_columns_that_leave_the_phase_open_give_none(read, titles):
    assert read(f"MHz,{titles}\n7,1.5,75,10\n").flags == [["no_phase"]]


@pytest.mark.parametrize(
    ("name", "text", "remark", "valid"),
    [
        ("x.s1p", "# RI\n1 .2 0\n2 .2 .15\n3 0 0\n4 .4 .4", "zeros at 3 GHz", [1, 1, 0, 1]),
        ("x.s1p", "# MA\n1 .2 0\n2 .2 9\n3 0 0\n4 0 0", "zeros at 2 freq", [1, 1, 0, 0]),
        ("x.csv", "MHz,R,X\n1,0,0\n2,60,0\n3,60,5\n", "zeros at 1 MHz", [0, 1, 1]),
        ("x.csv", "MHz,R,X\n1,?,?\n2,60,0\n", "no value at 1 MHz", [0, 1]),
        ("x.csv", "MHz,R,X\n1,50,1\n2,60,0\nTotal,110,1\n", "totals", [1, 1]),
        ("x.csv", "MHz,R,X\n1,50,1\nEND\nBEGIN\nMHz,R,X\n1,60,0\n", "first block", [1]),
    ],
)
def test_what_is_no_reading_is_left_out_with_a_warning(read, name, text, remark, valid):
    with pytest.warns(ReflectometerWarning, match=remark):
        assert read(text, name).valid.tolist() == valid


@pytest.mark.parametrize(
    "text",
    [
        "# RI\n1 .1 -.3\n2 0 0\n3 .1 .3",
        "# RI\n1 .001 0\n2 0 0\n3 .001 0",
        "# RI\n1 0 0\n2 0 .1\n3 0 .2",
        "# RI\n1 0 0\n2 0 0\n3 0 0",
        "! Reflectometer data: corrected\n# RI\n1 .5 0\n2 0 0\n3 .5 0",
    ],
)
def test_a_true_match_is_kept(read, text):
    assert read(text, "x.s1p").valid.all()


@pytest.mark.parametrize("row", ["RI\n1 .4 .1 .5 0 0 0 0 0", "DB\n1 -9 5 -3 0 -999 0 -999 0"])
def test_a_port_of_fillers_was_not_measured(read, row):
    assert len(read(f"# {row}", "x.s2p")) == 1
    with pytest.raises(ReflectometerError, match="port 2 was not measured"):
        read(f"# {row}", "x.s2p", port=2)
    assert read("# RI\n1 0 0 1 0 1 0 0 0", "line.s2p", port=2).vswr == [1]


def test_a_name_with_too_many_ports_is_refused(read):
    with pytest.raises(ReflectometerError, match="999 ports"):
        read("# RI\n1 .5 0\n2 .5 0", "x.s1000p")


@pytest.mark.parametrize("name", ["antscope.csv", "antscope.asd", "x.s1p", "x.jsonl"])
def test_too_many_points_are_refused_before_they_are_parsed(read, monkeypatch, name):
    monkeypatch.setattr(limits, "MAX_POINTS", 5)
    text = {
        "antscope.csv": "MHz,R,X\n" + "1,2,bad\n" * 300,
        "antscope.asd": '{"fq"' * 300,
        "x.s1p": "# RI\n1 0 0\n" + "1 bad\n" * 300,
        "x.jsonl": "{bad\n" * 300,
    }
    with pytest.raises(ReflectometerError, match="more than 5 points"):
        read(text[name], name)


def test_a_record_needs_a_reference_above_zero():
    points = blank_points(1)
    points["z0"] = 0
    record = json.dumps({"name": "a", "seq": 0, "rho": [0, 0], "z0": -50}).encode()
    for frames in (wire.batch_frames(points, "a", 0), [b"point.a", record]):
        with pytest.raises(ReflectometerError, match="z0 must be above 0"):
            wire.decode(frames)


def test_ohms_are_never_taken_for_rho_nor_an_unsigned_reactance_for_a_coil(tmp_path):
    reactance, path = np.linspace(-29, 31, 21), tmp_path / "meter.csv"
    rho = (40 + 1j * reactance - 50) / (40 + 1j * reactance + 50)
    rows = "".join(f"{14 + n / 100},40,{abs(x)}\n" for n, x in enumerate(reactance))
    path.write_text(f"Freq (MHz),Real,Imag\n{rows}")
    with pytest.raises(ReflectometerError, match="title ohms as R and X"):
        Result.load(path)
    path.write_text(f"Freq (MHz),R,X\n{rows}")
    with pytest.warns(ReflectometerWarning, match="has no sign"):
        result = Result.load(path)
    assert result.return_loss_db == pytest.approx(-20 * np.log10(np.abs(rho)))
    assert np.isnan(result.impedance).all()
