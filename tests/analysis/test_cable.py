import numpy as np
import pytest
import skrf
from pytest import approx

from reflectometer import ReflectometerError, Result
from reflectometer.analysis import fit_cable, remove_feeder
from support.sweeps import LIGHT, echo, points_of, series_rlc

WIDE = np.linspace(2e6, 60e6, 117)


def through(frequency, z_end, impedance=50, length=18.5):
    """Return what scikit-rf sees through a cable that loses 0.05 dB/m at 10 MHz."""
    band = skrf.Frequency.from_f(frequency, unit="Hz")
    gamma = 0.05 / 8.686 * np.sqrt(frequency / 10e6) + 1j * band.w / (0.82 * LIGHT)
    z = skrf.tlineFunctions.zl_2_zin(impedance, z_end + 0 * gamma, gamma * length)
    return Result(points_of(frequency, (z - 50) / (z + 50)))


@pytest.mark.parametrize("frequency", [WIDE, np.geomspace(1e6, 200e6, 201)], ids=["even", "log"])
@pytest.mark.parametrize(("z_end", "end", "impedance"), [(1e12, "open", 50), (1e-9, "short", 75)])
def test_a_cable_made_by_scikit_rf_gives_its_figures(frequency, z_end, end, impedance):
    result = through(frequency, z_end, impedance)
    cable = fit_cable(result, 0.82)
    assert (cable.length_m.value, cable.impedance.value) == approx((18.5, impedance), rel=1e-4)
    assert cable.end == end
    for hz, loss in cable.loss_db.items():
        assert loss.value == approx(0.05 * 18.5 * np.sqrt(hz / 10e6), rel=1e-3)
    assert fit_cable(result, length_m=18.5).velocity_factor.value == approx(0.82, rel=1e-4)


def test_the_intervals_hold_the_truth_95_times_in_100():
    rho, rng, held = through(WIDE, 1e12).rho, np.random.default_rng(2), []
    for _ in range(100):
        noise = 0.01 * rng.normal(size=(len(WIDE), 2)) @ [1, 1j]
        cable = fit_cable(Result(points_of(WIDE, rho + noise)), 0.82)
        figures = (cable.length_m, 18.5), (cable.impedance, 50), (cable.loss_db[60e6], 2.2658)
        held.append([figure.low < truth < figure.high for figure, truth in figures])
    assert np.mean(held, axis=0).min() > 0.88  # three sigmas of 100 trials
    assert np.mean(held) < 0.995


def test_a_real_290_mm_cable(data):
    result = Result.load(data / "touchstone" / "nanovna-saver" / "sucoflex290mm.s1p")
    cable = fit_cable(result, length_m=0.29)
    assert (cable.velocity_factor.value, cable.end) == (approx(0.7, abs=0.01), "open")


def test_a_cable_just_past_the_transforms_range_is_measured():
    frequency = np.linspace(10e6, 210e6, 21)
    cable = fit_cable(Result(points_of(frequency, echo(frequency, 0.9, 9.1))), 0.66)
    assert (cable.length_m.value, cable.end) == (approx(9.1), "open")


@pytest.mark.parametrize(
    ("rho", "options", "cause"),
    [
        (echo(WIDE, series_rlc(WIDE, 50, 5), 10), {}, "not that of one cable"),
        (echo(WIDE, 0.3, 10), {}, "absorbs power"),
        (echo(WIDE, 0.9, 10), {"length_m": 30}, "shorter, or broken"),
        (echo(WIDE, 0.9, 10), {"length_m": 10, "velocity_factor": 0.66}, "not both"),
    ],
)
def test_what_is_no_such_cable_is_refused(rho, options, cause):
    with pytest.raises(ReflectometerError, match=cause):
        fit_cable(Result(points_of(WIDE, rho)), **options)


def test_a_measured_or_described_feeder_comes_out():
    band = np.linspace(9e6, 11e6, 21)
    z = 36 + 1j * np.linspace(-80, 80, 21)
    cable = fit_cable(through(WIDE, 1e-9, 75))
    assert remove_feeder(through(band, z, 75), cable).impedance == approx(z, rel=1e-4)
    feeder = {"length_m": 18.5, "velocity_factor": 0.82, "loss_db": 0.925}
    assert remove_feeder(through(band, z), **feeder).impedance == approx(z, rel=1e-4)
    with pytest.raises(ReflectometerError, match="measured only from"):
        remove_feeder(through(10 * band, z), cable)
