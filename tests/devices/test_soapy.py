"""gr-soapy's real source and sink, on the SDR in bench.hpp."""

import signal
import subprocess
import sys

import numpy as np
import pytest
import skrf

from support.live import (
    RATIO,
    calibrate_by_hand,
    column,
    records,
    running,
    squared_sigmas,
    unflagged,
)

QUICK = "--rate", "500k", "--bandwidth", 200
TONE = "--frequency", "14M", "--stimulus", "same"
STANDARDS = {"short": -1, "open": 1, "load": 0}


@pytest.mark.parametrize("lo_step", [0, "140k"])
def test_calibrate_then_sweep_gives_back_a_real_loop_antenna(cli, bench, data, tmp_path, lo_step):
    antenna = skrf.Network(data / "touchstone/loop-antenna/20m310322.s1p")
    band = "--from", "13.65M", "--to", "14.35M", "--points", 41, "--lo-step", lo_step
    arguments = bench.spec, *band, *QUICK, "--out", tmp_path / "cal.json"
    calibrate_by_hand(arguments, lambda name: bench.connect(STANDARDS[name]))

    bench.connect(antenna.s[:, 0, 0], antenna.f)
    lossy = f"{bench.spec},drop_every=97,seed=1"
    result = cli("sweep", lossy, "--bandwidth", 200, "--cal", "cal.json", "--json")

    points = records(result.stdout)
    frequency_hz = np.linspace(13.65e6, 14.35e6, 41)
    truth = np.interp(frequency_hz, antenna.f, antenna.s[:, 0, 0])
    assert "Warning" not in result.stderr
    assert unflagged(points) == points
    assert column(points, "frequency_hz") == pytest.approx(frequency_hz, abs=1e-3)
    assert column(points, "rho") == pytest.approx(truth, abs=1e-3)
    distances = squared_sigmas(points, truth)
    assert np.mean(distances < 5.99) > 0.7  # 95% are expected; fewer than 70% is one run in 10^6
    assert 0.7 < distances.mean() < 4  # 2 is expected, so the uncertainty is not padded either


def test_with_default_options_two_megahertz_take_four_los_and_replay_alike(cli, bench, tmp_path):
    arguments = bench.spec, "--from", "144M", "--to", "146M", "--out", tmp_path / "cal.json"
    calibrate_by_hand(arguments, lambda name: bench.connect(STANDARDS[name]))
    frequency_hz = np.linspace(144e6, 146e6, 101)
    z = 40 + 40j * 60 * (frequency_hz / 145e6 - 145e6 / frequency_hz)
    bench.connect(truth := (z - 50) / (z + 50), frequency_hz)

    live = cli("sweep", bench.spec, "--cal", "cal.json", "--record", "2m", "--json")
    replayed = cli("sweep", "2m.sigmf-meta", "--cal", "cal.json", "--json")
    assert len(set(bench.history("rx0 lo"))) == 4
    for result in live, replayed:
        points = records(result.stdout)
        assert "Warning" not in result.stderr and unflagged(points) == points
        assert column(points, "rho") == pytest.approx(truth, abs=2e-3)


def test_an_antenna_that_hears_an_am_station_is_swept_almost_as_well_as_a_quiet_one(cli, bench):
    bench.connect(0.3 + 0.2j)
    band = "--from", "7M", "--to", "8M", "--bandwidth", "1k", *RATIO, "--json"
    quiet, loud = (cli("sweep", bench.spec + more, *band) for more in ("", ",station=7.3e6,am=0.8"))

    def error(points):
        hz, rho = column(points, "frequency_hz"), 0.3 + 0.2j
        coupler = 0.8 * np.exp(-2j * np.pi * hz * 25e-9) * rho / (1 - (0.08 - 0.05j) * rho)
        truth = 0.06 * np.exp(-2j * np.pi * hz * 4e-9) + coupler
        return np.sqrt(np.mean(np.abs(column(points, "rho") - truth) ** 2))

    points = records(loud.stdout)
    assert len(unflagged(points)) >= 98
    assert all("interference" in point["flags"] for point in points if point["flags"])
    assert error(unflagged(points)) < 2 * error(records(quiet.stdout))
    assert "hear 7.3 MHz" in loud.stderr
    assert "hear" not in quiet.stderr


