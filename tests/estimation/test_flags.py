import numpy as np
import pytest

from reflectometer.core.flags import Flag, flag_bits, flag_names
from reflectometer.core.gains import Gains
from support.signals import (
    COUPLER,
    FOUR_TAPS,
    RHO,
    Bench,
    coverage,
    distance2,
    flagged,
    mean_square,
    random_taps,
)

both_inputs = pytest.mark.parametrize("iq", [False, True], ids=["real", "iq"])
AT = 100 * 480 + 170  # a sample inside window 100


def names(points, index):
    return flag_names(points["flags"][index])


def during(bench, first, end):
    window = np.arange(len(bench.time)) // bench.window
    return (first <= window) & (window < end)


@both_inputs
@pytest.mark.parametrize("shift", [-64, -1, 1, 5, 300], ids=lambda n: f"skip {n}")
def test_lost_or_repeated_samples_are_a_glitch_and_spoil_nothing_after(iq, shift):
    bench = Bench(iq=iq)
    samples = bench.record()
    points = bench.measure(np.hstack([samples[:, :AT], samples[:, AT + shift :]]))
    assert flagged(points) == [100]
    assert names(points, 100) in (["glitch"], ["no_signal"])
    variance = points["rho_cov"][:, 0]
    assert variance[101:140].mean() == pytest.approx(variance[60:100].mean(), rel=0.2)
    assert np.ptp(points["if_hz"]) < 1e-3


@both_inputs
@pytest.mark.parametrize("gains", [COUPLER, FOUR_TAPS], ids=["2", "4"])
def test_no_badly_wrong_point_is_left_unflagged_wherever_the_load_steps(iq, gains):
    bench = Bench(gains, windows=2000, iq=iq)
    steps = np.zeros(len(bench.time), complex)
    at = 480 * np.arange(20, 2000, 5) + bench.rng.integers(1, 480, 396)
    steps[at] = 10 ** bench.rng.uniform(-4.5, -1.5, 396) * np.exp(
        2j * np.pi * bench.rng.random(396)
    )
    load = RHO + np.cumsum(steps)
    points = bench.measure(bench.record(bench.tone(load)))
    before, after = load[::480], load[479::480]
    wrong = np.minimum(distance2(points, before), distance2(points, after)) > 8**2
    assert not (wrong & (points["flags"] == 0)).any()
    assert np.mean(points["flags"][before == after] != 0) < 0.01


def test_a_long_burst_of_lost_samples_does_not_become_the_new_noise():
    bench = Bench()
    jumps = np.zeros(len(bench.time))
    jumps[480 * np.arange(50, 100) + bench.rng.integers(40, 440, 50)] = bench.rng.uniform(1, 5, 50)
    points = bench.measure(bench.record(bench.tone() * np.exp(1j * np.cumsum(jumps))))
    assert flagged(points) == list(range(50, 100))


def test_a_glitch_in_the_first_window_does_not_spoil_the_next():
    bench = Bench()
    samples = np.delete(bench.record(), slice(200, 210), axis=1)
    assert flagged(bench.measure(samples, look_ahead=True)) == [0]
    live = bench.measure(samples)
    assert distance2(live, RHO).max() < 20
    assert live["rho_cov"][5:, 0].max() < 2 * bench.bound()


