"""Sweeps of loads that hear stations, hum and ring."""

import numpy as np
import pytest

from reflectometer import Instrument, ReflectometerWarning
from reflectometer.core.flags import Flag
from support import disturbances, noisy_sweeps
from support.signals import COUPLER, FOUR_TAPS, distance2

QUIET_ERROR = 1e-4  # of noisy_sweeps.antenna: its noise over its tone, in 250 samples
tunings = pytest.mark.parametrize("lo_step", [0, 75e3], ids=["retuned", "stepped"])


def assert_within_uncertainty(swept):
    """Noise alone passes 5.3 sigma at about one point in 20,000."""
    assert distance2(swept.points, swept.truth)[swept.valid].max() < 5.3**2


@tunings
@pytest.mark.parametrize("gains", [COUPLER, FOUR_TAPS], ids=["2", "4"])
def test_an_am_station_costs_only_the_point_that_it_sits_on(lo_step, gains):
    station = (0.3, disturbances.am, 7.04e6)
    swept = noisy_sweeps.antenna([station], points=9, lo_step=lo_step, gains=gains)
    assert swept.points["frequency_hz"][~swept.valid].tolist() == [7.04e6]
    assert swept.points["flags"][4] & Flag.INTERFERENCE
    assert swept.error < 2 * QUIET_ERROR
    assert_within_uncertainty(swept)
    assert swept.status["heard"][0]["frequency_hz"] == pytest.approx(7.04e6, abs=500)


@tunings
@pytest.mark.parametrize(
    ("size", "offset_hz"), [(0.3, 0), (0.3, 3), (0.3, 400), (1e-3, 0), (2e-4, 0)]
)
def test_a_carrier_on_a_points_own_frequency_is_dodged_and_named(lo_step, size, offset_hz):
    station = (size, disturbances.carrier, 7.02e6 + offset_hz)
    swept = noisy_sweeps.antenna([station], points=5, lo_step=lo_step)
    assert swept.valid.all()
    assert_within_uncertainty(swept)
    assert swept.error < 3 * QUIET_ERROR
    (heard,) = swept.status["heard"]
    assert heard["frequency_hz"] == pytest.approx(station[2], abs=max(50, 0.05 / size))
    assert heard["level_dbfs"] == pytest.approx(20 * np.log10(size), abs=1.5)


@pytest.mark.parametrize("seed", range(6))
def test_a_keyed_carrier_is_never_taken_for_the_load(seed):
    station = (0.3, lambda *args: disturbances.keyed(*args, dot=0.02), 7.02e6)
    swept = noisy_sweeps.antenna([station], points=5, lo_step=75e3 * (seed % 2), seed=seed)
    assert_within_uncertainty(swept)
    assert swept.valid[2] or swept.points["flags"][2] & Flag.INTERFERENCE


def test_a_ringing_loudspeaker_takes_hardly_longer_than_a_resistor():
    speaker, resistor = noisy_sweeps.resonator(), noisy_sweeps.resonator(size=0)
    assert speaker.valid.all()
    assert_within_uncertainty(speaker)
    assert speaker.seconds < 1.2 * resistor.seconds
    assert "heard" not in speaker.status


def test_points_on_the_harmonics_of_hum_are_measured():
    swept = noisy_sweeps.resonator(mains=50, start_hz=50, stop_hz=250, points=9, log=False)
    assert swept.valid.all()
    assert_within_uncertainty(swept)
    assert swept.points["rho"] == pytest.approx(swept.truth, rel=0.005)


@pytest.mark.parametrize("decay_s", [3e-4, 1e-3, 3e-3])
@pytest.mark.parametrize("size", [0.8, 0.02])
def test_a_crystal_is_waited_for_and_its_echo_is_no_station(decay_s, size):
    swept = noisy_sweeps.crystal(decay_s, size, points=5)
    assert swept.valid.all()
    assert_within_uncertainty(swept)
    assert "heard" not in swept.status


def test_a_load_that_never_settles_is_flagged():
    assert (noisy_sweeps.crystal(0.3, points=2).points["flags"] & Flag.GLITCH).all()


def test_a_station_from_the_run_before_is_not_taken_for_an_echo_of_that_run():
    with Instrument("sim:75ohm,iq,rate=250k,noise=1e-4,stations=7.04M/0.3", bandwidth=1e3) as vna:
        with pytest.warns(ReflectometerWarning, match="hear 7.04 MHz"):
            first = vna.measure(7.04e6)
        again = vna.measure(7.04e6)
    for result in first, again:
        assert result.valid.all() and result.rho == pytest.approx(0.2, abs=1e-3)
