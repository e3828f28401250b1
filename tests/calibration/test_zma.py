"""`.zma` files, as loudspeaker programs and spreadsheets write them."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reflectometer import ReflectometerError, ReflectometerWarning, Result
from reflectometer.core import limits
from reflectometer.core.flags import Flag
from support.sweeps import points_of

PLAIN = "* Freq(Hz) Z(Ohms) Phase(degrees)\n20.5 8.5 90\n1000 6 -60.0\n"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("zma") / "x.zma"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return Result.load(path)

    return read


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "8 ohm woofer\r\nFreq\tMag\tPhase\r\n1e3\t6\t300\r\n20.5\t8.5\t90",
        "20,5;8,5;90;\n;;\n1000;6;-60\n",
        "20.5,8.5,90\n1000, 6, -60 * a remark\n",
        '; 1 2 3\n"20,5","8,5","90"\n1000, 6,0, -60,0\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_spelling_gives_the_same_impedances(load, text, encoding):
    result = load(text, encoding)
    assert result.frequency_hz.tolist() == [20.5, 1000]
    np.testing.assert_allclose(result.impedance, [8.5j, 3 - 27**0.5 * 1j])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("20 8.5\n", "line 1: a row is three"),
        ("1 000 8,5 10\n", "three numbers"),
        (PLAIN + "2k nan 0\n", "line 4"),
        (PLAIN + "2,000 6 0\n", "both commas and points"),
        ("#DIV/0!,8.5,10\n30,8,0\n", "line 1"),
        ("about 20,8.5,10\n30,8,0\n", "line 1"),
        ("Phase Z Freq\n10 6 20\n", "must be hertz"),
        ("20 -3 10\n", "negative"),
        ("Freq (kHz) Z Phase\n1 6 10\n", "must be hertz"),
        ("* Freq(Hz) SPL(dB) Phase(degrees)\n20 86 10\n", "must be hertz"),
        ("* nothing\n", "no rows"),
    ],
)
def test_what_could_be_misread_is_refused(load, text, cause):
    with pytest.raises(ReflectometerError, match=cause):
        load(text)


def test_too_many_rows_are_refused_and_no_phase_is_warned_of(load, monkeypatch):
    with pytest.warns(ReflectometerWarning, match="every phase is 0"):
        load("20 8 0\n50 30 0\n")
    monkeypatch.setattr(limits, "MAX_POINTS", 1)
    with pytest.raises(ReflectometerError, match="the limit"):
        load(PLAIN)


def test_a_written_file_is_plain_and_reads_back(tmp_path):
    points = points_of([30, 10, 20, 40], [0.5j, -0.5, 1, np.nan])
    points["z0"], points["flags"][0] = 8, Flag.CLIPPED
    with pytest.warns(ReflectometerWarning):
        Result(points, "8 \N{OHM SIGN}", True).save(tmp_path / "x.zma")
    rows = np.loadtxt(tmp_path / "x.zma", comments="*", encoding="ascii")
    np.testing.assert_allclose(rows, [[10, 8 / 3, 0], [30, 8, np.degrees(np.arctan(4 / 3))]])
    back = Result.load(tmp_path / "x.zma")
    np.testing.assert_allclose(back.rho, [-0.5, 0.5j], atol=1e-15)
    assert (back.name, back.corrected, back.flags) == ("8 \N{OHM SIGN}", True, [[], ["clipped"]])


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(PLAIN)), st.integers(0, 4), st.text('019.,;e-*" \n\0naif_', max_size=6))
def test_a_damaged_file_is_read_or_refused(load, start, cut, junk):
    with warnings.catch_warnings(), suppress(ReflectometerError):
        warnings.simplefilter("ignore", ReflectometerWarning)
        result = load(PLAIN[:start] + junk + PLAIN[start + cut :])
        assert np.isfinite(result.rho).all()
        assert (result.frequency_hz >= 0).all()
