import numpy as np
import pytest

from reflectometer import ReflectometerError
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.tuning import Tuning

AUDIO = Plan(Tuning(48e3), 20, 20e3, 31, window=480, settling=0.01)


@pytest.mark.parametrize("log", [False, True])
def test_both_ends_are_exact(log):
    grid = AUDIO.changed({"start_hz": 20.3, "stop_hz": "19.7 kHz", "log": log}).frequency_hz
    assert (grid[0], grid[-1], len(grid)) == (20.3, 19700, 31)
    steps = np.diff(np.log(grid) if log else grid)
    assert steps == pytest.approx(steps[0])


def test_frequencies_go_upward_and_each_comes_once():
    assert AUDIO.changed({"frequencies": [300, 100, 300]}).frequency_hz.tolist() == [100, 300]
    backward = AUDIO.changed({"start_hz": 300, "stop_hz": 100, "points": 3})
    assert backward.frequency_hz.tolist() == [100, 200, 300]
    assert len(AUDIO.changed({"stop_hz": 20})) == 1


def test_changing_the_range_of_a_list_keeps_its_other_end():
    plan = AUDIO.changed({"frequencies": [100, 110, 300]}).changed({"stop_hz": 500})
    assert plan.frequency_hz.tolist() == [100, 300, 500]


def test_a_window_holds_four_cycles_also_of_the_beat_with_nyquist():
    plan = AUDIO.changed({"frequencies": [20, 1000, 23990], "bandwidth": 50})
    assert plan.windows == pytest.approx([9600, 960, 19200], abs=1)


def test_by_default_only_the_lo_moves():
    lo_hz, if_hz = Tuning(1e6, 100e3).split(np.array([7.0e6, 7.05e6]))
    assert (lo_hz.tolist(), if_hz.tolist()) == ([6.9e6, 6.95e6], [100e3, 100e3])


def test_a_stepped_tuning_treats_a_frequency_the_same_in_every_sweep_and_declares_its_breaks():
    tuning, grid = Tuning(1e6, 100e3, lo_step=300e3), np.linspace(7.05e6, 7.75e6, 15)
    lo_hz, if_hz = tuning.split(grid)
    assert sorted(set(lo_hz)) == [6.9e6, 7.2e6, 7.5e6]
    assert np.all((if_hz >= 100e3) & (if_hz < 400e3) & (lo_hz + if_hz == grid))
    assert tuning.split(grid[8:])[0].tolist() == lo_hz[8:].tolist()
    assert tuning.setup(grid)["band_breaks_hz"] == [7.3e6, 7.6e6]


def test_on_both_sides_two_los_fill_each_others_gap_and_each_is_visited_once():
    tuning = Tuning(1e6, -400e3, lo_step=350e3)
    plan = Plan(tuning, 6.5e6, 8.799e6, 2300, 500, 0)
    assert sorted(set(plan.lo_hz)) == [6.9e6, 7.25e6, 8.05e6, 8.4e6]
    assert np.all((np.abs(plan.if_hz) >= 50e3) & (np.abs(plan.if_hz) <= 400e3))
    jumps = plan.frequency_hz[1:][np.diff(plan.lo_hz) != 0]
    assert tuning.setup(plan.frequency_hz)["band_breaks_hz"] == jumps.tolist()
    assert sorted(plan.order) == list(range(2300))
    assert np.count_nonzero(np.diff(plan.lo_hz[plan.order])) == 3
    # One LO serves both of these, but the gains jump between them all the same.
    assert tuning.setup(np.array([6.6e6, 7.2e6]))["band_breaks_hz"] == [6.85e6, 7.075e6]


@pytest.mark.parametrize("lo_step", [100e3, 400e3])
def test_steps_below_the_lo_must_leave_a_gap_that_one_step_fills(lo_step):
    with pytest.raises(ReflectometerError, match=r"from 266\.7 kHz to under 400 kHz"):
        Tuning(1e6, -400e3, lo_step)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"stop_hz": 24e3}, "Nyquist"),
        ({"start_hz": 0}, "above 0"),
        ({"start_hz": 1e-9}, "close to 0 Hz"),
        ({"start_hz": float("nan")}, "above 0"),
        ({"points": 10**12}, "number of points"),
        ({"points": 2.5}, "whole number"),
        ({"level": 1.5}, "at most 1"),
        ({"bandwidth": 1e-9}, "bandwidth"),
        ({"settling": -1}, "settling"),
        ({"frequencies": []}, "frequency list"),
        ({"frequencies": [1, [2]]}, "frequency list"),
        ({"frequencies": [100, float("inf")]}, "above 0"),
        ({"log": "perhaps"}, "true or false"),
        ({"span": 5}, "no setting 'span'"),
    ],
)
def test_an_impossible_plan_is_refused_with_its_cause(changes, cause):
    with pytest.raises(ReflectometerError, match=cause):
        AUDIO.changed(changes)
