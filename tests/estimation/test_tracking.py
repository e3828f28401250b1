import numpy as np
import pytest

from reflectometer import ReflectometerWarning
from reflectometer.core.flags import Flag
from reflectometer.core.phasors import join
from support.signals import FOUR_TAPS, RHO, Bench, distance2, flagged, mean_square

both_inputs = pytest.mark.parametrize("iq", [False, True], ids=["real", "iq"])


def found_if(bench, signal):
    points = bench.measure(bench.record(signal), if_hz=None)
    assert len(points) == bench.windows
    return np.median(points["if_hz"])


@both_inputs
@pytest.mark.parametrize("mains", [50, 60])
def test_auto_passes_over_stronger_dc_and_hum(iq, mains):
    bench = Bench(iq=iq, windows=40, level=0.02, if_hz=1000)
    hum = 0.3 * bench.carrier(mains).real + 0.1 * bench.carrier(3 * mains).real
    assert found_if(bench, bench.tone() + hum + 0.4) == pytest.approx(1000, abs=0.01)


def beside_a_station(iq):
    bench = Bench(iq=iq, windows=12, window=4800, if_hz=15e3, level=0.1)
    return bench, bench.record(bench.tone() + np.array([[0.3], [0]]) * bench.carrier(15.1e3))


@both_inputs
@pytest.mark.filterwarnings("error")
def test_a_tone_at_the_given_if_is_kept_beside_a_stronger_station(iq):
    bench, samples = beside_a_station(iq)
    points = bench.measure(samples)
    assert points["if_hz"] == pytest.approx(15e3, abs=0.01)
    assert points["rho"] == pytest.approx(RHO, abs=1e-3)


def test_an_inexact_if_with_two_lines_in_reach_names_both():
    bench, samples = beside_a_station(iq=True)
    with pytest.warns(ReflectometerWarning, match="lines at 15.1 kHz and 15 kHz could each be"):
        bench.measure(samples, if_hz=15.05e3)


def test_auto_prefers_the_tone_to_its_harmonic_and_to_one_channels_spur():
    bench = Bench(windows=40, level=0.1)
    others = 0.15 * bench.carrier() ** 3 + np.array([[0.4], [0]]) * bench.carrier(7003)
    assert found_if(bench, bench.tone() + others) == pytest.approx(1037, abs=0.01)


@pytest.mark.parametrize(("iq", "hz"), [(False, 100), (False, 23_000), (True, -9000)])
def test_auto_finds_the_tone_of_a_perfect_match(iq, hz):
    bench = Bench(iq=iq, windows=40, if_hz=hz)
    assert found_if(bench, bench.tone(0)) == pytest.approx(hz, abs=0.01)


@pytest.mark.parametrize("if_hz", [None, 1037])
def test_hum_alone_is_no_signal(if_hz):
    bench = Bench(windows=100)
    points = bench.measure(bench.record(0.01 * bench.carrier(50)), if_hz=if_hz)
    assert list(points["flags"] & Flag.NO_SIGNAL) == [Flag.NO_SIGNAL] * 100


@both_inputs
@pytest.mark.parametrize(("window", "hz"), [(480, 1037), (4800, 9037), (16384, 15_000), (700, 100)])
@pytest.mark.parametrize("ppm", [-2000, 50, 2000])
def test_a_wrong_if_costs_nothing_from_the_first_point_on(iq, window, hz, ppm):
    bench = Bench(iq=iq, windows=30, window=window, if_hz=hz, snr_db=80)
    true = hz * (1 + ppm * 1e-6)
    signal = bench.tone(carrier=bench.carrier(true)) + 0.003 * bench.carrier(3 * true)
    points = bench.measure(bench.record(signal), look_ahead=True)
    assert not points["flags"].any()
    assert np.max(np.abs(points["rho"] - RHO) ** 2) < 10 * bench.bound()
    assert np.abs(points["if_hz"] / true - 1).max() < 1e-5


@pytest.mark.parametrize(("window", "hz"), [(480, 1037), (16384, 15_000)])
def test_so_it_does_on_a_live_stream(window, hz):
    bench = Bench(windows=30, window=window, if_hz=hz, snr_db=80)
    points = bench.measure(bench.record(bench.tone(carrier=bench.carrier(hz * 1.002))))
    assert not points["flags"].any()
    assert np.max(np.abs(points["rho"] - RHO) ** 2) < 10 * bench.bound()


