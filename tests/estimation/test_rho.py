"""The solve, the division and what follows from rho, against closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reflectometer.core.gains import Gains
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import blank_points
from reflectometer.core.reflection import impedance, rereference, return_loss_db, rho_of, vswr
from reflectometer.core.uncertainty import ellipse, impedance_cov, vswr_interval
from reflectometer.estimation.solve.solver import measure
from support.signals import RHO, Bench, random_taps

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)
seeds, taps = st.integers(0, 1000), st.integers(2, 32)


def test_textbook_values():
    assert vswr([0, 1 / 3, -0.5j]) == pytest.approx([1, 2, 3])
    assert return_loss_db(0.1j) == pytest.approx(20)
    assert impedance([0, 1 / 3, 1j], 50) == pytest.approx([50, 100, 50j])
    assert rho_of([0, np.inf, 75], 75) == pytest.approx([-1, 1, 0])
    assert rereference(0, 50, 75)[0] == pytest.approx(-0.2)


def test_at_and_above_total_reflection_vswr_is_infinite_and_rho_is_kept():
    assert list(vswr([1, -1, 1.000001, 5j])) == [np.inf] * 4
    bench = Bench(windows=5)
    assert bench.measure(bench.record(bench.tone(1.2j)))["rho"] == pytest.approx(1.2j, abs=1e-3)
    low, high = vswr_interval(np.array([0.999]), np.array([[1e-6, 0, 1e-6]]))
    assert (low, high) == (pytest.approx(1.99704 / 0.00296, rel=1e-3), np.inf)


def test_ellipses_and_impedance_match_a_cloud_of_samples():
    cloud = np.random.default_rng(0).standard_normal((100_000, 2)) @ [3e-4, 1e-4j] * np.exp(0.5j)

    def packed(values):
        return np.cov(values.real, values.imag)[[0, 0, 1], [0, 1, 1]]

    assert ellipse(packed(cloud)) == pytest.approx((2.448 * 3e-4, 2.448 * 1e-4, 0.5), rel=0.01)
    z = 50 * (1 + RHO + cloud) / (1 - RHO - cloud)
    assert impedance_cov(RHO, packed(cloud), 50) == pytest.approx(packed(z), rel=1e-3)


def solved(gains, u, cov):
    return measure(Phasors(blank_points(len(u)), u, cov), gains)


def readings(count, seed):
    rng, gains = np.random.default_rng(seed), random_taps(count, seed)
    u = gains.reflected * RHO + gains.incident + 1e-4 * rng.standard_normal((3, count, 2)) @ [1, 1j]
    root = 1e-4 * (rng.standard_normal((count, 2, 2)) + 3 * np.eye(2))
    return gains, u, root @ root.swapaxes(1, 2)


@quick
@given(taps, seeds)
def test_the_order_of_the_channels_does_not_matter(count, seed):
    gains, u, cov = readings(count, seed)
    order = np.random.default_rng(seed).permutation(count)
    shuffled = solved(Gains(gains.reflected[order], gains.incident[order]), u[:, order], cov[order])
    assert shuffled["rho"] == pytest.approx(solved(gains, u, cov)["rho"], abs=1e-10)


@quick
@given(taps, seeds, st.floats(-4, 4), st.floats(0, 6.28))
def test_a_gain_that_all_samples_share_does_not_matter(count, seed, decades, phase):
    bench = Bench(random_taps(count, seed), windows=3, iq=True, seed=seed, snr_db=40)
    samples = bench.record()
    scaled = bench.measure(samples * 10**decades * np.exp(1j * phase), clip_level=0)
    assert scaled["rho"] == pytest.approx(bench.measure(samples)["rho"], abs=1e-6)


@quick
@given(taps, seeds)
def test_the_solve_is_equation_9_with_the_inverse_covariance(count, seed):
    gains, u, cov = readings(count, seed)
    rows = np.stack([gains.reflected, 1j * gains.reflected, gains.incident, 1j * gains.incident], 1)
    design = np.stack([rows.real, rows.imag], axis=1)
    whiten = np.linalg.inv(np.linalg.cholesky(cov))
    observed = whiten @ np.stack([u[0].real, u[0].imag], axis=1)[..., None]
    waves = np.linalg.lstsq((whiten @ design).reshape(-1, 4), observed.ravel(), rcond=None)[0]
    a, b = waves.view(complex)
    assert solved(gains, u, cov)["rho"][0] == pytest.approx(a / b, abs=1e-9)
