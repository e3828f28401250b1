"""Sweeps whose time is set by the uncertainty, and calibrations that step the tone."""

import numpy as np
import pytest

from reflectometer import Calibration, Instrument, ReflectometerWarning
from reflectometer.core.uncertainty import ellipse
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.sweeper import Hooks, Sweeper
from reflectometer.sweeping.tuning import Tuning
from support.bench import RATE, Bench, telltale
from support.signals import coverage

SDR = "sim:75ohm,iq,rate=1M,retune=message,retune-delay=0,noise=1.5e-4,delay=0.025"


def radii(result):
    return ellipse(result.points["rho_cov"])[0]


def seconds(result, rate):
    return np.ptp(result.points["sample"]) / rate


@pytest.mark.parametrize("uncertainty", [0.012, 0.007, 0.003])  # from the shortest window on
def test_every_point_reaches_the_uncertainty_and_it_stays_honest(uncertainty):
    with Instrument(
        "sim:75ohm,iq,taps=coupler,noise=5e-3", uncertainty=uncertainty, lo_step=12e3
    ) as vna:
        result = vna.sweep(14e6, 14.1e6, 500)
    assert result.valid.all() and radii(result).max() <= uncertainty
    assert np.median(radii(result)) > 0.5 * uncertainty
    assert 0.925 < coverage(result.points, 0.2) < 0.98


def test_a_bandwidth_is_the_widest_that_an_uncertainty_may_take():
    with Instrument("sim:75ohm", uncertainty=0.1, bandwidth=10) as vna:
        assert seconds(vna.sweep(14e6, 15e6, 6), 48e3) > 0.5


def test_an_uncertainty_that_is_out_of_reach_says_where():
    with (
        Instrument("sim:75ohm,noise=0.03", uncertainty=2e-3) as vna,
        pytest.warns(
            ReflectometerWarning, match="not reached in time at 3 frequencies from 14 MHz"
        ),
    ):
        result = vna.sweep(14e6, 15e6, 3)
    assert result.valid.all() and seconds(result, 48e3) < 3


def test_a_window_too_long_to_arrive_whole_is_shortened_and_the_shortfall_is_told():
    plan, told = Plan(Tuning(RATE), 500, 900, 3, window=64, settling=0.01, uncertainty=1e-3), []
    sweeper = Sweeper(plan, seed=0, hooks=Hooks(missed=told.append))
    bench = Bench(sweeper, telltale(200), impairments={"noise": 3e-3})
    bench.mishaps = lambda chunk: chunk[:, 64 * (bench.elapsed % 2000 < chunk.shape[1]) :]
    sweeper.command({"run": "once"})
    points = bench.run(longest=300)
    assert not points["flags"].any()
    assert points["rho"] == pytest.approx(bench.load(plan.frequency_hz), abs=0.03)
    assert "not reached in time at 3 frequencies" in told[0]


def test_a_bandwidth_alone_fixes_the_window_and_an_uncertainty_frees_it():
    plan = Plan(Tuning(1e6, 1e5), 7e6, 8e6, 3, 500, 0, uncertainty=1e-3)
    fixed = plan.changed({"bandwidth": 10})
    assert (fixed.window, fixed.uncertainty) == (100_000, 0)
    assert fixed.changed({"uncertainty": 1e-3}).summary() == plan.summary()


@pytest.mark.filterwarnings("error")
def test_a_default_calibration_steps_the_tone_and_serves_any_sweep_inside_it(tmp_path):
    with Instrument(SDR) as vna:
        for standard in ("short", "open", "load"):
            vna.capture(standard, 144e6, 146e6, 101)
        vna.calibrate().save(tmp_path / "2m.json")
    calibration = Calibration.load(tmp_path / "2m.json")
    breaks = np.array(calibration.table.band_breaks_hz)
    with Instrument(SDR, calibration) as vna:
        same, finer = vna.sweep(), vna.sweep(144.31e6, 145.2e6, 150)
        at_breaks = vna.sweep(frequencies=np.add.outer(breaks, [-1, 0, 1]))
    assert same.frequency_hz.tolist() == np.linspace(144e6, 146e6, 101).tolist()
    assert len(np.unique(np.round(same.frequency_hz - same.points["if_hz"], -3))) == 4
    assert seconds(same, 1e6) < 0.4
    for result in same, finer, at_breaks:
        assert result.valid.all() and not any(result.flags)
        assert result.rho == pytest.approx(np.full(len(result), 0.2), abs=2e-3)


@pytest.mark.parametrize(("stop_hz", "options"), [(144.3e6, {}), (146e6, {"if_hz": 80e3})])
def test_the_tone_stays_above_the_lo_if_that_is_as_quick_or_the_if_is_given(stop_hz, options):
    with Instrument(SDR, **options) as vna:
        for standard in ("short", "open", "load"):
            vna.capture(standard, 144e6, stop_hz, 31)
        settings = vna.calibrate().settings
    assert settings["if_hz"] == options.get("if_hz", 50e3) and settings["lo_step_hz"] > 0


def test_a_stepped_calibration_notices_an_if_that_is_only_a_little_off():
    with Instrument(SDR) as vna:
        for standard in ("short", "open", "load"):
            vna.capture(standard, 144e6, 146e6, 21)
        calibration = vna.calibrate()
    with (
        Instrument(SDR, calibration, if_hz=-399e3) as vna,
        pytest.warns(ReflectometerWarning, match="the IF is -399 kHz, but was -400 kHz"),
    ):
        vna.sweep(144.5e6, 144.6e6, 2)


@pytest.mark.parametrize(
    ("stop_hz", "options"), [(150e6, {}), (144.1e6, {"lo_step": 0}), (144.1e6, {"band": (0, 1e9)})]
)
def test_it_retunes_for_each_point_where_steps_do_not_pay_or_are_not_wanted(stop_hz, options):
    with Instrument(SDR, **options) as vna:
        for standard in ("short", "open", "load"):
            vna.capture(standard, 144e6, stop_hz, 3)
        settings = vna.calibrate().settings
    assert (settings["lo_step_hz"], settings["if_hz"]) == (0, 1e5)
