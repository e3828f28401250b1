"""95% regions hold the truth 93-97% of the time, and sound signals are rarely flagged."""

import numpy as np
import pytest
from scipy.signal import lfilter

from reflectometer.core.reflection import vswr
from reflectometer.core.uncertainty import vswr_interval
from support.signals import COUPLER, FOUR_TAPS, RHO, Bench, coverage, mean_square

instruments = pytest.mark.parametrize(
    ("gains", "iq"),
    [(COUPLER, False), (FOUR_TAPS, False), (FOUR_TAPS, True)],
    ids=["2", "4", "4iq"],
)


def bench_for(gains, iq, **options):
    return Bench(gains, **{"windows": 2500, "window": 256, "if_hz": 2537, "iq": iq, **options})


def assert_honest(points, rho):
    low, high = vswr_interval(points["rho"], points["rho_cov"])
    assert 0.93 < coverage(points, rho) < 0.97
    assert 0.93 < np.mean((low <= vswr(rho)) & (vswr(rho) <= high)) < 0.97
    assert np.mean(points["flags"] != 0) < 0.01


def wander(bench):
    """A carrier with amplitude noise and a random walk of phase."""
    steps = bench.rng.standard_normal((2, len(bench.time)))
    amplitude = 1 + lfilter([2e-4], [1, -0.99], steps[0])
    return bench.carrier() * amplitude * np.exp(2e-4j * np.cumsum(steps[1]))


@instruments
@pytest.mark.parametrize("snr_db", [10, 60, 110])
def test_white_noise(gains, iq, snr_db):
    bench = bench_for(gains, iq, snr_db=snr_db, level=0.2)
    assert_honest(bench.measure(bench.record()), RHO)


@instruments
def test_channels_whose_noise_differs_tenfold_under_a_changing_load(gains, iq):
    bench = bench_for(gains, iq)
    loads = 0.9 * bench.rng.random(2500) * np.exp(2j * np.pi * bench.rng.random(2500))
    noise = bench.noise() * np.geomspace(1, 10, bench.channels)[:, None]
    assert_honest(bench.measure(bench.record(bench.tone(loads.repeat(256)), noise)), loads)


@instruments
@pytest.mark.parametrize("pole", [0.9, 0.99, -0.9])
def test_coloured_noise(gains, iq, pole):
    bench = bench_for(gains, iq)
    assert_honest(bench.measure(bench.record(noise=lfilter([1], [1, -pole], bench.noise()))), RHO)


@instruments
def test_noise_that_the_channels_share(gains, iq):
    bench = bench_for(gains, iq)
    assert_honest(bench.measure(bench.record(noise=bench.noise() + 5 * bench.noise()[0])), RHO)


@instruments
@pytest.mark.parametrize("look_ahead", [False, True])
def test_hum_is_fitted_and_costs_almost_nothing(gains, iq, look_ahead):
    bench = bench_for(gains, iq, snr_db=80)
    hum = sum(size * bench.carrier(hz).real for hz, size in [(50.02, 0.05), (150.06, 0.01)])
    points = bench.measure(bench.record(bench.tone() + hum), look_ahead=look_ahead)
    assert_honest(points, RHO)
    assert mean_square(points if look_ahead else points[50:], RHO) < 1.15 * bench.bound()


@instruments
@pytest.mark.parametrize("snr_db", [40, 110])
def test_source_noise(gains, iq, snr_db):
    bench = bench_for(gains, iq, snr_db=snr_db)
    points = bench.measure(bench.record(bench.tone(carrier=wander(bench))))
    assert_honest(points, RHO)
    if iq:  # With real samples a little of it folds over from the negative frequency.
        assert mean_square(points, RHO) < 1.1 * bench.bound()


@pytest.mark.parametrize("sigmas", [0, 0.7, 1.5, 3])
@pytest.mark.parametrize("edge", [0, 1])
def test_near_a_perfect_match_and_near_total_reflection(edge, sigmas):
    bench = bench_for(COUPLER, False, snr_db=20, window=64, if_hz=7537, windows=5000)
    rho = abs(edge - sigmas * np.sqrt(bench.bound(edge) / 2) - edge * 1e-9) * np.exp(1j)
    assert_honest(bench.measure(bench.record(bench.tone(rho))), rho)


@pytest.mark.parametrize("factor", [0.03, 0.6, 1.5, 30])
def test_the_uncertainty_follows_a_step_in_the_noise(factor):
    bench = bench_for(COUPLER, False)
    noise = bench.noise() * np.where(np.arange(len(bench.time)) < 300 * 256, 1, factor)
    assert_honest(bench.measure(bench.record(noise=noise))[320:], RHO)


def test_the_very_first_point_is_honest_too():
    benches = (Bench(windows=1, seed=seed) for seed in range(1200))  # 2% is 3.2 sigma
    firsts = np.concatenate([bench.measure(bench.record()) for bench in benches])
    assert 0.93 < coverage(firsts, RHO) < 0.97
