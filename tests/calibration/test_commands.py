"""calibrate, correct and convert, as a user runs them."""

import json
import re

import numpy as np
import pytest
import skrf

from reflectometer import Calibration, Result
from reflectometer.core.uncertainty import mahalanobis2
from reflectometer.formats.raw_sweep import write_raw_sweep
from support.error_boxes import IDEAL, Taps, analyser, write_s1p, write_wav

GRID = np.arange(1, 31) * 1e6


def standards(extension, names=IDEAL):
    return [word for name in names for word in ("--standard", name, name + extension)]


@pytest.fixture
def touchstones(tmp_path):
    for name, rho in (IDEAL | {"device": 0.3j}).items():
        write_s1p(tmp_path / f"{name}.s1p", GRID, analyser(rho, GRID))
    readings = {name: Result.load(tmp_path / f"{name}.s1p") for name in IDEAL}
    Calibration.from_readings(readings).save(tmp_path / "cal.json")


def test_a_standard_may_be_a_complex_impedance_and_units_need_no_quotes(cli, tmp_path, touchstones):
    words = standards(".s1p", ["short", "open"])
    words += ["--standard", "49.8-1.5johm", "load.s1p", "--z0", "75", "ohm"]
    cli("calibrate", *words, "--out", "75.json")
    result = Calibration.load(tmp_path / "75.json").correct(Result.load(tmp_path / "load.s1p"))
    assert result.impedance == pytest.approx(49.8 - 1.5j)
    assert result.rho == pytest.approx((49.8 - 1.5j - 75) / (49.8 - 1.5j + 75))


def test_five_unknown_taps_calibrated_from_wav_measure_within_their_uncertainty(cli, tmp_path):
    taps, truth = Taps(5, 1e-3, seed=3), 0.35 - 0.5j
    for name, rho in (IDEAL | {"other": 0.8j, "device": truth}).items():
        taps.record(tmp_path / f"{name}.wav", rho)
    run = cli("calibrate", *standards(".wav"), "--unknown", "other.wav", "--out", "cal.json")
    assert run.stderr == ""
    assert "5 channels" in run.stdout
    assert Calibration.load(tmp_path / "cal.json").frequency_hz is None

    cli("correct", "device.wav", "--cal", "cal.json", "--out", "device.jsonl")
    points = Result.load(tmp_path / "device.jsonl").points
    # One draw leaves its 95% ellipse once in 20 times, and this one once in 10,000.
    (distance,) = mahalanobis2(points["rho"] - truth, points["rho_cov_total"])
    assert distance < -2 * np.log(1e-4)
    assert np.sqrt(points["rho_cov_total"][0, 0]) < 3e-4
    assert not points["flags"].any()


def test_a_bursts_silence_is_left_out_and_a_stated_frequency_is_kept(cli, tmp_path):
    taps = Taps(2, 1e-4)
    for name, rho in IDEAL.items():
        parts = [taps.samples(rho, 5000, level=0), taps.samples(rho, 30000)]
        write_wav(tmp_path / f"{name}.wav", np.concatenate(parts))
    options = ("--window", "2400", "--frequency", "14.2 MHz", "--out", "cal.json")
    cli("calibrate", *standards(".wav"), *options)
    calibration = Calibration.load(tmp_path / "cal.json")
    assert calibration.frequency_hz == [14.2e6]
    assert calibration.settings["if_hz"] == pytest.approx(1000.4, abs=0.01)
    assert calibration.correct(taps.read(0.5j, [14.2e6])).rho == pytest.approx(0.5j, abs=5e-3)


@pytest.mark.parametrize(("level", "word"), [(8, "clipped"), (0, "silent")])
def test_a_clipped_or_silent_recording_is_refused(cli, tmp_path, level, word):
    taps = Taps(2, 1e-4)
    for name, rho in IDEAL.items():
        taps.record(tmp_path / f"{name}.wav", rho, level=level if name == "open" else 1)
    (tmp_path / "cal.json").write_text("old")
    run = cli("calibrate", *standards(".wav"), "--out", "cal.json", ok=False)
    assert "open.wav" in run.stderr
    assert word in run.stderr
    assert (tmp_path / "cal.json").read_text() == "old"


