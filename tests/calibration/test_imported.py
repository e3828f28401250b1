"""Other programs' calibrations, and any reader's answer to a damaged file."""

import random
import re
import warnings

import numpy as np
import pytest
from click.testing import CliRunner

from reflectometer import Calibration, ReflectometerError, ReflectometerWarning, Result
from reflectometer.calibration.summary import summary_lines
from reflectometer.cli.calibrate import calibrate
from reflectometer.cli.sweep import sweep
from reflectometer.core import limits
from support import exports
from support.exports import RHO, raw

CALS = {"qt": exports.nanovna_qt(), "libre": exports.librevna(), "series": exports.librevna(False)}
FILES = exports.TABLES | exports.MAGNITUDES | {f"{name}.cal": text for name, text in CALS.items()}


@pytest.mark.parametrize("name", CALS)
def test_a_calibration_corrects_what_its_instrument_reads(tmp_path, name):
    (path := tmp_path / "x.cal").write_text(CALS[name])
    assert Calibration.load(path).correct(raw(RHO)).rho == pytest.approx(RHO)
    options = [str(path), "--port", "2", "--out", str(tmp_path / "x.json")]
    CliRunner().invoke(calibrate, options, catch_exceptions=False)
    assert Calibration.load(tmp_path / "x.json").correct(raw(RHO, 2)).rho == pytest.approx(RHO)


def test_an_old_librevna_file_has_no_kit(tmp_path):
    (tmp_path / "x.cal").write_text(exports.old_librevna())
    with pytest.warns(ReflectometerWarning, match="count as ideal"):
        assert Calibration.load(tmp_path / "x.cal").correct(raw(RHO)).rho == pytest.approx(RHO)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CALS["qt"].replace("Version 1", "Version 2"), "only version 1"),
        (CALS["qt"].replace("\n4 7", "\n5 7"), "cut short"),
        (CALS["qt"].replace("\n4 7", "\n4000000000 7"), "the limit"),
        (CALS["qt"].replace("open1", "other"), "no reading of the open at port 1"),
        (CALS["libre"].replace('"format": 3', '"format": 4'), "format 4"),
        ("{}", "NanoVNA-Saver, NanoVNA-QT or LibreVNA"),
    ],
    ids=lambda text: text[:20],
)
def test_an_unusable_calibration_is_refused(tmp_path, text, cause):
    (tmp_path / "x.cal").write_text(text)
    with pytest.raises(ReflectometerError, match=cause):
        Calibration.load(tmp_path / "x.cal")


@pytest.mark.parametrize("name", FILES)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    rng, load = random.Random(name), Calibration.load if name.endswith(".cal") else Result.load
    junk = [
        "",
        "\n",
        '"',
        ",",
        ";",
        "-1",
        "0",
        "1e999",
        "1e300",
        "nan",
        "null",
        "[]",
        "{}",
        "9" * 400,
        "END",
    ]
    warnings.simplefilter("ignore", ReflectometerWarning)
    outcomes = set()
    for _ in range(60):
        parts = re.findall(r"[\w.-]+|\W", FILES[name])
        for _ in range(rng.randint(1, 2)):
            parts[rng.randrange(len(parts))] = rng.choice([*junk, rng.choice(parts)])
        (tmp_path / name).write_text("".join(parts))
        try:
            outcomes.add(bool(np.all(load(tmp_path / name).frequency_hz >= 0)))
        except ReflectometerError as error:
            outcomes.add(str(error)[:0])
    assert outcomes == {True, ""}


@pytest.mark.parametrize("turns", [0.3, 0.51, 0.7, 1.3])
def test_points_between_steps_that_may_be_aliased_are_flagged(turns):
    def read(rho, steps):
        return 0.03 + 0.4 * rho * np.exp(-2j * np.pi * turns * steps)

    steps, halves = np.arange(2, 10), np.arange(2, 9.1, 0.5)
    readings = {"short": read(-1, steps), "open": read(1, steps), "load": read(0, steps)}
    calibration = Calibration.from_readings(readings, frequency_hz=steps * 1e6)
    with pytest.warns(ReflectometerWarning, match="too coarse"):
        result = calibration.correct(read(0.5, halves), frequency_hz=halves * 1e6)
    assert result.valid.tolist() == (halves % 1 == 0).tolist()
    assert result.impedance[result.valid] == pytest.approx(150)


@pytest.mark.parametrize("count", [16, 101])
def test_noise_is_no_coarse_grid_but_ripple_is(count):
    def solved(directivity):
        noise = np.random.default_rng(count).normal(0, 0.0025, (3, count, 2)) @ [1, 1j]
        readings = zip(
            ("short", "open", "load"), np.c_[[-1, 1, 0]] + noise + directivity, strict=True
        )
        return Calibration.from_readings(readings, frequency_hz=1e8 + 1e6 * np.arange(count))

    (found,) = re.findall(r"noise of about ([\d.]+);", "".join(summary_lines(solved(0))))
    assert float(found) == pytest.approx(0.0025, rel=0.3)
    with pytest.warns(ReflectometerWarning, match="too coarse"):
        summary_lines(solved(0.1 + 0.05 * np.cos(2 * np.arange(count))))


@pytest.mark.parametrize("command", [calibrate, sweep])
def test_what_could_not_be_saved_is_refused_before_it_is_measured(tmp_path, monkeypatch, command):
    def run(points):
        options = [
            "sim",
            "--from",
            "7M",
            "--to",
            "8M",
            "--points",
            str(points),
            "--bandwidth",
            "1k",
        ]
        CliRunner().invoke(
            command, [*options, "--out", str(tmp_path / "x.json")], catch_exceptions=False
        )

    monkeypatch.setattr(limits, "MAX_JSON_VALUES", 1500)
    with pytest.raises(ReflectometerError, match="use at most about"):
        run(10_000)
    assert not list(tmp_path.iterdir())
