"""Impossible settings, tried inside this process since none of them gets as far as running."""

import click
import pytest

from reflectometer import ReflectometerError
from reflectometer.cli.measure import measure
from reflectometer.estimation.preview import default_window

COUPLER = "tone.wav --front-end coupler"


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("tone.wav --reflected-gains 1,2 --incident-gains 2,4", "singular"),
        ("tone.wav --reflected-gains 1,0,1 --incident-gains 0,1,1", "channels"),
        ("tone.wav", "--cal FILE"),
        (f"{COUPLER} --if 0", "0 Hz"),
        (f"{COUPLER} --if 24k", "Nyquist"),
        (f"{COUPLER} --if -1k", "negative"),
        (f"{COUPLER} --window 4801", "4800 samples, which is shorter than one window"),
        (f"{COUPLER} --window 1000 --average 5", "shorter than 5 windows"),
        (f"{COUPLER} --skip 5k", "0 samples after --skip"),
        (f"{COUPLER} --samples 10 --window 100", "--samples 10 is shorter"),
        (f"{COUPLER} --window 1e12", "from 4 to 16777216"),
        (f"{COUPLER} --bandwidth 1e-9", "bandwidth must be"),
        (f"{COUPLER} --window 100 --bandwidth 10", "only one"),
        (f"{COUPLER} --drift-tolerance -1", "drift tolerance"),
        (f"{COUPLER} --out a.s1p", "--frequency"),
        (f"{COUPLER} --out a.xlsx", ".csv"),
        (f"{COUPLER} --out nowhere/a.csv", "no folder"),
        (f"{COUPLER} --record nowhere/a", "no folder"),
        (f"{COUPLER} --wait-subscribers 1", "needs --publish"),
        (f"{COUPLER} --publish nonsense", "tcp://HOST:PORT"),
        ("absent.wav --front-end coupler", "absent.wav does not exist"),
        ("hackrf:0 --front-end coupler", "no source"),
        (
            "a.sigmf-data --format rf32_le --rate 1k --channels 2 --front-end coupler --record a",
            "overwrite",
        ),
    ],
)
def test_the_message_names_the_cause(tone, tmp_path, monkeypatch, arguments, cause):
    tone(count=4800)
    (tmp_path / "a.sigmf-data").write_bytes(bytes(8000))
    monkeypatch.chdir(tmp_path)
    with pytest.raises((ReflectometerError, click.UsageError), match=cause):
        measure.main(arguments.split(), standalone_mode=False)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.sigmf-data", "tone.wav"]


def test_a_refusal_goes_to_standard_error_with_a_failing_status(cli, tone):
    result = cli("demod", tone(count=100), "--window", "480", "--json", ok=False)
    assert result.stdout == "" and "shorter than one window" in result.stderr


@pytest.mark.parametrize(
    "rate, if_hz, length, window",
    [
        (48e3, None, None, 4800),
        (48e3, None, 4800, 960),
        (48e3, 10, None, 9600),
        (48e3, 10, 4800, 4800),
        (61.44e6, 1e6, None, 65536),
        (8e3, None, 9, 9),
    ],
)
def test_the_default_window(rate, if_hz, length, window):
    assert default_window(rate, if_hz, length) == window
