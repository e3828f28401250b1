"""Files as format version 1 wrote them. Every release must read them: never write them again."""

from pathlib import Path

import numpy as np
import pytest

from reflectometer import Calibration, Result
from reflectometer.core.flags import Flag
from reflectometer.formats.raw_sweep import read_raw_sweep

CALIBRATION = Path(__file__).with_name("calibration-v1.json")
RAW_SWEEP = Path(__file__).with_name("raw-sweep-v1.json")
LOAD = 0.3 - 0.4j  # that three simulated taps saw, behind a cable


def test_a_version_1_calibration_keeps_its_settings_and_readings():
    calibration = Calibration.load(CALIBRATION)
    assert (calibration.channels, calibration.z0) == (3, 50)
    assert list(calibration.frequency_hz) == [1e6, 2e6, 3e6, 4e6, 5e6, 6e6]
    assert calibration.settings == {"sample_rate": 48e3, "if_hz": 1e3, "receiver_gain": [20] * 3}
    assert [load.name for load in calibration.readings] == ["short", "open", "load", "150ohm"]
    with pytest.warns(UserWarning, match="band breaks"):
        assert calibration.gains_at(4.5e6).uncalibrated


def test_a_version_1_raw_sweep_keeps_its_labels():
    phasors, settings = read_raw_sweep(RAW_SWEEP)
    assert phasors.u[0, 0] == -0.17535789909181682 + 0.07818737719981798j
    assert phasors.cov[0, 1].tolist() == [[2e-8, 0], [0, 2e-8]]
    assert list(phasors.metadata["sweep_index"]) == [0, 1, 2, 3]
    assert settings["band_breaks_hz"] == [5e6]


def test_together_they_still_give_the_same_result(cli, tmp_path):
    cli("correct", RAW_SWEEP, "--cal", CALIBRATION, "--out", "load.jsonl")
    points = Result.load(tmp_path / "load.jsonl").points
    assert list(points["frequency_hz"]) == [1e6, 2.5e6, 4e6, 6e6]
    assert list(points["flags"]) == [0, 0, Flag.GLITCH, 0]
    np.testing.assert_allclose(points["rho"], LOAD, atol=1e-3)
    assert points["rho"][0] == pytest.approx(0.299713154 - 0.399619273j, abs=1e-8)
    np.testing.assert_allclose(points["rho_cov_total"][0], [3.215e-7, 6.04e-8, 2.635e-7], rtol=0.01)
