import numpy as np
import pytest
import skrf

from reflectometer import ReflectometerError
from reflectometer.models.loads import parse_load, tabulated

F = np.array([1e6, 14.2e6, 50e6])
JW = 2j * np.pi * F


@pytest.mark.parametrize(
    ("text", "z"),
    [
        ("short", 0),
        ("Load", 50),
        ("0.2", 75),
        ("0.5j", 30 + 40j),
        ("75ohm", 75),
        ("30+40johm", 30 + 40j),
        ("30 - j40 ohm", 30 - 40j),
        ("1kohm", 1000),
        ("36ohm + 10uH + 12pF", 36 + JW * 10e-6 + 1 / (JW * 12e-12)),
        ("5ohm+1e+3ohm//10pF||2uH", 5 + 1 / (1e-3 + JW * 10e-12 + 1 / (JW * 2e-6))),
    ],
)
def test_a_description_gives_its_impedance(text, z):
    assert parse_load(text)(F) == pytest.approx((z - 50) / (z + 50) + 0 * F)


def test_a_lossy_line_agrees_with_scikit_rf():
    gamma = 0.4 / 8.685889638 / 5 + JW / (0.8 * 299792458)
    z = skrf.tlineFunctions.zl_2_zin(75, 20, gamma * 5)
    assert parse_load("20ohm@5m/0.8/0.4dB/75ohm")(F) == pytest.approx((z - 50) / (z + 50))


def test_measured_points_are_sorted_joined_and_taken_to_50_ohm():
    load = tabulated([2e6, 1e6], [0, -0.2], z0=75)
    assert load(np.array([1e6, 1.5e6, 2e6])) == pytest.approx([0, 0.1, 0.2])


@pytest.mark.parametrize("text", ["", "75", "nan", "dipole", "0pF", "5ohm+", "load@", "load@1m/2"])
def test_nonsense_is_refused_with_the_forms_that_work(text):
    with pytest.raises(ReflectometerError, match="A load is short, open"):
        parse_load(text)
