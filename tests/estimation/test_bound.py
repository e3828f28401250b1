"""The error of rho against the Cramer-Rao bound, and against tapered correlation."""

import numpy as np
import pytest
import soundfile

from reflectometer.core.phasors import Phasors
from reflectometer.core.points import blank_points
from reflectometer.estimation.solve.solver import measure
from support.signals import FOUR_TAPS, RHO, Bench, coverage, mean_square, random_taps


@pytest.mark.parametrize("iq", [False, True], ids=["real", "iq"])
@pytest.mark.parametrize(("window", "cycles"), [(16, 0.2), (100, 7.3), (256, 41.7)])
def test_four_unequal_taps_with_broken_cycles_reach_the_bound(iq, window, cycles):
    bench = Bench(FOUR_TAPS, 12_000, window, cycles, rate=window, iq=iq, snr_db=45)
    unequal = np.array([1, 3, 0.5, 2])
    # This bound takes DC as known. In part of a cycle, only the bare fit does so too.
    points = bench.measure(bench.record(noise=bench.noise() * unequal[:, None]), bare=cycles < 1)
    assert mean_square(points, RHO) / bench.bound(sigma=bench.sigma * unequal) == pytest.approx(
        1, abs=0.05
    )
    assert 0.93 < coverage(points, RHO) < 0.97


def test_thirty_two_taps_reach_the_bound():
    bench = Bench(random_taps(32), 5000, 64, 5500, snr_db=30)
    points = bench.measure(bench.record())
    assert mean_square(points, RHO) / bench.bound() == pytest.approx(1, abs=0.05)
    assert 0.93 < coverage(points, RHO) < 0.97


def test_the_weight_is_the_inverse_covariance_and_not_the_one_the_paper_prints():
    bench = Bench(FOUR_TAPS, 12_000, 16, 0.2, rate=16, snr_db=45)
    batches = bench.demodulate(bench.record(), bare=True, track=False)
    u = np.concatenate([batch.u for batch in batches])

    def error_with(cov):
        points = measure(Phasors(blank_points(len(u)), u, cov), FOUR_TAPS)
        return mean_square(points, RHO) / bench.bound()

    cov = batches[-1].cov
    assert error_with(cov) == pytest.approx(1, abs=0.05)
    assert error_with(np.eye(2) * np.ones((4, 1, 1))) > 1.2
    assert error_with(np.linalg.inv(cov)) > 2


def correlated(samples, taper, cycles):
    """The ratio of two channels by a tapered DFT."""
    windows = samples[:, : samples.shape[1] // len(taper) * len(taper)].reshape(2, -1, len(taper))
    a, b = windows @ (taper * np.exp(-2j * np.pi * cycles * np.arange(len(taper)) / len(taper)))
    return a / b


@pytest.mark.parametrize("taper", [np.hanning(128), np.kaiser(128, 8)], ids=["hann", "kaiser"])
@pytest.mark.parametrize("snr_db", [60, 100])
def test_on_a_distorted_tone_the_error_is_below_a_tapered_dfts(taper, snr_db):
    bench = Bench(windows=3000, window=128, if_hz=5070, snr_db=snr_db, level=0.2)
    square = sum(bench.carrier() ** order / order**1.4 for order in (3, 5, 7, 11, 13))
    distortion = bench.level * np.array([[0.7j], [1]]) * square + 0.05
    samples = bench.record(bench.tone() + distortion)
    theirs = np.mean(np.abs(correlated(samples, taper, 128 * 5070 / 48e3) - RHO) ** 2)
    assert mean_square(bench.measure(samples, look_ahead=True), RHO) < theirs


def test_in_white_noise_a_tapered_dft_is_half_as_bad_again():
    bench = Bench(windows=6000, window=128, if_hz=5070)
    samples = bench.record()
    ours = mean_square(bench.measure(samples), RHO)
    for taper in (np.hanning(128), np.kaiser(128, 8)):
        assert np.mean(np.abs(correlated(samples, taper, 13.52) - RHO) ** 2) > 1.45 * ours


@pytest.mark.parametrize("options", [{"if_hz": None}, {"look_ahead": True}, {}])
def test_on_a_real_bridge_the_scatter_is_small_and_the_sigma_matches_it(data, options):
    """The recording and its ratio are Mark Williamsen's."""
    samples = soundfile.read(data / "bridge" / "two-arms.wav", dtype="float32")[0].T
    points = Bench(windows=1, window=700, if_hz=100).measure(samples, **options)
    scatter = np.sqrt(np.mean(np.abs(np.diff(points["rho"])) ** 2) / 2)
    sigma = np.sqrt(np.mean(points["rho_cov"][:, 0] + points["rho_cov"][:, 2]))
    assert len(points) == 6
    assert not points["flags"].any()
    assert abs(points["rho"].mean() - (0.00187063 + 0.63093499j)) < 2e-4
    assert scatter < 1.1e-4
    assert 0.8 < sigma / scatter < 2
    for taper in (np.hanning(700), np.kaiser(700, 8)):
        assert np.std(points["rho"]) < np.std(correlated(samples, taper, 700 / 480))
