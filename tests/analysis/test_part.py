import json
from math import inf, nan

import numpy as np
import pytest
from click.testing import CliRunner

from reflectometer import ReflectometerError, Result
from reflectometer.analysis.figures import figure_text
from reflectometer.analysis.part import measure_part, self_resonance
from reflectometer.cli.measure import measure
from reflectometer.models.fitting import Estimate
from support.sweeps import points_of

GRID = np.geomspace(1e5, 3e8, 201)
S, W = 2j * np.pi * GRID, 2e3 * np.pi
CAPACITOR = 0.3 + S * 8e-9 + 1 / (S * 1e-9)
COIL = 1 / (1 / (1.5 + S * 10e-6) + S * 5e-12 + 1 / 20e3)


def measured(f, z, sigma=0.0, seed=0, stated=True):
    points = points_of(f, (z - 50) / (z + 50))
    points["rho"] += sigma * np.random.default_rng(seed).normal(size=(len(f), 2)) @ [1, 1j]
    if sigma and stated:
        points["rho_cov"] = points["rho_cov_total"] = [sigma**2, 0, sigma**2]
    return Result(points)


# A meter's conversions: Lp = Ls (1 + D^2), Cp = Cs / (1 + D^2), Rp = Rs (1 + Q^2).
PARTS = [
    (10 + 50j, {"ls": 50 / W, "rs": 10, "lp": 52 / W, "rp": 260, "q": 5, "d": 0.2}),
    (1 - 100j, {"cs": 0.01 / W, "rs": 1, "cp": 0.01 / W / 1.0001, "rp": 10001, "d": 0.01}),
    (100 - 2j, {"cs": 0.5 / W, "rs": 100, "cp": 0.5 / W / 2501, "rp": 100.04, "q": 0.02}),
]


@pytest.mark.parametrize(("z", "truth"), PARTS)
def test_a_reading_and_its_intervals(z, truth):
    found = measure_part(measured([1e3], z)).as_json()
    assert {key: found[key] for key in truth} == pytest.approx(truth)
    assert found["rs_interval"] == [None, None]
    parts = [measure_part(measured([1e3], z, 1e-3, seed)).as_json() for seed in range(200)]
    for key, value in truth.items():
        low, high = np.array([part[f"{key}_interval"] for part in parts]).T
        assert 0.9 < np.mean((low < value) & (value < high)) < 0.99


def test_a_loss_below_the_noise_gives_only_a_least_q():
    part = measure_part(measured([1e3], 50j, 1e-4))
    assert part.q.high == part.parallel_r.high == inf
    assert dict(part.lines())["Q"].startswith("above ")


def test_a_sweep_is_read_below_its_resonance_and_a_log_at_its_end():
    assert measure_part(measured(GRID, CAPACITOR)).series.value == pytest.approx(1e-9, rel=0.011)
    assert measure_part(measured(GRID, COIL), 1e6).series.value == pytest.approx(1e-5, rel=0.003)
    log = measured([nan] * 3, np.array([10, 20, 30]))
    log.points["flags"][-1] = 2
    assert measure_part(log, 1e3).series_r.value == pytest.approx(20)
    with pytest.raises(ReflectometerError, match="frequency must be known"):
        measure_part(log)


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize(
    ("z", "kind", "henries", "farads"),
    [(CAPACITOR, "series", 8e-9, 1e-9), (COIL, "parallel", 10e-6, 5e-12)],
)
def test_self_resonance_and_its_intervals(z, kind, henries, farads, stated):
    centre_hz, hits = 1 / (2 * np.pi * np.sqrt(henries * farads)), []
    for seed in range(50):
        found = self_resonance(measured(GRID, z, 3e-4, seed, stated))
        assert (found.kind, found.frequency_hz.value) == (kind, pytest.approx(centre_hz, rel=5e-3))
        pairs = (
            (found.frequency_hz, centre_hz),
            (found.inductance, henries),
            (found.capacitance, farads),
        )
        hits += [figure.low < truth < figure.high for figure, truth in pairs]
    assert np.mean(hits) > 0.87


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("z", [47 + 0 * S, 1 + S * 1e-9])
def test_noise_is_no_resonance(z, stated):
    with pytest.raises(ReflectometerError, match="no resonance"):
        self_resonance(measured(GRID, z, 1e-3, stated=stated))


def test_a_figure_has_the_digits_that_its_interval_earns():
    figure = Estimate(4.70312e-6, 4.691e-6, 4.715e-6)
    assert figure_text(figure, "F") == "4.703 uF (95%: 4.691 to 4.715)"
    assert figure_text(figure, "F", short=True) == "4.703 +/- 0.012 uF"
    assert figure_text(Estimate(1234.56, nan, nan), "ohm") == "1.235 kohm"


def test_the_command_is_an_lcr_meter():
    command = "sim:2ohm+1uF", "--frequency", "1k", "--samples", "20000", "--part"
    assert CliRunner().invoke(measure, command).stdout.splitlines()[-1].startswith("Cs ")
    part = json.loads(CliRunner().invoke(measure, [*command, "--json"]).stdout.splitlines()[-1])[
        "part"
    ]
    assert (part["cs"], part["rs"]) == pytest.approx((1e-6, 2), rel=0.1)
