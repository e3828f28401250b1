import numpy as np
import pytest
import skrf
from pytest import approx

from reflectometer import ReflectometerError, Result
from reflectometer.analysis import band_vswr, find_dips
from reflectometer.analysis.summary import summarise
from support.sweeps import echo, points_of, series_rlc

BAND = np.linspace(14e6, 14.35e6, 101)


def sweep(frequency, rho, sigma=None):
    return Result(points_of(frequency, rho, sigma=sigma))


def noisy(frequency, rho, sigma, rng, *, stated):
    points = points_of(frequency, rho + sigma * rng.normal(size=(len(frequency), 2)) @ [1, 1j])
    if stated:
        points["rho_cov"] = points["rho_cov_total"] = [sigma**2, 0, sigma**2]
    return Result(points)


@pytest.mark.parametrize(
    ("frequency", "resistance", "q", "centre", "length", "scale"),
    [
        (np.linspace(13.9e6, 14.5e6, 13), 30, 10, 14.2e6, 20, 1),
        (np.linspace(13.9e6, 14.5e6, 13), 75, 10, 14.2e6, 20, 1),
        (np.linspace(14.02e6, 14.18e6, 17), 25, 340, 14.1e6, 12.9, 0.9),
        (7.1e9 + np.linspace(-30e3, 30e3, 13), 20, 9e5, 7.1e9, 0, 0.04),
        (np.linspace(10e6, 20e6, 41), 40, 12, 14.13e6, 60, 0.6),
        (np.linspace(13e6, 15e6, 201), 50, 30, 14.2e6, 5, 0.8),
        (np.linspace(13e6, 15e6, 201), 600, 60, 14.2e6, 5, 0.8),
    ],
    ids=["30 ohm", "75 ohm", "loop", "attenuated", "coarse", "matched", "undercoupled"],
)
def test_q_is_found_through_an_unknown_feeder(frequency, resistance, q, centre, length, scale):
    rho = scale * echo(frequency, series_rlc(frequency, resistance, q, centre), length)
    (dip,) = find_dips(sweep(frequency, rho.round(6)))
    assert dip.q.value == approx(q, rel=0.005)
    assert dip.resonance_hz.value == approx(centre, rel=0.01 / q)
    assert dip.feeder_loss_db.value == approx(-10 * np.log10(scale), abs=0.02)


@pytest.mark.parametrize(("resistance", "stated"), [(30, True), (80, False)])
def test_the_intervals_hold_the_truth_95_times_in_100(resistance, stated):
    frequency, rng = np.linspace(13e6, 15.5e6, 41), np.random.default_rng(3)
    rho = 0.85 * echo(frequency, series_rlc(frequency, resistance, 25), 15)
    truths, held = (25, 14.2e6, -10 * np.log10(0.85)), []
    for _ in range(60):
        (dip,) = find_dips(noisy(frequency, rho, 0.004, rng, stated=stated))
        figures = zip((dip.q, dip.resonance_hz, dip.feeder_loss_db), truths, strict=True)
        held.append([figure.low < truth < figure.high for figure, truth in figures])
    assert np.mean(held, axis=0).min() > 0.86  # three sigmas of 60 trials
    assert np.mean(held) < 0.995


@pytest.mark.parametrize("band", ["15m", "20m"])
def test_a_real_loops_q_agrees_with_scikit_rf(data, band):
    path = data / "touchstone" / "loop-antenna" / f"{band}310322.s1p"
    (dip,) = find_dips(Result.load(path))
    network = skrf.Network(path)
    near = network[np.abs(network.f / dip.frequency_hz - 1) < 2.5 / dip.q.value]
    oracle = skrf.qfactor.Qfactor(near, res_type="reflection")
    assert dip.q.value == approx(oracle.Q_unloaded(oracle.fit(method="NLQFIT7")), rel=0.03)
    assert 0.5 < dip.feeder_loss_db.value < 1  # The same feeder serves every band.


def test_a_sweep_too_narrow_to_show_the_loss_says_so():
    (dip,) = find_dips(sweep(BAND, series_rlc(BAND, 70, 10, 14.18e6), 1e-3))
    assert dip.q.value == approx(10, rel=0.03)
    assert dip.q_text().endswith("if the feeder has no loss")


