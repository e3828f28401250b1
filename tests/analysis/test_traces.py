import numpy as np
import pytest
import skrf
from pytest import approx

from reflectometer.core.uncertainty import ELLIPSE_95, mahalanobis2
from reflectometer.plotting import smith
from reflectometer.plotting.axes import abscissa, vswr_ticks
from reflectometer.plotting.traces import TRACES, thinned
from support.sweeps import antenna, points_of


def test_the_quantities_are_scikit_rfs():
    points = antenna()
    network = skrf.Network(f=points["frequency_hz"], s=points["rho"], f_unit="Hz")
    expected = {
        "vswr": [network.s_mag],
        "return_loss": [-network.s_db],
        "impedance": [network.z_re, network.z_im],
        "magnitude": [network.z_mag],
        "phase": [network.s_deg],
        "impedance_phase": [network.z_deg],
    }
    for name, trace in TRACES.items():
        for curve, values in zip(trace.curves(points), expected[name], strict=True):
            assert curve.value == approx(values.ravel(), abs=1e-6)
            assert np.isnan([curve.low, curve.high]).all()


@pytest.mark.parametrize("name", TRACES)
def test_the_band_holds_the_truth_95_times_in_100(name):
    frequency, rho = np.ones(4000), 0.4 + 0.3j
    measured = TRACES[name].curves(points_of(frequency, rho, sigma=0.005))
    for band, true in zip(measured, TRACES[name].curves(points_of(frequency, rho)), strict=True):
        assert 0.93 < np.mean((band.low <= true.value) & (true.value <= band.high)) < 0.97


def test_a_pole_does_not_flatten_the_impedance_but_a_deep_dip_stays_in_view():
    points = points_of(np.arange(50), 0.999j)
    points["rho"][:2] = 1.000001, 0.001
    limits = {name: t.limits(t.curves(points), anchored=True) for name, t in TRACES.items()}
    assert np.abs(limits["impedance"]).max() < 2000
    assert limits["return_loss"][1] > 60


@pytest.mark.parametrize("view", [(-0.05, 1.05), (0.2, 0.2001), (0.9, 0.99), (-0.001, 0.01)])
def test_vswr_ticks_stand_at_their_rho(view):
    ticks = vswr_ticks(*view, 7)
    assert len(ticks) >= 3
    for place, text in ticks:
        ratio = float(text.replace("\N{INFINITY}", "1e99"))
        assert view[0] <= place == approx((ratio - 1) / (ratio + 1))


def test_the_axis_follows_the_kind_of_data():
    assert abscissa(antenna()).label == "Frequency (MHz)"
    decades = abscissa(points_of(np.geomspace(20, 20e3, 31), 0))
    assert np.diff(decades.positions) == approx(0.1)
    texts = [text for _, text in decades.ticks(*decades.positions[[0, -1]], 4)]
    assert texts == ["100", "1k", "10k"]
    log = points_of(np.full(3, 7e6), 0)
    log["time"] = [100, 101, 103]
    assert abscissa(log).positions.tolist() == [-3, -2, 0]


def test_thinning_keeps_a_dip_a_peak_and_a_flag_of_one_point():
    points = points_of(np.arange(100_000), 0.5)
    points["rho"][[777, 4321]], points["flags"][55_555] = (0.01, 0.99), 2
    kept = thinned(points, 1000)
    assert len(kept) <= 1010
    assert {0, 777, 4321, 55_555, 99_999} <= set(kept)


def test_the_smith_grid_lies_on_the_resistances_and_reactances_that_label_it():
    rho = smith.grid()
    rho = rho[np.abs(rho - 1) > 0.01]
    z = 75 * (1 + rho) / (1 - rho)
    named = [float(text) for _, text in smith.labels(75) if text[0].isdigit()]
    on_line = np.isclose(z.real[:, None], named) | np.isclose(abs(z.imag)[:, None], named)
    assert on_line.any(axis=1).all()


def test_the_ellipse_is_the_95_percent_contour():
    point = points_of([1], 0.3j)
    point["rho_cov_total"] = cov = np.array([4e-4, -1e-4, 1e-4])
    outline = smith.ellipses(point)
    assert mahalanobis2(outline[np.isfinite(outline)] - 0.3j, cov) == approx(ELLIPSE_95)


def test_points_without_a_time_are_counted_in_whole_numbers():
    axis = abscissa(points_of(np.full(3, 7e6), 0))
    assert (axis.label, [text for _, text in axis.ticks(0, 2, 10)]) == ("Point", ["0", "1", "2"])
