"""Other people's analysers and standards, against their own answers and scikit-rf."""

import numpy as np
import pytest
import skrf
from skrf.calibration import OnePort

from reflectometer import Calibration, Result
from reflectometer.core.uncertainty import ELLIPSE_95, mahalanobis2

EDGES_KIT = """
standards:
  open: &offset {delay: 33 ps, loss: 2.3 Gohm/s, offset_z0: 50 ohm, resistance: 1e9 ohm}
  short: {<<: *offset, resistance: 0 ohm}
  load: {<<: *offset, resistance: 49.8 ohm}
"""
WAVEGUIDE = {"short": 0.0075, "ds": 0.0060, "load": 0.0605, "ro": 0.0495}  # scikit-rf's misses


def test_edges_devices_match_the_authors_results(data, cli, tmp_path):
    raw = str(data / "edges/raw/2022_319_14_{}.s1p").format
    (tmp_path / "kit.yaml").write_text(EDGES_KIT)
    standards = [("--standard", name, raw(name[0].upper())) for name in ("short", "open", "load")]
    run = cli("calibrate", *np.ravel(standards), "--kit", "kit.yaml", "--out", "cal.json")
    assert run.stderr == ""
    cli("correct", raw("ant"), "--cal", "cal.json", "--out", "ant.s1p")
    antenna = Result.load(tmp_path / "ant.s1p")
    assert antenna.vswr.min() == pytest.approx(1.36749, abs=1e-5)

    calibration = Calibration.load(tmp_path / "cal.json")
    for device in ("ant", "amb", "hot", "open", "short"):
        lines = (data / f"edges/expected/s11{device}.csv").read_text().split()
        mhz, real, imag = np.loadtxt([line for line in lines if "," in line], delimiter=",").T
        result = antenna if device == "ant" else calibration.correct(Result.load(raw(device)))
        np.testing.assert_allclose(result.frequency_hz, mhz * 1e6)
        np.testing.assert_allclose(result.rho, real + 1j * imag, rtol=0, atol=1e-9)


@pytest.fixture(scope="module")
def coax(data):
    def repeats(name):
        return [Result.load(path) for path in sorted(data.glob(f"coax/raw/{name}_p1*"))]

    definitions = {
        name: Result.load(next(data.glob(f"coax/definitions/{name}(*")))
        for name in ("short", "open", "match")
    }
    pairs = [(defined, raw) for name, defined in definitions.items() for raw in repeats(name)]
    return Calibration.from_readings(pairs), repeats("mismatch")


def test_coax_mismatch_is_inside_its_certified_ellipse(data, coax):
    calibration, repeats = coax
    certificate = np.loadtxt(
        data / "coax/definitions/mismatch_female.csv", delimiter=",", skiprows=1
    )
    for raw in repeats:
        result = calibration.correct(raw)
        _, ours, theirs = np.intersect1d(
            result.frequency_hz, certificate[:, 0], return_indices=True
        )
        error = result.rho[ours] - certificate[theirs, 1:3] @ [1, 1j]
        assert len(error) == 81
        assert np.all(mahalanobis2(error, certificate[theirs][:, [3, 4, 6]]) < ELLIPSE_95)
        assert np.abs(error).max() < 0.0036


def test_repeats_of_the_standards_predict_the_scatter_of_a_device(coax):
    calibration, repeats = coax
    points = np.array([calibration.correct(raw).points for raw in repeats])
    scatter = np.var(points["rho"], axis=0, ddof=1)
    predicted = points[0]["rho_cov"][:, ::2].sum(axis=1)
    assert 0.3 < np.sqrt(np.mean(scatter / predicted)) < 1.5


def test_three_standards_give_what_scikit_rf_gives(data):
    names = ("short", "ds", "load")
    ideals = [skrf.Network(data / f"waveguide/ideals/{name}.s1p") for name in names]
    measured = [skrf.Network(data / f"waveguide/measured/{name}.s1p") for name in names]
    device = skrf.Network(data / "waveguide/measured/ro.s1p")
    ours = Calibration.from_readings(zip(ideals, measured, strict=True)).correct(device)
    theirs = OnePort(measured, ideals).apply_cal(device)
    network = ours.to_network()
    np.testing.assert_allclose(network.s, theirs.s, rtol=0, atol=1e-10)
    assert network.frequency == theirs.frequency


def test_waveguide_standards_disagree_about_as_much_as_with_scikit_rf(data, cli):
    folder = data / "waveguide"
    standards = [
        ("--standard", folder / f"ideals/{name}.s1p", folder / f"measured/{name}.s1p")
        for name in WAVEGUIDE
    ]
    run = cli("calibrate", *np.ravel(standards), "--out", "cal.json")
    assert "standards disagree" in run.stderr
    rows = [line.split() for line in run.stdout.splitlines() if "ideals" in line]
    for row, theirs in zip(rows, WAVEGUIDE.values(), strict=True):
        assert float(row[3]) == pytest.approx(theirs, rel=0.3)


@pytest.mark.parametrize(
    "name", ["sol_27_30", "full_v2_200_300", "test_1port_broken", "test_1port_fixed"]
)
def test_nanovna_saver_calibrations_solve(data, name):
    path = data / f"nanovna-cal/{name}.cal"
    table = np.loadtxt(path, comments=("#", "!"))
    calibration = Calibration.load(path)
    for column, rho in ((1, -1), (3, 1), (5, 0)):
        result = calibration.correct(table[:, column : column + 2] @ [1, 1j])
        np.testing.assert_allclose(result.rho, rho, atol=1e-12)