def test_each_dip_of_a_three_band_antenna_is_found_and_no_resonance_between():
    frequency = np.arange(6e6, 22.6e6, 0.5e6)
    wires = [(45, 8, 7e6), (70, 10, 14e6), (110, 12, 21e6)]
    y = sum(1 / (r * (1 + 1j * q * (frequency / f - f / frequency))) for r, q, f in wires)
    result = sweep(frequency, echo(frequency, (1 - 50 * y) / (1 + 50 * y), 10))
    dips = find_dips(result)
    assert [dip.frequency_hz for dip in dips] == [7e6, 14e6, 21e6]
    assert [dip.q.value for dip in dips] == approx([8, 10, 12], rel=0.06)
    assert [dip.bandwidth is None for dip in dips] == [False, False, True]
    summary = summarise(result.points)
    assert len(summary.own_resonances) < len(summary.resonances)


@pytest.mark.parametrize(("centre", "side"), [(13.6e6, "below"), (14.8e6, "above")])
def test_a_slope_is_no_dip_whatever_rides_on_it(centre, side):
    rho, rng = series_rlc(BAND, 50, 8, centre), np.random.default_rng(0)
    wobbly = rho[::7].copy()
    wobbly[[0, 1, -2, -1]] *= [1.035, 0.965, 0.965, 1.035]
    results = [sweep(BAND[::7], wobbly)]
    results += [noisy(BAND, rho, 0.006, rng, stated=False) for _ in range(20)]
    results += [sweep(BAND, rho + echo(BAND, 0.012, metres)) for metres in range(900, 1500, 37)]
    for result in results:
        summary = summarise(result.points)
        assert (len(summary.dips), summary.dips.outside) == (0, side)
        assert (summary.at_edge, summary.q) == (True, None)


def test_a_dip_just_inside_the_sweep_is_one():
    (dip,) = find_dips(sweep(BAND, series_rlc(BAND, 40, 10, 14.06e6), 1e-4))
    assert dip.frequency_hz == approx(14.06e6, abs=8e3)


def test_a_shallow_dip_shows_in_many_noisy_points_together():
    (dip,) = find_dips(sweep(BAND, series_rlc(BAND, 25, 20, 14.17e6), 0.004))
    assert dip.frequency_hz == approx(14.17e6, abs=60e3)


@pytest.mark.parametrize("load", [0.02, 0.3, 0.9])
def test_ripple_and_noise_are_no_dips(load):
    frequency = np.linspace(1e6, 60e6, 401)
    assert not find_dips(sweep(frequency, 0.04 + echo(frequency, load, 20), 1e-3))
    assert not find_dips(sweep(frequency, load, 0.01))


def test_a_dip_that_is_no_resonance_gets_no_q(data):
    (dip,) = find_dips(Result.load(data / "touchstone" / "nanovna-saver" / "ft240-43.s1p")[::20])
    assert dip.q is None
    assert dip.q_text().startswith("unknown: ")


def test_a_dip_that_is_too_high_asks_for_more_wire():
    frequency = np.linspace(13e6, 15.5e6, 51)
    dips = find_dips(sweep(frequency, series_rlc(frequency, 60, 12, 14.42e6)))
    assert dips.trim(14e6).share == approx(0.03, abs=1e-5)
    assert "lengthen by 3.00%" in dips.trim(14e6).lines()[0][1]
    assert "shorten" in dips.trim(15e6).lines()[0][1]
    with pytest.raises(ReflectometerError, match="no dip lies within"):
        dips.trim(7e6)


def test_the_worst_vswr_is_at_each_regions_band_edge():
    frequency = np.linspace(3.6e6, 7.5e6, 400)
    result = sweep(frequency, series_rlc(frequency, 50, 10, 7.05e6))
    for region, edge in ((1, 7.2e6), (2, 7.3e6)):
        eighty, _, forty = band_vswr(result, region)
        size = abs(series_rlc(edge, 50, 10, 7.05e6))
        assert (forty.band.name, forty.frequency_hz) == ("40 m", edge)
        assert forty.vswr == approx((1 + size) / (1 - size), rel=1e-3)
        assert (eighty.whole, forty.whole) == (False, True)
    with pytest.raises(ReflectometerError, match="no ITU region 4"):
        band_vswr(result, 4)