def test_one_frequency_is_calibrated_for_measure_and_another_gain_is_noticed(cli, bench, tmp_path):
    arguments = bench.spec, "--frequency", "14M", *QUICK, "--out", tmp_path / "cal.json"
    calibrate_by_hand(arguments, lambda name: bench.connect(STANDARDS[name]))
    bench.connect(0.3 + 0.2j)
    measure = "measure", bench.spec, *TONE, *QUICK, "--samples", "100k", "--cal", "cal.json"

    result = cli(*measure, "--json")
    assert "receiver gain" not in result.stderr
    measured = column(unflagged(records(result.stdout)), "rho")
    assert len(measured)
    assert measured == pytest.approx(0.3 + 0.2j, abs=1e-3)
    assert "receiver gain" in cli(*measure, "--rx-gain", "20,26").stderr


def test_a_clipped_standard_is_asked_for_again(bench, tmp_path):
    loads = iter([-1, 3, 1, 0])  # At first the open is an amplifier.
    arguments = bench.spec, "--frequency", "14M", *QUICK, "--level", 0.6
    asked = calibrate_by_hand(
        (*arguments, "--out", tmp_path / "cal.json"), lambda name: bench.connect(next(loads))
    )
    assert asked == ["short", "open", "open", "load"]


def test_no_standard_is_read_unless_somebody_connected_it(cli, bench, tmp_path):
    arguments = bench.spec, "--frequency", "14M", "--out", "cal.json"
    assert "before the short" in cli("calibrate", *arguments, input="", ok=False).stderr
    assert not (tmp_path / "cal.json").exists()


def test_gains_are_manual_and_the_transmitter_is_turned_down_on_sigterm(bench):
    spec = f"{bench.spec},rx_antenna=B"
    with running("measure", spec, *TONE, *QUICK, *RATIO, "--tx-gain", 25, "--json") as command:
        assert command.stdout.readline()
        command.send_signal(signal.SIGTERM)
        command.communicate(timeout=60)
    assert bench.history("rx0 agc") == bench.history("rx1 agc") == ["0"]
    assert bench.history("rx1 antenna") == ["B"]
    assert bench.history("rx0 lo") == bench.history("tx0 lo") == ["13950000"]
    assert bench.history("tx0 gain") == ["25", "0"]


def test_a_device_that_stalls_ends_the_command_with_an_error(cli, bench):
    result = cli("measure", f"{bench.spec},vanish=20", *TONE, *QUICK, *RATIO, ok=False)
    assert "stopped giving samples" in result.stderr


def test_a_sweep_stops_where_the_oscillator_does_not_follow(cli, bench):
    band = "--from", "999M", "--to", "1001M", "--points", 3
    result = cli("sweep", bench.spec, *band, *QUICK, *RATIO, "--json", ok=False)
    assert "tuned to 1 GHz when asked for" in result.stderr
    assert all(point["frequency_hz"] <= 1e9 for point in unflagged(records(result.stdout)))


@pytest.mark.parametrize(
    ("more", "arguments", "message"),
    [
        (",absent=1", TONE, "SoapySDRUtil --find"),
        (",busy=1", TONE, "another program"),
        ("", [], "needs --frequency"),
        ("", ["--frequency", "3G"], "it covers 1 MHz to 2 GHz"),
        ("", [*TONE, "--rate", "9M"], "--rate"),
        ("", [*TONE, "--rx-gain", 70], "from 0 to 60 dB"),
        ("", [*TONE, "--channels", 3], "cannot open 3 inputs"),
    ],
)
def test_what_the_device_cannot_do_is_refused(cli, bench, more, arguments, message):
    assert message in cli("measure", bench.spec + more, *arguments, *RATIO, ok=False).stderr


SCRIPT = """
import sys
from reflectometer import Calibration, Instrument, ReflectometerError

spec, ratio = sys.argv[1], Calibration.from_front_end("coupler")
for _ in range(2):
    with Instrument(spec, ratio, bandwidth=1e3) as good, Instrument(spec + ",vanish=50") as bad:
        try:
            bad.sweep(7e6, 8e6)
        except ReflectometerError as error:
            print(error)
        print(abs(good.measure(14e6).rho[0]), good.sweep(7e6, 7.1e6, 3).valid.all())
"""


def test_two_radios_are_open_at_once_fail_alone_and_open_again(bench):
    bench.connect(0)  # What is left is the coupler's directivity.
    script = SCRIPT.replace(
        "for _", "import reflectometer.devices.flowgraph as f; f._PATIENCE_S = 0.5\nfor _"
    )
    result = subprocess.run(
        [sys.executable, "-c", script, bench.spec], capture_output=True, text=True
    )
    lines = result.stdout.splitlines()
    assert len(lines) == 4, result.stderr
    assert all("stopped giving samples" in line for line in lines[::2])
    for magnitude, valid in map(str.split, lines[1::2]):
        assert (float(magnitude), valid) == (pytest.approx(0.06, abs=1e-3), "True")
    assert bench.history("tx0 gain").count("0") == 4
