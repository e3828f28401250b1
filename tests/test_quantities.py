import pytest

from reflectometer import ReflectometerError
from reflectometer.quantities import format_quantity, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("14.2M", "Hz", 14_200_000),
        ("14.2 MHz", "Hz", 14_200_000),
        ("14.2mhz", "Hz", 14_200_000),
        ("5 mHz", "Hz", 0.005),
        ("1e6", "Hz", 1e6),
        ("48K", "Hz", 48e3),
        ("-100 khz", "Hz", -1e5),
        ("2.4 MS/s", "Hz", 2.4e6),
        ("33ps", "s", 33e-12),
        ("10 \N{MICRO SIGN}s", "s", 1e-5),
        ("49.8ohm", "ohm", 49.8),
        ("1 k\N{OHM SIGN}", "ohm", 1000),
        ("50f", "F", 50e-15),
        ("50 fF", "F", 50e-15),
        ("5m", "m", 5),
        ("5 mm", "m", 0.005),
    ],
)
def test_usual_spellings_are_read(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize("text", ["", "fast", "14,2M", "33ps", "nan", "inf", "1e999", "1 2"])
def test_other_text_is_refused(text):
    with pytest.raises(ReflectometerError):
        parse_quantity(text, "Hz")


def test_formatting_picks_a_prefix_after_rounding():
    assert format_quantity(14.2e6, "Hz") == "14.2 MHz"
    assert format_quantity(999_999.99, "Hz") == "1 MHz"
    assert format_quantity(0, "s") == "0 s"
