"""No point carries a frequency that its samples were not taken at, whatever the hardware does."""

import numpy as np
import pytest

from reflectometer.core.flags import Flag
from reflectometer.models.loads import Fixed
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.sweeper import Sweeper
from reflectometer.sweeping.tuning import Tuning
from support.bench import LISTEN_S, RATE, Bench, Mishaps, telltale

AUDIO, SDR, STEPPED = Tuning(RATE), Tuning(RATE, 800), Tuning(RATE, 800, lo_step=2000)


def sweep(tuning=AUDIO, step=100, points=12, window=200, settling=0.005, load=None, **hardware):
    start = 500 if tuning is AUDIO else 7e6
    plan = Plan(tuning, start, start + step * (points - 1), points, window, settling)
    gap = None if hardware.get("timed") else 40
    sweeper = Sweeper(plan, retune_gap=gap, seed=hardware.get("seed", 0))
    sweeper.command({"run": "once"})
    return Bench(sweeper, load or telltale(step), iq=tuning is not AUDIO, **hardware)


def assert_true_or_flagged(points, load, tolerance=0.02):
    good = points[points["flags"] == 0]
    assert np.abs(good["rho"] - load(good["frequency_hz"])).max(initial=0) < tolerance


def assert_whole_and_true(bench, tolerance=0.02):
    points, plan = bench.run(), bench.sweeper.plan
    assert points["frequency_hz"].tolist() == plan.frequency_hz.tolist()
    assert points["sweep_index"].tolist() == list(range(len(plan)))
    assert not points["flags"].any()
    assert_true_or_flagged(points, bench.load, tolerance)


def random_sweep(seed, **hardware):
    random = np.random.default_rng(seed)
    delay, share = random.choice([0, 2, 2 * random.random()]), random.random()
    tuning = [AUDIO, SDR, STEPPED][seed % 3]
    return sweep(
        tuning,
        step=random.choice([0.5, 5, 200]),  # The window resolves only the last.
        points=4 if tuning is SDR else 12,
        window=int(random.choice([64, 250, 1000])),
        settling=random.choice([0.002, 0.03]),
        output_delay=delay * share,
        input_delay=delay * (1 - share),
        timed=random.random() < 0.3,
        ppm=random.choice([0, 500]) * random.uniform(-1, 1),
        impairments={"settling": 0.001, "dc": 0.01, "iq_imbalance": 0.02},
        seed=seed,
        **hardware,
    )


@pytest.mark.parametrize("seed", range(24))
def test_any_delay_and_clock_error_give_a_whole_and_true_sweep(seed):
    assert_whole_and_true(random_sweep(seed))


@pytest.mark.parametrize("seed", range(100, 130))
def test_lost_stale_and_inserted_samples_mislabel_nothing(seed):
    bench = random_sweep(seed, mishaps=Mishaps(every=8000, seed=seed))
    points = bench.run()
    assert points["frequency_hz"].tolist() == bench.sweeper.plan.frequency_hz.tolist()
    assert np.count_nonzero(points["flags"]) <= 1
    assert_true_or_flagged(points, bench.load)


def test_a_loss_and_an_equal_gap_between_two_markers_mislabel_nothing():
    """One whole dwell goes missing, and silence makes up for it three dwells later."""
    bench = sweep(step=0.5, window=200, settling=0.005)
    dwell, first = 40 + 200 + 9, 17 + 512 + 20
    stream = {"at": 0}

    def slip(samples):
        index = stream["at"] + np.arange(samples.shape[1])
        stream["at"] += samples.shape[1]
        copies = (index // dwell != -1) & ~((first <= index) & (index < first + dwell))
        copies = copies + dwell * (index == first + 4 * dwell)
        return np.repeat(samples * (copies == 1), copies, axis=1)

    bench.mishaps = slip
    assert_whole_and_true(bench)


def test_points_that_cannot_be_vouched_for_come_out_flagged():
    bench = sweep(points=3, window=4000, mishaps=Mishaps(every=1000, seed=1, sizes=(100,)))
    points = bench.run()
    assert points["sweep_index"].tolist() == [0, 1, 2]
    assert np.all(points["flags"] & Flag.GLITCH)


@pytest.mark.parametrize("tuning", [AUDIO, SDR])
def test_a_perfect_match_that_nulls_one_channel_is_no_obstacle(tuning):
    assert_whole_and_true(sweep(tuning, load=Fixed(0), output_delay=0.3))


@pytest.mark.parametrize("noise", [0, 0.07])
def test_markers_are_found_without_noise_and_at_0_db(noise):
    bench = sweep(points=5, window=16000, input_delay=0.4, impairments={"noise": noise})
    assert_whole_and_true(bench, tolerance=0.05)


def test_a_load_that_settles_slowly_is_given_more_time():
    assert_whole_and_true(sweep(impairments={"settling": 0.03}), tolerance=0.01)


@pytest.mark.parametrize("tuning", [AUDIO, SDR, STEPPED])
def test_changing_the_plan_in_mid_sweep_starts_a_new_sweep(tuning):
    bench = sweep(tuning, step=0.5, window=1000, output_delay=0.2, input_delay=0.3)
    bench.run(until=lambda: bench.count >= 1)
    old = bench.sweeper.plan
    bench.sweeper.command({"start_hz": old.start_hz + 1.5, "points": 9, "bandwidth": 20})
    points = bench.run()
    new = points[points["sweep_id"] == 2]
    assert new["frequency_hz"].tolist() == (old.start_hz + 1.5 + 0.5 * np.arange(9)).tolist()
    assert set(new["sweep_count"]) == {9}
    assert 0 < len(points) - len(new) < 12
    assert not points["flags"].any()
    assert_true_or_flagged(points, bench.load)


def test_the_tail_of_an_earlier_program_is_not_taken_for_ours():
    earlier = sweep(step=0.5, output_delay=1.5)
    earlier.run(until=lambda: earlier.elapsed > RATE)
    earlier.sweeper = Sweeper(Plan(AUDIO, 502, 507.5, 12, 200, 0.005))
    earlier.sweeper.command({"run": "once"})
    assert_whole_and_true(earlier)


@pytest.mark.parametrize(
    ("window", "settling", "points"), [(100, 0.002, 200), (480, 0, 41), (4800, 0.02, 11)]
)
@pytest.mark.parametrize("delay", [0, 2])
def test_a_stepped_tone_pays_the_delay_once(window, settling, points, delay):
    bench = sweep(step=10, points=points, window=window, settling=settling, output_delay=delay)
    bench.run(longest=200)
    assert bench.count == points
    assert bench.elapsed <= 1.25 * points * (settling * RATE + window) + (delay + LISTEN_S) * RATE