def test_raw_sweeps_calibrate_and_correct_later(cli, tmp_path):
    taps = Taps(3, 1e-5)
    for name, rho in (IDEAL | {"device": 0.2}).items():
        settings = {"receiver_gain": 30 if name == "device" else 20, "band_breaks_hz": [10e6]}
        write_raw_sweep(tmp_path / f"{name}.json", taps.read(rho, GRID), settings)
    cli("calibrate", *standards(".json"), "--out", "cal.json")
    assert Calibration.load(tmp_path / "cal.json").table.band_breaks_hz == [10e6]
    run = cli("correct", "device.json", "--cal", "cal.json", "--z0", "75", "--out", "out.s1p")
    assert "receiver gain is 30 dB, but was 20 dB" in run.stderr
    np.testing.assert_allclose(skrf.Network(tmp_path / "out.s1p").s, 0, atol=1e-3)
    assert "3 channels" in cli("convert", "device.json", "raw.s1p", ok=False).stderr


def test_a_two_channel_raw_sweep_converts_to_its_raw_ratio(cli, tmp_path):
    phasors = Taps(2, 1e-5).read(0.2, GRID)
    write_raw_sweep(tmp_path / "raw.json", phasors, {})
    cli("convert", "raw.json", "raw.s1p")
    result = Result.load(tmp_path / "raw.s1p")
    assert result.corrected is False
    np.testing.assert_allclose(result.rho, phasors.u[:, 0] / phasors.u[:, 1])


def test_a_standard_takes_several_readings(cli, tmp_path):
    taps, words = Taps(3, 1e-4), []
    for option, rho in [*((["--standard", k], x) for k, x in IDEAL.items()), (["--unknown"], 1j)]:
        paths = [tmp_path / f"{option[-1]}{repeat}.json" for repeat in range(2)]
        words += [*option, *paths]
        for path in paths:
            write_raw_sweep(path, taps.read(rho, GRID), {})
    cli("calibrate", *words, "--out", "cal.json")
    loads = Calibration.load(tmp_path / "cal.json").readings
    assert [len(load.sources) for load in loads] == [2, 2, 2, 1, 1]


def test_correcting_twice_warns_even_after_a_conversion(cli, touchstones):
    assert cli("correct", "device.s1p", "--cal", "cal.json", "--out", "once.s1p").stderr == ""
    cli("convert", "once.s1p", "once.csv")
    run = cli("correct", "once.csv", "--cal", "cal.json", "--out", "twice.s1p")
    assert "already corrected" in run.stderr


def test_points_beyond_the_calibration_are_flagged_not_dropped(cli, touchstones, tmp_path):
    write_s1p(tmp_path / "wide.s1p", 2 * GRID, analyser(0.3, 2 * GRID))
    run = cli("correct", "wide.s1p", "--cal", "cal.json", "--out", "wide.jsonl")
    assert "uncalibrated at 15 frequencies from 32 MHz" in run.stderr
    records = map(json.loads, (tmp_path / "wide.jsonl").read_text().splitlines())
    assert [record["flags"] for record in records] == [[]] * 15 + [["uncalibrated"]] * 15


def test_a_nanovna_calibration_takes_a_kit(cli, data, tmp_path):
    path = data / "nanovna-cal/test_1port_fixed.cal"
    (tmp_path / "kit.yaml").write_text("standards:\n  load: {resistance: 51 ohm}")
    cli("calibrate", path, "--kit", "kit.yaml", "--out", "cal.json")
    cli("correct", f"{path}#load", "--cal", "cal.json", "--out", "load.csv")
    np.testing.assert_allclose(Result.load(tmp_path / "load.csv").impedance, 51)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (["calibrate", *standards(".gone"), "--out", "no/cal.json"], "no folder"),
        (["calibrate", *standards(".s1p", ["short", "open", "lod"]), "--out", "x"], "'lod'"),
        (["correct", "device.s1p", "--cal", "cal.json", "--out", "device.s1p"], "also an input"),
        (["correct", "cal.json", "--cal", "cal.json", "--out", "x.csv"], "not a .* raw sweep"),
    ],
)
def test_mistakes_are_named(cli, touchstones, command, cause):
    assert re.search(cause, cli(*command, ok=False).stderr)
