"""Gains that are given, and gains between and beyond the calibrated frequencies."""

import subprocess
import sys

import numpy as np
import pytest

from reflectometer import Calibration, ReflectometerError, ReflectometerWarning, Result
from reflectometer.calibration.readings import as_reading
from reflectometer.core.flags import Flag
from support.error_boxes import IDEAL, Taps, analyser, analyser_standards, write_s1p

CABLE = 5 / (0.66 * 299792458)  # 5 m of coax, one way
MEGAHERTZ = np.arange(1, 101) * 1e6


def behind(delay, grid=MEGAHERTZ, **options):
    return Calibration.from_readings(analyser_standards(grid, delay), frequency_hz=grid, **options)


@pytest.mark.parametrize(
    ("spec", "voltages"),
    [
        ("series:100", lambda z: [z / (z + 100), 1]),
        ("bridge:68 ohm", lambda z: [z / (z + 68) - 0.5, 0.5]),
        ("bridge", lambda z: [z / (z + 50) - 0.5, 0.5]),
        ("coupler", lambda z: [z - 50, z + 50]),
        ("Directional Coupler", lambda z: [z - 50, z + 50]),
        ("series_resistor:1k", lambda z: [z / (z + 1000), 1]),
        ("voltage-current", lambda z: [z, 1]),
        ("VI:0.1 ohm", lambda z: [z, 0.1]),
        ("probeline:2", lambda z: [z, 50j]),
        ("probe-line:0,90", lambda z: [z, 50j]),
        ("probe-line:4", lambda z: [z, (z + 50j) / 2**0.5, 50j, (50j - z) / 2**0.5]),
    ],
)
def test_front_ends_follow_from_their_circuits(spec, voltages):
    result = Calibration.from_front_end(spec).correct([voltages(8 + 30j)])
    assert result.impedance == pytest.approx(8 + 30j)


@pytest.mark.parametrize(
    ("reflected", "incident", "cause"),
    [
        ([1, 2j], [2, 4j], "singular"),
        ([0, 0], [0, 1], "singular"),
        ([1, np.nan], [0, 1], "finite"),
        ([1, 0, 0], [0, 1], "3 reflected gains but 2 incident"),
        ([1], [1], "2 to 32 channels"),
        (["one", 0], [0, 1], "complex numbers"),
    ],
)
def test_impossible_gains_are_refused(reflected, incident, cause):
    with pytest.raises(ReflectometerError, match=cause):
        Calibration.from_gains(reflected, incident)


@pytest.mark.parametrize("grid", [MEGAHERTZ, np.geomspace(1e6, 1e8, 301)])
def test_five_metres_of_coax_interpolate_well(grid):
    between = np.linspace(1e6, 1e8, 1777)
    for rho in (0, 1j, -1):
        result = behind(CABLE, grid).correct(analyser(rho, between, CABLE), frequency_hz=between)
        assert np.abs(result.rho - rho).max() < 1e-6
        assert not result.points["flags"].any()


def test_a_mismatch_at_each_end_of_the_coax_still_interpolates():
    def read(rho, f):
        return analyser(0.05 + rho / (1 - 0.05 * rho), f, CABLE)

    between = np.linspace(1e6, 1e8, 1777)
    readings = {name: read(rho, MEGAHERTZ) for name, rho in IDEAL.items()}
    calibration = Calibration.from_readings(readings, frequency_hz=MEGAHERTZ)
    result = calibration.correct(read(0.9j, between), frequency_hz=between)
    assert np.abs(result.rho - 0.9j).max() < 1e-4


def test_a_random_phase_at_each_frequency_does_not_matter():
    taps, between = Taps(4, 1e-9), MEGAHERTZ[:-1] + 3e5

    def read(rho, f):
        return taps.read(rho * np.exp(-4j * np.pi * f * CABLE), f)

    calibration = Calibration.from_readings({k: read(x, MEGAHERTZ) for k, x in IDEAL.items()})
    np.testing.assert_allclose(calibration.correct(read(0.7j, between)).rho, 0.7j, atol=1e-6)


@pytest.mark.parametrize("step", [7e6, 10e6, 15e6])
def test_a_coarse_grid_warns_only_between_its_points(step):
    grid = np.arange(1, 12) * step
    calibration = behind(CABLE, grid)
    calibration.gains_at(grid[3])
    with pytest.warns(ReflectometerWarning, match="too coarse"):
        calibration.gains_at(grid[3] + step / 2)


