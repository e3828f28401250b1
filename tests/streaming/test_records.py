import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reflectometer import ReflectometerError
from reflectometer.core.flags import Flag
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import POINT, blank_points
from reflectometer.formats.records import from_records, to_demod_records, to_json, to_records
from support.streaming import one_sweep, same_points, some_points, strict_json


def record_of(**fields):
    point = some_points(1)
    for key, value in fields.items():
        point[key] = value
    return strict_json(to_json(to_records(point, "shack", 7)[0]))


def test_a_record_of_a_100_ohm_load():
    record = record_of(rho=1 / 3, if_hz=1e3, rho_cov=[1e-8, 0, 1e-8], rho_cov_total=[1e-6, 0, 1e-6])
    edges = 1 / 3 + np.array([-1.96e-3, 1.96e-3])
    assert record == {
        "schema": 1,
        "name": "shack",
        "seq": 7,
        "sample": 0,
        "time": 1.7e9,
        "frequency_hz": 14.2e6,
        "if_hz": 1e3,
        "rho": [1 / 3, 0],
        "rho_cov": [1e-8, 0, 1e-8],
        "rho_cov_total": [1e-6, 0, 1e-6],
        "vswr": pytest.approx(2),
        "vswr_interval": pytest.approx(list((1 + edges) / (1 - edges)), abs=1e-4),
        "return_loss_db": pytest.approx(9.542425),
        "z": pytest.approx([100, 0]),
        "z0": 50,
        "flags": [],
    }


@pytest.mark.parametrize("rho", [1, -1, 1.0001j])
def test_at_or_above_one_vswr_is_null_and_rho_is_not_clamped(rho):
    record = record_of(rho=rho)
    assert complex(*record["rho"]) == rho
    assert record["vswr"] is None
    assert record["vswr_interval"][0] > 100 and record["vswr_interval"][1] is None


def test_what_is_unknown_is_null():
    (record,) = to_records(blank_points(1))
    known = {key for key, value in record.items() if value is not None}
    assert known == {"schema", "name", "seq", "z0", "flags"}


def test_some_keys_appear_only_when_they_have_something_to_say():
    record = record_of(flags=Flag.CLIPPED | Flag.CHANNEL_EXCLUDED, excluded=2**31 + 4, averaged=8)
    assert record["flags"] == ["clipped", "channel_excluded"]
    assert (record["excluded_channels"], record["averaged"]) == ([2, 31], 8)
    assert to_records(one_sweep(3, 5))[1]["sweep"] == {"id": 5, "index": 1, "count": 3}


def test_points_survive_the_round_trip_to_the_last_bit():
    points = np.concatenate([some_points(5), one_sweep(4, 9), blank_points(2)])
    points["flags"][1], points["excluded"][2], points["averaged"][3] = 0b101, 0b110, 16
    assert same_points(from_records(strict_json(to_json(to_records(points)))), points)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.binary(min_size=POINT.itemsize, max_size=POINT.itemsize))
@pytest.mark.filterwarnings("error")
def test_any_point_at_all_gives_strict_json(raw):
    assert strict_json(to_json(to_records(np.frombuffer(raw, POINT))))[0]["schema"] == 1


def test_keys_and_flags_of_a_later_release_do_no_harm():
    (point,) = from_records([{"rho": [0.5, 0], "flags": ["overheated"], "colour": "red"}])
    assert (point["rho"], point["flags"]) == (0.5, Flag.UNKNOWN)


@pytest.mark.parametrize(
    "change, cause",
    [
        ({"schema": 2}, "upgrade"),
        ({"rho": "0.5"}, "'rho'"),
        ({"rho": [1, 2, 3]}, "'rho'"),
        ({"rho": [10**400, 0]}, "too large"),
        ({"flags": "clipped"}, "'flags'"),
        ({"sample": 1.5}, "'sample'"),
        ({"sweep": {"count": -3}}, "'count'"),
    ],
)
def test_a_broken_record_is_refused(change, cause):
    with pytest.raises(ReflectometerError, match=cause):
        from_records([{"rho": [0, 0]} | change])


def test_a_demod_record_counts_phase_from_sample_zero():
    u, cov = np.array([[0.5j, np.nan]]), np.array([np.diag([1.0, 4.0])] * 2)
    (record,) = to_demod_records(Phasors(some_points(1), u, cov, turns=np.array([0.25])))
    assert record["u"] == [pytest.approx([0.5, 0]), None]
    assert record["u_cov"][0] == pytest.approx([4, 0, 1])
