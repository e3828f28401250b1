import csv
import json

import numpy as np
import pytest

from reflectometer import Calibration, ReflectometerWarning
from support.signals import FOUR_TAPS, Bench


def rows_of(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_the_papers_experiment_meets_an_independent_bound(cli):
    gains = [",".join(map(str, taps)) for taps in (FOUR_TAPS.reflected, FOUR_TAPS.incident)]
    options = ["--vswr", "3", "--snr", "50", "--window", 16, "--cycles", 0.2, "--bare", "--json"]
    (row,) = rows_of(
        cli("accuracy", "--reflected-gains", gains[0], "--incident-gains", gains[1], *options)
    )
    bound = Bench(FOUR_TAPS, 1, 16, 0.2, rate=16, snr_db=50).bound(0.5 * np.exp(0.25j * np.pi))
    assert row["magnitude_bound"] + 0.5**2 * row["phase_bound"] == pytest.approx(bound, rel=0.01)
    for part in ("magnitude", "phase"):
        assert row[f"{part}_mean_square"] == pytest.approx(row[f"{part}_bound"], rel=0.05)
        assert abs(row[f"{part}_bias"]) < 4 * row[f"{part}_bias_sigma"]


def test_a_perfect_match_has_rayleighs_bias_and_no_phase(cli, tmp_path):
    result = cli("accuracy", "--vswr", "1,2", "--snr", "30", "--out", "a.csv", "--plot", "a.svg")
    match = next(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    sigma = np.sqrt(float(match["magnitude_bound"]))
    assert float(match["magnitude_bias"]) == pytest.approx(sigma * np.sqrt(np.pi / 2), rel=0.03)
    assert match["phase_bias"] == ""
    assert "*" in result.stdout.splitlines()[3]
    assert "Cramer-Rao bound" in (tmp_path / "a.svg").read_text()


def test_frequencies_where_the_taps_are_nearly_singular_are_named(cli, tmp_path):
    frequency = np.arange(40, 161) * 1e6
    # Two probes on a line, half a wavelength apart at 120 MHz and a little lossy.
    incident = np.exp(-np.outer(frequency / 120e6 * (1j * np.pi + 0.02), [0, 1]))
    readings = {rho: rho / incident + incident for rho in (-1, 1, 0)}
    with pytest.warns(ReflectometerWarning, match="nearly the same"):
        Calibration.from_readings(readings, frequency_hz=frequency).save(tmp_path / "probes.json")
    result = cli("accuracy", "--cal", "probes.json", "--vswr", "2", "--snr", "40", "--trials", 500)
    assert "nearly singular at 117 MHz to 123 MHz" in result.stderr
    assert "2 taps at 100 MHz" in result.stdout


@pytest.mark.parametrize(
    ("option", "cause"),
    [(("--vswr", "0.5"), "from 1"), (("--cycles", 40), "window"), (("--plot", "a.gif"), ".png")],
)
def test_bad_options_are_refused_before_the_trials(cli, option, cause):
    result = cli("accuracy", *option, ok=False)
    assert cause in result.stderr
    assert not result.stdout
