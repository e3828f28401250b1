"""Starting, stopping and giving up."""

import time

import numpy as np
import pytest

from reflectometer import ReflectometerError
from reflectometer.estimation.settings import SignalSettings
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.sweeper import Hooks, Sweeper
from reflectometer.sweeping.tuning import Tuning
from support.bench import LISTEN_S, RATE, Bench, telltale

PLAN = Plan(Tuning(RATE), 500, 900, 5, window=400, settling=0.01)
SETTINGS = SignalSettings(2, RATE, None, 4)


def started(command, plan=PLAN, **hardware):
    bench = Bench(Sweeper(plan, retune_gap=40, seed=0), telltale(100), **hardware)
    bench.sweeper.command(command)
    return bench


def test_the_stimulus_is_modest_and_is_off_before_and_after():
    bench = started({"run": "stop"})
    bench.step()
    assert bench.loudest == 0
    bench.sweeper.command({"run": "continuous"})
    bench.step()
    assert bench.loudest == pytest.approx(0.1)
    bench.sweeper.command({"run": "stop"})
    bench.step()
    assert bench.loudest == 0


def test_continuous_sweeps_follow_each_other_without_paying_the_delay_again():
    bench = started({"run": "continuous"}, output_delay=2)
    points = bench.run(until=lambda: bench.count >= 100)[:100]
    assert points["sweep_id"].tolist() == np.repeat(np.arange(1, 21), 5).tolist()
    assert points["sweep_index"].tolist() == list(range(5)) * 20
    assert bench.elapsed < (2 + LISTEN_S) * RATE + 1.25 * bench.count * 480


def test_a_held_frequency_gives_points_outside_any_sweep_and_keeps_the_plan():
    bench = started({"hold": "1.234 kHz"})
    points = bench.run(until=lambda: bench.count >= 5)
    assert set(points["frequency_hz"]) == {1234}
    assert not points["sweep_count"].any()
    assert points["rho"] == pytest.approx(bench.load(1234), abs=0.01)
    assert bench.sweeper.status()["points"] == 5


def test_the_level_changes_while_running():
    bench = started({"run": "continuous"})
    bench.run(until=lambda: bench.count > 0)
    bench.sweeper.command({"level": 0.5})
    bench.batches.clear()
    bench.run(until=lambda: bench.count > 0)
    assert abs(bench.batches[0].u[0, 1]) == pytest.approx(0.5, abs=1e-3)


def test_a_refused_command_changes_nothing():
    sweeper = started({"run": "continuous"}).sweeper
    before = sweeper.status()
    with pytest.raises(ReflectometerError, match="Nyquist"):
        sweeper.command({"run": "once", "points": 7, "stop_hz": RATE})
    assert sweeper.status() == before


def test_a_stepped_tuning_retunes_once_a_band():
    plan = Plan(Tuning(RATE, 800, lo_step=2000), 10900, 15900, 51, window=100, settling=0)
    bench = started({"run": "once"}, plan, iq=True, output_delay=0.1)
    assert len(bench.run()) == 51
    assert bench.retunes == [10000, 12000, 14000]


@pytest.mark.parametrize(
    ("points_before", "seconds", "cause"), [(0, 6, "never arrived"), (8, 12, "stopped arriving")]
)
def test_a_stimulus_that_never_arrives_or_stops_arriving_ends_the_run(
    points_before, seconds, cause
):
    bench = started({"run": "continuous"})
    bench.run(until=lambda: bench.count >= points_before)
    cut_at, count, noise = bench.elapsed, bench.count, np.random.default_rng(0)
    bench.mishaps = lambda samples: noise.normal(0, 0.01, samples.shape).astype(np.float32)
    bench.run()
    assert cause in bench.sweeper.status()["error"]
    assert seconds <= (bench.elapsed - cut_at) / RATE < seconds + 3  # less than one more try
    assert bench.count == count


def test_an_output_that_takes_no_samples_ends_the_run():
    sweeper = started({"run": "once"}).sweeper
    sweeper.receive(np.zeros((2, int(7 * RATE)), np.float32), SETTINGS)
    assert "never arrived" in sweeper.status()["error"]


class SlowGenerator:
    """Obeys each command a second late."""

    def __init__(self):
        self.now, self.commands = 0, [(-1, 0.0)]
        self.noise = np.random.default_rng(0)

    def set(self, frequency_hz, lo_hz):
        self.commands.append((self.now + RATE, frequency_hz))

    def samples(self, count):
        n = np.arange(self.now, self.now + count)
        self.now += count
        starts, frequencies = np.array(self.commands).T
        hz = frequencies[np.searchsorted(starts, n) - 1]
        waves = np.array([telltale(100)(hz), np.ones(count)]) * np.exp(2j * np.pi * hz * n / RATE)
        return (0.1 * waves.real + self.noise.normal(0, 1e-3, waves.shape)).astype(np.float32)


@pytest.mark.parametrize("settling", [1.1, 0.2])
def test_an_external_generator_is_waited_for_and_longer_if_its_tone_is_not_there(settling):
    generator, batches = SlowGenerator(), []
    plan = PLAN.changed({"settling": settling})
    sweeper = Sweeper(plan, external=True, hooks=Hooks(set_generator=generator.set))
    sweeper.command({"run": "once"})
    while not sweeper.drained:
        batches += sweeper.receive(generator.samples(500), SETTINGS)
    u = np.concatenate([batch.u for batch in batches])
    assert u[:, 0] / u[:, 1] == pytest.approx(telltale(100)(plan.frequency_hz), abs=0.01)


@pytest.mark.parametrize("settling", [0.01, 2.5])
def test_an_external_generator_that_is_never_heard_ends_the_run_within_7_s(settling):
    generator = SlowGenerator()
    sweeper = Sweeper(PLAN.changed({"settling": settling}), external=True)
    sweeper.command({"run": "continuous"})
    for _ in range(int(7 * RATE / 500)):
        sweeper.receive(generator.samples(500), SETTINGS)
    assert "never arrived" in sweeper.status()["error"]


def test_an_external_generators_settling_counts_from_when_its_setter_returns():
    """The samples keep coming while the setter is at work, and wait in a buffer."""
    generator, batches = SlowGenerator(), []

    def set_slowly(frequency_hz, lo_hz):
        time.sleep(0.2)
        generator.commands.append((generator.now + 0.2 * RATE, frequency_hz))

    plan = PLAN.changed({"start_hz": 500, "stop_hz": 500.8, "points": 3, "settling": 0.05})
    sweeper = Sweeper(plan, external=True, hooks=Hooks(set_generator=set_slowly))
    sweeper.command({"run": "once"})
    while not sweeper.drained:
        batches += sweeper.receive(generator.samples(100), SETTINGS)
    changes = np.array(generator.commands[1:])[:, 0]
    assert (
        np.concatenate([batch.metadata["sample"] for batch in batches]) >= changes + 0.05 * RATE
    ).all()