def test_a_tracked_tone_gives_a_steady_phasor():
    bench = Bench(windows=3000, snr_db=60)
    batches = bench.demodulate(bench.record(bench.tone(carrier=bench.carrier(1037.05))))
    u = join(batches).steady()[0][500:, 1]
    assert np.abs(np.angle(u / u.mean())).max() < 0.01


def test_an_if_can_be_held_fixed():
    bench = Bench(windows=100)
    samples = bench.record(bench.tone(carrier=bench.carrier(1039)))
    assert set(bench.measure(samples, track=False)["if_hz"]) == {1037}


@both_inputs
def test_slow_drift_is_followed(iq):
    bench = Bench(FOUR_TAPS, windows=600, if_hz=5000, iq=iq, snr_db=70)
    points = bench.measure(bench.record(bench.tone(carrier=bench.carrier(5000 + bench.time))))
    assert len(flagged(points)) < 6
    assert mean_square(points, RHO) < 1.2 * bench.bound()
    assert points["if_hz"][-1] == pytest.approx(5012, abs=0.3)


@pytest.mark.parametrize("gap", ["noise", "zeros", "nan"])
@pytest.mark.parametrize(("given", "after"), [(5000, 5000), (5000, 5010), (None, 7000)])
def test_the_tone_is_found_again_after_a_dropout(gap, given, after):
    bench = Bench(windows=400, if_hz=5000)
    window = np.arange(len(bench.time)) / 480
    out = (window > 100.5) & (window < 150.5)
    samples = bench.record(
        bench.tone(carrier=bench.carrier(np.where(window < 125, 5000, after))) * ~out
    )
    if gap != "noise":
        samples[:, out] = 0 if gap == "zeros" else np.nan
    points = bench.measure(samples, if_hz=given)
    assert set(range(100, 151)) <= set(flagged(points))
    assert not points["flags"][151 if after == 5000 else 165 :].any()
    assert distance2(points[points["flags"] == 0], RHO).max() < 25
    assert mean_square(points[165:], RHO) < 1.25 * bench.bound()
    assert points["if_hz"][-1] == pytest.approx(after, abs=0.01)


@pytest.mark.parametrize("if_hz", [None, 1037])
@pytest.mark.parametrize("noisy", [False, True])
def test_a_tone_that_starts_late_is_measured_from_its_first_whole_window(if_hz, noisy):
    bench = Bench(windows=150)
    on = np.arange(len(bench.time)) > 70.4 * 480
    points = bench.measure(bench.record(bench.tone() * on) * (on | noisy), if_hz=if_hz)
    assert flagged(points) == list(range(71))
    assert distance2(points[71:], RHO).max() < 20


@pytest.mark.parametrize("dwell", [1, 4])
@pytest.mark.parametrize("hz", [2000, 6000])
def test_a_distorted_tone_whose_phase_and_load_jump_between_windows(dwell, hz):
    bench = Bench(window=128, if_hz=hz, windows=1600, snr_db=70)
    loads = (0.8 * np.exp(0.1j * np.arange(1600 // dwell))).repeat(dwell)
    jumps = np.exp(2j * np.pi * bench.rng.random(1600 // dwell)).repeat(dwell * 128)
    tone = bench.tone(loads.repeat(128), bench.carrier() * jumps)
    points = bench.measure(bench.record(tone + 0.22 * tone**3 / np.abs(tone) ** 2), if_hz=None)
    assert len(flagged(points)) < 16
    assert mean_square(points, loads) < 1.15 * bench.bound(0.8)


def test_a_step_in_the_noise_is_learnt_while_the_if_drifts():
    bench = Bench(windows=300, if_hz=5000, snr_db=100)
    noise = bench.noise() * np.where(bench.time < 1, 1, 10)
    signal = bench.tone(carrier=bench.carrier(5000 + bench.time))
    assert not bench.measure(bench.record(signal, noise))["flags"][120:].any()


def test_a_fading_tone_is_not_chased_into_the_noise():
    bench = Bench(windows=600, snr_db=50)
    points = bench.measure(bench.record(bench.tone() * np.where(bench.time < 1.5, 1, 0.01)))
    assert np.abs(points["if_hz"] - 1037).max() < 0.01
