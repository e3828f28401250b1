import pytest

from reflectometer import ReflectometerError
from reflectometer.core.quantities import format_quantity, parse_complex, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("14.2M", "Hz", 14_200_000),
        ("14.2 MHz", "Hz", 14_200_000),
        ("14.2mhz", "Hz", 14_200_000),
        ("14,1M", "Hz", 14_100_000),
        ("0,125 k", "Hz", 125),
        ("14,100,000", "Hz", 14_100_000),
        ("1.234,5", "Hz", 1234.5),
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


@pytest.mark.parametrize("text", ["", "fast", "1,2,3", "33ps", "nan", "inf", "1e999", "1 2"])
def test_other_text_is_refused(text):
    with pytest.raises(ReflectometerError):
        parse_quantity(text, "Hz")


@pytest.mark.parametrize(
    "text", ["30-4j", "(30-4J)", "30 - 4i", "30,0-j4 Ohm", "30-j4 Ohm", "3e1-j.4e1"]
)
def test_complex_numbers_are_read_as_programs_and_engineers_write_them(text):
    assert parse_complex(text, "ohm") == 30 - 4j


@pytest.mark.parametrize("text", ["", "inf", "nan", "1+2j3", "1e999j", "50ohm"])
def test_other_text_is_no_complex_number(text):
    with pytest.raises(ReflectometerError):
        parse_complex(text)


@pytest.mark.parametrize("text", ["14,100M", "1,000", "1,2,3", "1,5.2"])
def test_an_unclear_comma_is_named(text):
    with pytest.raises(ReflectometerError, match="comma"):
        parse_quantity(text, "Hz")


def test_formatting_picks_a_prefix_after_rounding():
    assert format_quantity(14.2e6, "Hz") == "14.2 MHz"
    assert format_quantity(999_999.99, "Hz") == "1 MHz"
    assert format_quantity(0, "s") == "0 s"
