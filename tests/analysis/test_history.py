import tracemalloc

import numpy as np
import pytest

from reflectometer.plotting.history import PointHistory
from support.sweeps import antenna, points_of


def sweep(sweep_id, start_hz=1e6, count=10):
    """Its rho tells which sweep a point is from."""
    return points_of(start_hz + np.arange(count), sweep_id / 10, sweep_id=sweep_id)


def origins(points):
    return np.round(10 * points["rho"].real).tolist()


def history_of(*chunks):
    history = PointHistory(5)
    for chunk in chunks:
        history.add(chunk)
    return history


@pytest.mark.parametrize("pieces", [1, 4, 23])
def test_a_new_sweep_wipes_over_the_old_but_only_a_whole_one_is_saved(pieces):
    stream = np.concatenate([sweep(1), sweep(2), sweep(3)[:3]])
    history = history_of(*np.array_split(stream, pieces))
    assert origins(history.shown()) == [3] * 3 + [2] * 7
    assert origins(history.settled()) == [2] * 10


@pytest.mark.parametrize("changed", [{"start_hz": 2e6}, {"count": 20}])
def test_other_frequencies_start_afresh(changed):
    history = history_of(sweep(1), sweep(2, **changed)[:3])
    assert origins(history.shown()) == origins(history.settled()) == [2] * 3


def test_a_stopped_sweep_does_not_replace_a_whole_one():
    assert origins(history_of(sweep(1), sweep(2)[:6], sweep(3)[:2]).settled()) == [1] * 10


def test_one_frequency_keeps_the_last_points_and_drops_the_sweep():
    history = history_of(sweep(1), points_of(np.full(8, 7e6), np.arange(8) / 10))
    assert origins(history.shown()) == [3, 4, 5, 6, 7]


def test_another_held_frequency_starts_afresh_and_is_no_sweep():
    history = history_of(points_of([7e6, 7e6, 7.2e6, 7.2e6], np.arange(4) / 10))
    assert origins(history.shown()) == [2, 3]


@pytest.mark.parametrize(
    "chunk", [points_of(np.ones(1000), 0), antenna(1000, sweep_id=1), antenna(1)]
)
def test_memory_is_bounded_when_nobody_looks(chunk):
    history = PointHistory()
    tracemalloc.start()
    for _ in range(300 if len(chunk) > 1 else 5000):
        history.add(chunk.copy())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * 1000 * chunk.itemsize


def test_an_average_runs_over_the_last_sweeps_of_one_range():
    history = PointHistory()
    history.averaged = 3

    def sweep(number, rho, frequencies=(1, 2)):
        history.add(points_of(frequencies, rho, sweep_id=number))
        return history.settled()["rho"].real.round(9).tolist()

    means = [sweep(number, rho) for number, rho in enumerate((0.1, 0.3, 0.2, 0.4))]
    assert means == [[0.1] * 2, [0.2] * 2, [0.2] * 2, [0.3] * 2]
    assert sweep(4, 0.7, (1, 3)) == [0.7] * 2
    history.restart_average()
    assert sweep(5, 0.5, (1, 3)) == [0.5] * 2
    history.add(points_of([7] * 4, [0.9, 0.1, 0.2, 0.6]))
    assert history.shown()["rho"].real.round(9).tolist() == [0.3]