def stepped(rho, frequency_hz):
    return analyser(rho, frequency_hz) * np.where(frequency_hz < 50.5e6, 1, 0.5j)


def test_nothing_is_interpolated_across_a_band_break():
    readings = {name: stepped(rho, MEGAHERTZ) for name, rho in IDEAL.items()}
    calibration = Calibration.from_readings(
        readings, frequency_hz=MEGAHERTZ, band_breaks_hz=[50.5e6]
    )
    near = np.array([49.5e6, 50e6, 50.2e6, 50.8e6, 51e6, 51.5e6])
    with pytest.warns(ReflectometerWarning, match="band breaks"):
        points = calibration.correct(stepped(0.8, near), frequency_hz=near).points
    assert list(points["flags"] == Flag.UNCALIBRATED) == [False, False, True, True, False, False]
    np.testing.assert_allclose(points["rho"][points["flags"] == 0], 0.8, atol=1e-9)


def test_an_undeclared_jump_is_flagged():
    readings = {name: stepped(rho, MEGAHERTZ) for name, rho in IDEAL.items()}
    calibration = Calibration.from_readings(readings, frequency_hz=MEGAHERTZ)
    with pytest.warns(ReflectometerWarning, match="too coarse"):
        assert calibration.gains_at(49.5e6).uncalibrated


def test_outside_the_range_points_are_kept_and_flagged():
    wanted = np.array([0.9e6, 1e6 * (1 - 1e-7), 1e8 * (1 + 1e-7), 1.001e8])
    with pytest.warns(ReflectometerWarning, match="covers 1 MHz to 100 MHz"):
        points = behind(1e-9).correct(analyser(0.5, wanted), frequency_hz=wanted).points
    assert list(points["flags"]) == [Flag.UNCALIBRATED, 0, 0, Flag.UNCALIBRATED]
    np.testing.assert_allclose(points["rho"][1:3], 0.5, atol=1e-12)


def test_an_unknown_frequency_suits_only_a_calibration_at_one():
    assert not behind(1e-9, MEGAHERTZ[:1]).gains_at(np.nan).uncalibrated
    with pytest.warns(ReflectometerWarning, match="not known"):
        assert behind(1e-9).gains_at(np.nan).uncalibrated


def test_port_extension_comes_after_correction():
    far, calibration = 0.5j * np.exp(-4j * np.pi * MEGAHERTZ * 3e-9), behind(1e-9)
    raw = analyser(far, MEGAHERTZ)
    np.testing.assert_allclose(calibration.extended(3e-9).correct(raw).rho, 0.5j, atol=1e-12)
    np.testing.assert_allclose(calibration.correct(raw).extended(3e-9).rho, 0.5j, atol=1e-12)


def test_readings_and_definitions_may_lie_on_different_grids(tmp_path):
    fine, short = np.arange(1, 300) * 0.37e6, np.arange(0, 41) * 2e6

    def offset(f):
        return -np.exp(-4j * np.pi * f * 2e-10)

    defined = Result.load(write_s1p(tmp_path / "short.s1p", short, offset(short)))
    readings = [
        (defined, as_reading(analyser(offset(MEGAHERTZ), MEGAHERTZ), MEGAHERTZ)),
        ("open", as_reading(analyser(1, fine), fine)),
        ("load", as_reading(analyser(0, MEGAHERTZ), MEGAHERTZ)),
    ]
    with pytest.warns(ReflectometerWarning, match="holds only at 80 frequencies"):
        calibration = Calibration.from_readings(readings)
    np.testing.assert_allclose(calibration.correct(analyser(1j, MEGAHERTZ[:80])).rho, 1j, atol=1e-8)


def test_with_no_calibration_every_point_is_flagged():
    points = Calibration.uncalibrated(3).correct([[1, 2, 3]]).points
    assert points["rho"] == pytest.approx(0.5)
    assert points["flags"] == Flag.UNCALIBRATED


def test_calibrating_needs_no_gnu_radio():
    program = (
        "import sys; from reflectometer import Calibration;"
        "Calibration.from_readings({'short': -.9, 'open': .8, 'load': .1}).correct(.3);"
        "sys.exit('gnuradio' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
