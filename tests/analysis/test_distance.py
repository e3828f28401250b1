import numpy as np
import pytest
import skrf
from pytest import approx

from reflectometer import ReflectometerError
from reflectometer.analysis.distance import distance_to_fault
from reflectometer.formats.results import read_points
from support.sweeps import LIGHT, echo, points_of

EVEN = np.linspace(1e6, 200e6, 401)
GRIDS = {
    "even": EVEN,
    "logarithmic": np.geomspace(1e6, 200e6, 2001),
    "with holes": np.delete(EVEN, [50, 51, 200, 333]),
    "rounded": np.round(EVEN, -5),
}


@pytest.mark.parametrize("grid", GRIDS)
def test_two_faults_come_at_their_distance_size_and_sign(grid):
    frequency = GRIDS[grid]
    rho = echo(frequency, -0.2, 7.3) + echo(frequency, 0.7, 31.0)
    far, near = distance_to_fault(points_of(frequency, rho, sigma=0.01), 0.66).faults
    assert (far.distance_m, near.distance_m) == approx((31.0, 7.3), abs=0.02)
    assert (far.magnitude, near.magnitude) == approx((0.7, 0.2), abs=0.01)
    assert (far.kind, near.kind) == ("high", "low")


def test_a_lossy_line_made_by_scikit_rf_gives_its_length():
    band = skrf.Frequency(2, 150, 201, "MHz")
    cable = skrf.media.DefinedGammaZ0(band, gamma=0.01 + 1j * band.w / (0.82 * LIGHT))
    network = cable.line(18.5, "m") ** cable.short()
    (fault,) = distance_to_fault(points_of(network.f, network.s.ravel()), 0.82).faults
    assert fault.distance_m == approx(18.5, abs=0.002)
    assert (fault.magnitude, fault.kind) == (approx(np.exp(-0.37), rel=0.005), "low")


def test_a_narrow_sweep_gives_the_distance_but_not_the_kind():
    frequency = np.linspace(430e6, 440e6, 101)
    profile = distance_to_fault(points_of(frequency, echo(frequency, 0.5, 60)), 0.66)
    (fault,) = profile.faults
    assert (fault.distance_m, fault.kind) == (approx(60, abs=0.05), None)
    assert profile.resolution_m == approx(0.66 * LIGHT / 10e6)
    assert profile.range_m == approx(0.66 * LIGHT / (2 * 100e3), rel=0.03)


@pytest.mark.parametrize("distance", [8.7, 9.1, 9.35])
def test_a_strong_reflection_just_past_the_range_is_told(distance):
    frequency = np.linspace(10e6, 210e6, 21)
    profile = distance_to_fault(points_of(frequency, echo(frequency, 0.9, distance)), 0.66)
    assert (profile.faults, profile.beyond_range) == ([], approx(0.9, abs=0.01))


def test_noise_is_no_fault():
    assert distance_to_fault(points_of(EVEN, 0, sigma=0.05), 0.66).faults == []


@pytest.mark.parametrize(
    ("frequency", "cause"),
    [(EVEN[:5], "at least 12"), (np.r_[EVEN[:40], EVEN[-40:]], "unevenly spaced")],
)
def test_a_sweep_that_cannot_give_a_distance_says_so(frequency, cause):
    with pytest.raises(ReflectometerError, match=cause):
        distance_to_fault(points_of(frequency, 0.5), 0.66)


def test_a_real_290_mm_cable_with_ptfe_dielectric(data):
    path = data / "touchstone" / "nanovna-saver" / "sucoflex290mm.s1p"
    (fault,) = distance_to_fault(read_points(path), 0.7).faults
    assert (fault.distance_m, fault.kind) == (approx(0.29, abs=0.005), "high")
    time, response = skrf.Network(path).impulse_response(pad=20000, bandpass=True)
    assert fault.distance_m == approx(0.7 * LIGHT * time[np.abs(response).argmax()] / 2, abs=0.003)
