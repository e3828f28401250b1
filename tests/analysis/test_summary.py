import numpy as np
import pytest
import skrf
from pytest import approx

from reflectometer import ReflectometerError
from reflectometer.analysis.report import match_rows
from reflectometer.analysis.summary import summarise
from reflectometer.core.flags import Flag
from reflectometer.core.reflection import rereference
from reflectometer.formats.results import read_points
from support.sweeps import antenna, echo, points_of, series_rlc

GRIDS = {
    "linear": np.linspace(13e6, 15.5e6, 201),
    "logarithmic": np.geomspace(1e6, 100e6, 2001),
    "unsorted": np.random.default_rng(0).permutation(np.linspace(13e6, 15.5e6, 201)),
}


def bandwidth_of_series_rlc(resistance, q, limit, resonance_hz=14.2e6):
    r = resistance / 50
    return resonance_hz / q * np.sqrt((limit * r - 1) * (limit - r) / limit) / r


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(("resistance", "limit"), [(36, 2), (50, 2), (80, 3)])
def test_a_series_circuit_gives_its_closed_forms(grid, resistance, limit):
    frequency = GRIDS[grid]
    summary = summarise(points_of(frequency, series_rlc(frequency, resistance)), vswr_limit=limit)
    (resonance,) = summary.resonances
    assert resonance.kind == "series"
    assert resonance.frequency_hz == approx(14.2e6, rel=2e-6)
    assert resonance.resistance == approx(resistance)
    assert summary.q == approx(25, rel=1e-3)
    width = summary.band.high_hz - summary.band.low_hz
    assert width == approx(bandwidth_of_series_rlc(resistance, 25, limit), rel=2e-3)


def test_a_parallel_circuit_gives_its_closed_forms_on_a_coarse_grid():
    frequency = np.linspace(10e6, 20e6, 60)  # The whole resonance lies within a few points.
    dual = -series_rlc(frequency, resistance=50**2 / 200, q=40)
    summary = summarise(points_of(frequency, dual))
    (resonance,) = summary.resonances
    assert (resonance.kind, resonance.resistance) == ("parallel", approx(200))
    assert resonance.frequency_hz == approx(14.2e6, rel=1e-4)
    assert summary.q == approx(40, rel=0.01)
    assert summary.band is None


def test_q_depends_on_neither_the_reference_impedance_nor_a_short_feeder():
    points = antenna()
    points["rho"] = echo(points["frequency_hz"], rereference(points["rho"], 50, 45)[0], 0.5)
    assert summarise(points).q == approx(25, rel=0.01)


@pytest.mark.parametrize("stated", [True, False])
def test_noise_adds_no_resonances_or_bands(stated):
    points = antenna(5001, sigma=0.01)
    if not stated:
        points["rho_cov"] = np.nan
    summary = summarise(points)
    assert [found.frequency_hz for found in summary.resonances] == [approx(14.2e6, rel=1e-3)]
    assert summary.other_bands == []
    assert summary.q == approx(25, rel=0.03)


def test_a_noisy_matched_load_has_no_resonance_and_no_q():
    summary = summarise(points_of(GRIDS["linear"], 0, sigma=1e-3))
    assert (summary.resonances, summary.q) == ([], None)
    assert (summary.band.low_hz, summary.band.high_hz) == (None, None)


def test_a_dip_outside_the_sweep_is_not_invented():
    summary = summarise(antenna()[:44])
    assert summary.at_edge
    assert (summary.q, summary.band.high_hz, summary.resonances) == (None, None, [])


def test_every_band_of_a_two_band_antenna_is_found():
    frequency = np.linspace(5e6, 25e6, 2001)
    rho = series_rlc(frequency, 50, 30, 7e6) * series_rlc(frequency, 40, 30, 21e6)
    summary = summarise(points_of(frequency, rho))
    (other,) = summary.other_bands
    assert summary.band.low_hz < 7e6 < summary.band.high_hz < other.low_hz < 21e6 < other.high_hz


def test_a_flagged_point_never_sets_a_figure():
    points = antenna()
    points["rho"][10], points["flags"][10] = 0, Flag.GLITCH
    points["flags"][48] = Flag.CHANNEL_EXCLUDED
    summary = summarise(points)
    assert summary.best_point["frequency_hz"] == 14.2e6
    assert len(summary.resonances) == 1


def test_a_dip_hidden_by_flagged_points_is_pointed_out():
    points = antenna()
    points["flags"][46:52] = Flag.CLIPPED
    assert "beside flagged points" in dict(match_rows(summarise(points)))["Lowest VSWR"]


def test_of_repeated_sweeps_the_last_counts():
    first = antenna(sweep_id=1)
    first["rho"] = 0
    assert abs(summarise(np.append(first, antenna(sweep_id=2))).best_point["rho"]) == approx(
        14 / 86
    )


def test_nothing_to_trust_is_refused_with_the_reason():
    points = antenna()
    points["flags"] = Flag.CLIPPED
    with pytest.raises(ReflectometerError, match=r"none of the 101 points.*full scale"):
        summarise(points)
    with pytest.raises(ReflectometerError, match="no points"):
        summarise(points[:0])


@pytest.mark.parametrize("band", ["10m", "12m", "15m", "17m", "20m"])
def test_a_real_loop_antenna_agrees_with_scikit_rf(data, band):
    path = data / "touchstone" / "loop-antenna" / f"{band}310322.s1p"
    network, summary = skrf.Network(path), summarise(read_points(path))
    ratio, step = network.s_vswr.ravel(), np.diff(network.f).max()
    assert summary.best_point["frequency_hz"] == approx(network.f[ratio.argmin()])
    matched = network.f[ratio <= 2]
    assert (summary.band.low_hz or network.f[0]) == approx(matched[0], abs=step)
    assert (summary.band.high_hz or network.f[-1]) == approx(matched[-1], abs=step)
    crossings = network.f[np.flatnonzero(np.diff(network.z_im.ravel() > 0))]
    assert [found.frequency_hz for found in summary.resonances] == approx(crossings, abs=step)
