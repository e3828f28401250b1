import json

import numpy as np
import pytest
import skrf

from reflectometer import ReflectometerError, Result
from reflectometer.analysis.matching import find_matches
from support.sweeps import antenna, points_of, series_rlc


def cascaded(result, parts, values):
    """Return |rho| behind the network, by scikit-rf."""
    network = result.to_network()
    media = skrf.media.DefinedGammaZ0(network.frequency, z0=result.points["z0"][0])
    for part, value in zip(parts, values, strict=True):
        name = "shunt_" * (part.place == "shunt") + {"L": "inductor", "C": "capacitor"}[part.kind]
        network = getattr(media, name)(value) ** network
    return np.abs(network.s[:, 0, 0])


def exact(match):
    return [part.value.value for part in match.parts]


@pytest.mark.parametrize("z0", [50, 75])
@pytest.mark.parametrize(
    ("z", "sizes"),
    [
        (4, [2, 2]),
        (0.2 + 0.1j, [2, 2]),
        (0.04 - 12j, [2, 2, 2, 2]),
        (0.5 + 1j, [2, 2, 2, 2]),
        (1 + 0.6j, [1, 2]),
        (1 / (1 + 0.6j), [1, 2]),
        (1, [0]),
    ],
)
def test_every_network_matches_when_cascaded(z, sizes, z0):
    load = Result(points_of([7e6], (z - 1) / (z + 1)))
    load.points["z0"] = z0
    matches = find_matches(load, 7e6)
    assert sorted(len(match.parts) for match in matches) == sizes
    for match in matches:
        assert cascaded(load, match.parts, exact(match)) < 1e-6
        standard = [part.standard for part in match.parts]
        assert standard == pytest.approx(exact(match), rel=0.075)
        (rho,) = cascaded(load, match.parts, standard)
        assert match.standard_vswr == pytest.approx((1 + rho) / (1 - rho))
        assert "nan" not in json.dumps([match.as_json(), match.lines()], allow_nan=False)


def test_between_coarse_points_the_match_and_its_edges_are_the_loads_own():
    matches = find_matches(Result(antenna(26)), 13.85e6)
    assert len(matches) == 4
    for match in matches:
        f = np.array([match.low_hz, 13.85e6, match.high_hz])
        found = cascaded(Result(points_of(f, series_rlc(f))), match.parts, exact(match))
        assert found == pytest.approx([1 / 3, 0, 1 / 3], abs=2e-3)
    widths = [match.bandwidth_hz for match in matches]
    assert widths == sorted(widths, reverse=True)
    assert find_matches(Result(antenna()), 13e6)[0].low_hz is None


def test_a_real_loop_is_matched(data):
    loop = Result.load(sorted((data / "touchstone" / "loop-antenna").glob("*.s1p"))[0])
    index = int(np.argmin(np.abs(np.abs(loop.rho) - 0.6)))
    matches = find_matches(loop, loop.frequency_hz[index])
    assert max(cascaded(loop, match.parts, exact(match))[index] for match in matches) < 1e-6


@pytest.mark.parametrize("stated", [False, True])
def test_the_intervals_hold_the_truth(stated):
    def values(points):
        matches = find_matches(Result(points), 14.21e6)
        return {(it.kind, it.place): it.value for match in matches for it in match.parts}

    truth, rng, hits = values(antenna()), np.random.default_rng(0), []
    for _ in range(100):
        points = antenna()
        points["rho"] += 1e-3 * rng.normal(size=(len(points), 2)) @ [1, 1j]
        points["rho_cov"] = [1e-6, 0, 1e-6] if stated else np.nan
        hits += [it.low < truth[key].value < it.high for key, it in values(points).items()]
    assert 0.9 < np.mean(hits) < 0.995


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (antenna(), "cover 13 MHz to 15.5 MHz"),
        (points_of([7e6], 1.01j), "reflects all power"),
        (points_of([7e6], 1), "reflects all power"),
        (points_of([7e6], np.nan), "no unflagged point"),
        (points_of([4e6, 6e6, 8e6, 10e6], [0.5, -0.5, 0.5, -0.5]), "too far apart"),
    ],
)
def test_what_cannot_be_matched_is_refused(points, cause):
    with pytest.raises(ReflectometerError, match=cause):
        find_matches(Result(points), 7e6)
