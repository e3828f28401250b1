"""Records as schema 1 wrote them, of a simulated 75 ohm load. Never write these files again.

Every release must read them, and must go on writing what their consumers read.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from reflectometer.core.flags import flag_names
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import blank_points, unpack_cov
from reflectometer.formats.records import from_records, to_demod_records, to_records
from reflectometer.formats.results import read_points
from reflectometer.streaming import wire

FOLDER = Path(__file__).with_name("records")
RHO = pytest.approx(0.2, abs=0.01)


def stored(name):
    return (FOLDER / name).read_bytes()


def assert_still_says(new, old):
    """Keys may be added. Those that were there keep their type and meaning."""
    for key, value in old.items():
        assert type(new[key]) is type(value), key
        assert np.ravel(new[key]).tolist() == pytest.approx(np.ravel(value).tolist(), 1e-4), key


def test_a_point(tmp_path):
    text = stored("point-v1.json")
    delivery = wire.decode([b"point.shack", text])
    (point,) = delivery.points
    assert (delivery.name, point["rho"], point["frequency_hz"]) == ("shack", RHO, 14.2e6)
    assert_still_says(to_records(delivery.points, "shack")[0], json.loads(text))
    (tmp_path / "log.jsonl").write_bytes(text)
    assert read_points(tmp_path / "log.jsonl")["rho"] == point["rho"]


def test_a_whole_sweep():
    old = json.loads(stored("sweep-v1.json"))
    points = from_records(old["points"])
    assert list(points["frequency_hz"]) == [14e6, 14.1e6, 14.2e6]
    assert list(points["rho"]) == [RHO] * 3
    new = wire.sweep_record(points, "shack", np.arange(3))
    for now, then in zip(new["points"], old.pop("points"), strict=True):
        assert_still_says(now, then)
    assert_still_says(new, old)


def test_a_binary_batch():
    header, body = stored("batch-v1.json"), stored("batch-v1.bin")
    points = wire.decode([b"batch.shack", header, body]).points
    assert list(points["rho"]) == [RHO] * 3 and list(points["sample"]) == [0, 480, 960]
    topic, new_header, new_body = wire.batch_frames(points, "shack", 0)
    assert (topic, new_body) == (b"batch.shack", body)
    assert json.loads(header).items() <= json.loads(new_header).items()


def test_the_flag_bits_of_a_batch():
    names = "no_signal clipped glitch non_finite dead_channel identical_channels inconsistent "
    names += "channel_excluded uncalibrated"
    assert [flag_names(1 << bit) for bit in range(9)] == [[name] for name in names.split()]


def test_a_demodulated_window():
    old, labels = json.loads(stored("demod-v1.json")), blank_points(1)
    u = np.array([old["u"]]) @ [1, 1j]
    assert u[0, 0] / u[0, 1] == RHO
    labels["sample"], labels["if_hz"] = old["sample"], old["if_hz"]
    phasors = Phasors(labels, u, unpack_cov(np.array(old["u_cov"])))
    assert_still_says(to_demod_records(phasors)[0], old)
