import numpy as np
import pytest

from reflectometer.core.flags import Flag
from reflectometer.core.points import blank_points
from reflectometer.estimation.solve.averaging import PointAverager
from support.signals import RHO, Bench, coverage, distance2, mean_square


def noisy_points(count, sigma=1e-3):
    points = blank_points(count)
    points["rho"] = RHO + sigma * np.random.default_rng(0).standard_normal((count, 2)) @ [1, 1j]
    points["rho_cov"] = points["rho_cov_total"] = [sigma**2, 0, sigma**2]
    points["sample"] = np.arange(count)
    return points


def test_the_error_falls_with_the_count_and_the_uncertainty_follows():
    bench = Bench(windows=20_000, window=64, if_hz=7537)
    points = PointAverager(10).process(bench.measure(bench.record()))
    assert len(points) == 2000
    assert mean_square(points, RHO) == pytest.approx(bench.bound() / 10, rel=0.08)
    assert 0.93 < coverage(points, RHO) < 0.97


def test_flagged_points_and_outliers_are_left_out():
    points = noisy_points(10)
    points["rho"][[1, 4, 7]] = [np.nan, RHO + 2e-3, 0.9]
    points["flags"][[1, 4]] = [Flag.NON_FINITE, Flag.CLIPPED]
    (mean,) = PointAverager(10).process(points)
    assert mean["rho"] == pytest.approx(np.delete(points["rho"], [1, 4, 7]).mean())
    assert mean["rho_cov"] == pytest.approx([1e-6 / 7, 0, 1e-6 / 7])
    assert (mean["flags"], mean["averaged"], mean["sample"]) == (0, 7, 0)


@pytest.mark.parametrize("flag", [Flag.CLIPPED, Flag.UNCALIBRATED])
def test_a_flag_on_every_point_stays(flag):
    points = noisy_points(5)
    points["flags"] = flag
    assert PointAverager(5).process(points)["flags"] == [flag]


def test_the_calibrations_error_does_not_average_down():
    points = noisy_points(100)
    points["rho_cov_total"] += [4e-6, 0, 4e-6]
    assert PointAverager(100).process(points)["rho_cov_total"][0, 0] == pytest.approx(4.01e-6)


def test_a_moving_load_widens_the_uncertainty():
    points = noisy_points(20)
    points["rho"] += np.linspace(-0.1, 0.1, 20)
    assert distance2(PointAverager(20).process(points), RHO + 0.01) < 6


def test_the_cut_does_not_matter_and_a_new_frequency_starts_over():
    points = noisy_points(100)
    points["frequency_hz"] = np.where(np.arange(100) < 25, 7e6, 14e6)
    whole, averager = PointAverager(10).process(points), PointAverager(10)
    cut = np.concatenate([averager.process(part) for part in np.array_split(points, 37)])
    assert list(whole["sample"]) == [0, 10, 25, 35, 45, 55, 65, 75, 85]
    assert cut.tobytes() == whole.tobytes()


def test_sweeps_are_averaged_frequency_by_frequency():
    points = noisy_points(48)
    points["sweep_id"], points["sweep_index"] = np.divmod(np.arange(48) + 2, 5)
    points["sweep_count"], points["frequency_hz"] = 5, points["sweep_index"] * 1e6
    points["rho"] += 0.1 * points["sweep_index"]
    averager = PointAverager(4)
    means = np.concatenate([averager.process(part) for part in np.array_split(points, 7)])
    assert list(means["sweep_index"]) == [0, 1, 2, 3, 4] * 2
    assert means["rho"][:5] == pytest.approx(points["rho"][3:23].reshape(4, 5).mean(axis=0))
