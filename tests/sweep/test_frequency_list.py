import pytest
from click.testing import CliRunner

from reflectometer import ReflectometerError, ReflectometerWarning
from reflectometer.cli.sweep import sweep
from reflectometer.formats.frequency_list import read_frequencies


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "list.txt").write_text(text, encoding)
    return read_frequencies(tmp_path / "list.txt").tolist()


@pytest.mark.parametrize(
    "text",
    [
        "7100000\n14250000\n",
        "# bands\r\n7.1M\r\n\r\n14.25 MHz  ! phone",
        "7.1e6, 14.25e6",
        "7,1 MHz\n14,25 MHz\n",
        "7 100 000\n14,250,000\n",
        "Frequency (MHz)\n7.1\n14.25\n",
        "Frequency,band\nMHz,\n7.1,40 m\n14.25,20 m\n",
        "MHz;band\n7,1;40 m\n14,250;20 m\n",
        "My bands\nband,frequency_khz\n40 m,7100\n20 m,14250\n,\n",
        'Frequenz/MHz;Band\n7,1;"40 m"\n14,25;"20 m"\n',
        "7100000\t40 m\n14250000\t20 m\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_lists_read_as_people_and_spreadsheets_write_them(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == [7.1e6, 14.25e6]


def test_a_row_of_totals_is_no_frequency(tmp_path):
    with pytest.warns(ReflectometerWarning, match="line 4: left out a row of totals"):
        assert read(tmp_path, "band,kHz\n40 m,7100\n20 m,14250\nTotal,21350") == [7.1e6, 14.25e6]


def test_a_decimal_comma_in_the_option_is_not_taken_for_two_frequencies():
    result = CliRunner().invoke(sweep, ["sim", "--frequencies", "7M,14,1M"])
    assert result.exit_code and "write 14.1M with a point" in result.output


def test_a_touchstone_file_gives_its_frequencies(data):
    frequencies = read_frequencies(data / "touchstone/typed/unsorted-and-above-one.s1p")
    assert {7.0e6, 7.2e6} <= set(frequencies)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no frequencies"),
        ("100\nmany\n", "line 2"),
        ("100\n#REF!\n", "line 2"),
        ("100\n-5\n", "above 0"),
        ("7,100\n14,250\n", "comma"),
        ("7,100 kHz\n14,250 kHz\n", "comma"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, cause):
    with pytest.raises(ReflectometerError, match=cause):
        read(tmp_path, text)