@both_inputs
def test_clipping_is_flagged_at_a_settable_level(iq):
    bench = Bench(iq=iq)
    samples = bench.record(bench.tone() * np.where(during(bench, 50, 90), 4, 1))
    clipped = np.clip(samples.view(np.float32), -1, 1).view(samples.dtype)
    points = bench.measure(clipped)
    assert flagged(points) == list(range(50, 90))
    assert names(points, 50) == ["clipped"]
    assert not bench.measure(samples, clip_level=2)["flags"].any()
    assert bench.measure(samples, clip_level=0.25)["flags"].all()


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("sample", [3, AT])
def test_a_non_finite_sample_spoils_only_its_own_window(value, sample):
    bench = Bench(FOUR_TAPS)
    samples = bench.record()
    samples[2, sample] = value
    points = bench.measure(samples)
    assert flagged(points) == [sample // 480]
    assert "non_finite" in names(points, sample // 480)
    assert mean_square(points[points["flags"] == 0], RHO) < 1.3 * bench.bound()


@pytest.mark.parametrize("first", [0, 50])
@pytest.mark.parametrize("level", [0, 0.01])
@pytest.mark.parametrize("channel", [0, 1])
def test_a_dead_channel_is_flagged(first, level, channel):
    bench = Bench()
    samples = bench.record()
    samples[channel, during(bench, first, 120)] = level
    points = bench.measure(samples)
    assert flagged(points) == list(range(first, 120))
    assert "dead_channel" in names(points, 100)


@both_inputs
@pytest.mark.parametrize("gains", [COUPLER, FOUR_TAPS], ids=["2", "4"])
def test_two_identical_channels_are_flagged(iq, gains):
    bench = Bench(gains, iq=iq)
    samples = bench.record()
    samples[-1] = samples[0]
    assert (bench.measure(samples)["flags"] & Flag.IDENTICAL_CHANNELS).all()


def test_a_reference_channel_with_only_noise_is_no_signal():
    bench = Bench()
    points = bench.measure(bench.record(bench.tone() * [[1], [0]]))
    assert (points["flags"] & Flag.NO_SIGNAL).all()


@both_inputs
@pytest.mark.parametrize("gains", [COUPLER, FOUR_TAPS], ids=["2", "4"])
@pytest.mark.parametrize("snr_db", [60, np.inf])
@pytest.mark.parametrize("if_hz", [1000, 1037])
def test_a_match_an_open_and_changes_between_windows_are_no_faults(iq, gains, snr_db, if_hz):
    bench = Bench(gains, iq=iq, snr_db=snr_db, if_hz=if_hz)
    for order in ([0, 1, -1, RHO, 0], [1, RHO, 0, 0, 1]):
        loads = np.repeat(order, 40)
        points = bench.measure(bench.record(bench.tone(loads.repeat(480))))
        assert flagged(points) == []
        assert np.abs(points["rho"] - loads).max() < (1e-3 if snr_db == 60 else 3e-7)


def test_three_taps_notice_a_fault_but_cannot_name_it():
    bench = Bench(Gains(FOUR_TAPS.reflected[:3], FOUR_TAPS.incident[:3]))
    signal = bench.tone()
    signal[1, during(bench, 50, 90)] *= 0.8
    points = bench.measure(bench.record(signal))
    assert flagged(points) == list(range(50, 90))
    assert names(points, 50) == ["inconsistent"]


@both_inputs
@pytest.mark.parametrize("snr_db", [45, 90])
@pytest.mark.parametrize(("tap", "gain"), [(0, 0.8), (1, 0.8), (2, 0.8), (3, 0.8), (1, 0), (2, 1j)])
def test_four_taps_leave_a_faulty_one_out_until_it_recovers(iq, snr_db, tap, gain):
    bench = Bench(FOUR_TAPS, windows=400, iq=iq, snr_db=snr_db)
    signal = bench.tone()
    signal[tap, during(bench, 50, 350)] *= gain
    points = bench.measure(bench.record(signal))
    assert list(np.flatnonzero(points["excluded"])) == list(range(50, 350))
    assert set(points["excluded"][50:350]) == {1 << tap}
    assert names(points, 100) == ["channel_excluded"]
    assert coverage(points[50:350], RHO) > 0.9


def test_many_taps_leave_out_a_dead_one_and_a_weak_one():
    bench = Bench(random_taps(8))
    samples = bench.record()
    samples[2] = 0
    samples[5] *= 0.8
    points = bench.measure(samples)
    assert set(points["excluded"]) == {1 << 2 | 1 << 5}
    assert names(points, 100) == ["channel_excluded"]
    assert distance2(points, RHO).max() < 20


def test_a_tap_is_not_blamed_when_its_twin_could_as_well_be_the_one():
    bench = Bench(Gains(np.array([1, 1j, 0, 0]), np.array([0, 0, 1, 1j])))
    points = bench.measure(bench.record(bench.tone() * [[0.8], [1], [1], [1]]))
    assert set(points["flags"]) == {Flag.INCONSISTENT}


def test_drift_within_the_tolerance_is_not_inconsistent():
    bench = Bench(FOUR_TAPS, snr_db=100)
    assert flagged(bench.measure(bench.record(bench.tone() * [[1.002], [1], [0.998], [1]]))) == []


def test_a_flag_from_a_later_release_still_marks_its_point():
    assert flag_names(flag_bits(["glitch", "haunted"])) == ["glitch", "unknown"]
