"""One frequency on a load that listens, against correlation with the best taper."""

import numpy as np
import pytest

from support import disturbances, noisy_streams
from support.signals import FOUR_TAPS, RHO, Bench, coverage, mean_square


def best_taper(bench, samples):
    by_alpha = disturbances.correlations(samples, bench.if_hz / bench.rate, bench.window)
    return min(np.mean(np.abs(rho - RHO) ** 2) for rho in by_alpha.values())


@pytest.mark.parametrize("case", noisy_streams.CASES)
def test_the_error_is_that_of_the_best_taper_and_the_regions_hold(case):
    bench, samples = noisy_streams.record(case, windows=800)
    for look_ahead in (True, False):
        points = bench.measure(samples, look_ahead=look_ahead)
        valid = points[points["flags"] == 0]
        assert mean_square(points, RHO) < 1.1**2 * best_taper(bench, samples)
        assert 0.92 < coverage(valid, RHO) < 0.98
        assert len(valid) > (0.8 if "impulses" in case else 0.99) * len(points)


def radio(**changes):
    bench = Bench(**{**noisy_streams.RADIO, "windows": 600} | changes)
    return bench, 0.1 * disturbances.am(bench.rng, bench.time, 140e3)


def test_a_station_that_comes_on_the_air_costs_no_point():
    bench, station = radio()
    on = np.clip((bench.time - 0.2) / 0.005, 0, 1)
    points = bench.measure(bench.record(bench.tone() + [[1], [0]] * (station * on)))
    assert np.count_nonzero(points["flags"]) <= 2  # those with a corner of its envelope
    assert mean_square(points[210:], RHO) < 1.3 * bench.bound()


def test_the_weights_are_dropped_once_a_station_has_gone():
    bench = Bench(rate=4e3, if_hz=500, window=400, iq=True, windows=2000)
    station = disturbances.am(bench.rng, bench.time, 900, audio=(5, 50)) * (bench.time < 1)
    samples = bench.record(bench.tone() + [[0.1], [0]] * station)
    late, plain = bench.measure(samples)[-100:], bench.measure(samples[:, -100 * 400 :])
    assert late["rho"] == pytest.approx(plain["rho"], abs=0.02 * bench.bound() ** 0.5)


def test_a_station_is_found_in_every_tap_and_under_the_sources_own_noise():
    bench, station = radio(gains=FOUR_TAPS, snr_db=60)
    wander = np.exp(1e-3j * np.cumsum(bench.rng.standard_normal(len(bench.time))))
    heard = 0.1 * FOUR_TAPS.reflected[:, None] * station
    points = bench.measure(bench.record(bench.tone(carrier=bench.carrier() * wander) + heard))
    assert mean_square(points, RHO) < 1.4 * bench.bound()
    assert 0.92 < coverage(points, RHO) < 0.98


def test_hum_within_a_bin_of_the_tone_is_in_the_uncertainty():
    bench = Bench(if_hz=440, window=1024, level=0.04, snr_db=80, windows=200)
    hum = 1e-3 * disturbances.hum(bench.rng, bench.time, 50.03)
    samples = bench.record(bench.tone() + [[1], [0]] * hum[None])
    assert coverage(bench.measure(samples, look_ahead=True), RHO) > 0.92
