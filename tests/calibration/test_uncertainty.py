"""Every frequency is a calibration of its own, so one sweep repeats the experiment many times."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from reflectometer import Calibration, Kit, ReflectometerWarning, Standard
from reflectometer.core.flags import Flag
from reflectometer.estimation.solve.solver import measure
from support.error_boxes import IDEAL, Taps, analyser, gaussian, inside

GRID = np.linspace(1e6, 2e6, 3000)
FOUR = IDEAL | {"150ohm": 0.5}


def calibrated(taps, standards=IDEAL, unknown=(), grid=GRID, **options):
    readings = {name: taps.read(rho, grid) for name, rho in standards.items()}
    others = [taps.read(rho, grid) for rho in unknown]
    return Calibration.from_readings(readings, unknown=others, **options)


@pytest.mark.parametrize(
    ("channels", "standards", "unknown"),
    [(2, IDEAL, ()), (2, FOUR, ()), (3, IDEAL, ()), (5, FOUR, (0.7j, -0.5j))],
)
def test_total_ellipse_holds_the_truth_95_times_in_100(channels, standards, unknown):
    taps = Taps(channels, 2e-4)
    calibration = calibrated(taps, standards, unknown)
    for rho in (0, 0.3 + 0.4j, -0.99j):
        points = calibration.correct(taps.read(rho, GRID)).points
        assert 0.93 < inside(points, rho).mean() < 0.97
        assert inside(points, rho, "rho_cov").mean() < 0.92


def test_coverage_holds_between_calibrated_frequencies():
    taps, between = Taps(2, 2e-4), GRID[:-1] + 0.4 * np.diff(GRID)
    points = calibrated(taps).correct(taps.read(0.9j, between)).points
    assert 0.93 < inside(points, 0.9j).mean() < 0.97


def test_coverage_holds_beyond_a_port_extension():
    taps, rho = Taps(3, 2e-4), 0.8
    calibration = calibrated(taps).extended(1e-7)
    seen = rho * np.exp(-4j * np.pi * GRID * 1e-7)
    assert 0.93 < inside(calibration.correct(taps.read(seen, GRID)).points, rho).mean() < 0.97


@pytest.mark.parametrize(("channels", "extra"), [(2, {}), (4, {"150ohm": 0.5})])
def test_kit_tolerances_reach_the_total_covariance(channels, extra):
    taps = Taps(channels, 2e-5)
    kit = Kit(
        {
            "load": Standard("load", tolerance={"resistance": 0.3}),
            "open": Standard("open", tolerance={"c0": 2e-12}),
            "short": Standard("short", tolerance={"rho": 0.001}),
        }
    )
    ohms, farads = taps.rng.normal([[50], [0]], [[0.3], [2e-12]], (2, len(GRID)))
    admittance = 2j * np.pi * GRID * farads * 50
    actual = {
        "load": (ohms - 50) / (ohms + 50),
        "open": (1 - admittance) / (1 + admittance),
        "short": -1 + 0.001 * np.sqrt(2) * gaussian(taps.rng, len(GRID)),
    }
    calibration = calibrated(taps, actual | extra, kit=kit)
    for rho in (0.1, 0.9j, -0.8):
        assert 0.93 < inside(calibration.correct(taps.read(rho, GRID)).points, rho).mean() < 0.97


@pytest.mark.parametrize("repeats", [2, 5])
def test_repeats_give_the_noise_of_touchstone_readings(repeats):
    rng = np.random.default_rng(1)

    def read(rho):
        return analyser(rho, GRID) + 1e-3 * gaussian(rng, len(GRID))

    readings = [(name, read(rho)) for name, rho in IDEAL.items() for _ in range(repeats)]
    calibration = Calibration.from_readings(readings, frequency_hz=GRID)
    assert 0.93 < inside(calibration.correct(read(0.5j)).points, 0.5j).mean() < 0.97


def test_unknown_noise_is_not_made_up():
    readings = {name: analyser(rho, GRID) for name, rho in IDEAL.items()}
    points = Calibration.from_readings(readings, frequency_hz=GRID).correct(readings["load"]).points
    assert np.isnan(points["rho_cov"]).all()
    assert np.isnan(points["rho_cov_total"]).all()


def test_tolerances_count_even_if_the_noise_is_unknown():
    readings = {name: analyser(rho, GRID) for name, rho in IDEAL.items()}
    kit = Kit({"load": Standard("load", tolerance={"resistance": 1.0})})
    with pytest.warns(ReflectometerWarning, match="noise is unknown"):
        calibration = Calibration.from_readings(readings, frequency_hz=GRID, kit=kit)
    with pytest.warns(ReflectometerWarning, match="only the calibration's error"):
        points = calibration.correct(readings["load"]).points
    assert np.isnan(points["rho_cov"]).all()
    np.testing.assert_allclose(points["rho_cov_total"][0], [0.01**2, 0, 0], atol=1e-8)


@pytest.mark.parametrize("channels", [3, 6])
def test_a_sound_instrument_is_consistent_even_with_no_drift_allowed(channels):
    taps = Taps(channels, 1e-4)
    calibration = calibrated(taps)
    taps.sigma = taps.sigma / 100  # a far better measurement than the calibration was
    reading = taps.read(0.9j, GRID)
    points = measure(reading, calibration.gains_at(GRID), drift_tolerance=0)
    assert np.count_nonzero(points["flags"]) <= 3

    reading.u[:, 1] *= 1.05
    points = measure(reading, calibration.gains_at(GRID), drift_tolerance=0)
    assert np.all(points["flags"] & (Flag.INCONSISTENT | Flag.CHANNEL_EXCLUDED).value)


def test_unknown_loads_tighten_the_test_of_consistency():
    plain, helped = (calibrated(Taps(4, 1e-4), unknown=u, grid=GRID[:20]) for u in ([], [1j, -1j]))
    sizes = [np.trace(x.table.tap_cov, axis1=2, axis2=3).real.mean() for x in (plain, helped)]
    assert sizes[1] < 0.7 * sizes[0]


def test_gains_are_those_that_a_general_optimiser_finds():
    taps, rhos = Taps(3, 3e-3), [*FOUR.values(), 0.6j]
    readings = [taps.read(rho, [1e6]) for rho in rhos]
    calibration = Calibration.from_readings(zip(FOUR, readings, strict=False), unknown=readings[4:])
    u = np.concatenate([reading.u for reading in readings])

    def misfit(parts):
        values = parts.view(complex)
        a, b, levels = values[:3], np.append(1, values[3:5]), values[6:]
        model = levels[:, None] * (np.outer([*rhos[:4], values[5]], a) + b)
        return ((u - model) / taps.sigma).ravel().view(float)

    a, b = taps.reflected / taps.incident[0], taps.incident / taps.incident[0]
    start = np.concatenate([a, b[1:], [0.6j], u[:, 1] / (np.array(rhos) * a[1] + b[1])])
    best = least_squares(misfit, start.view(float), xtol=1e-14, ftol=1e-14, method="lm").x
    gains = calibration.gains_at(1e6)
    ours = np.concatenate([gains.reflected, gains.incident[1:]]) / gains.incident[0]
    np.testing.assert_allclose(ours, best.view(complex)[:5], rtol=1e-4)
