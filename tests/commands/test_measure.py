import fcntl
import json
import os
import pty
import struct
import termios
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import skrf
import soundfile

from reflectometer import Calibration
from support.streaming import strict_json

GAINS = ["--reflected-gains", "1,0", "--incident-gains", "0,1"]
BRIDGE_RATIO = 0.00187063 + 0.63093499j  # Mark Williamsen's own result
RHO = 0.3 + 0.4j  # of the `tone` fixture


def records(result):
    return [strict_json(line) for line in result.stdout.splitlines()]


def rhos(found):
    return np.array([complex(*record["rho"]) for record in found])


def test_a_real_bridge_needs_no_signal_options(cli, data):
    found = records(cli("measure", data / "bridge/two-arms.wav", *GAINS, "--json"))
    assert [(one["seq"], one["sample"], one["flags"]) for one in found] == [
        (index, 960 * index, []) for index in range(5)
    ]
    assert np.abs(rhos(found) - BRIDGE_RATIO).max() < 2e-4


def test_the_table_gives_values_uncertainty_and_flags_in_words(cli, tone, tmp_path):
    samples, rate = soundfile.read(tmp_path / tone())
    samples[-4800:] = np.random.default_rng(1).normal(0, 1e-4, (4800, 2))
    soundfile.write(tmp_path / "tone.wav", samples, rate, "FLOAT")
    header, first, *_, last = cli("measure", "tone.wav", *GAINS).stdout.splitlines()
    assert {"rho", "+/-95%", "VSWR", "flags"} <= set(header.split())
    _, rho, reach, vswr, low, _, high, loss, z, _ = first.split()
    assert abs(complex(rho) - RHO) < float(reach) * 1.5 < 1e-4
    assert float(low) <= float(vswr) <= float(high) and float(vswr) == pytest.approx(3, abs=1e-3)
    assert (float(loss), complex(z)) == pytest.approx((6.02, 50 * (1 + RHO) / (1 - RHO)), abs=0.01)
    assert "no signal" in last


def test_options_choose_the_samples_and_describe_the_points(cli, tone):
    options = "--skip 1000 --samples 9.7k --bandwidth 100Hz --average 5 --use-channels 2,0 "
    options += "--if 1kHz --no-track --harmonics 3 --frequency 14.2M --z0 75 --name shack --json"
    found = records(cli("measure", tone((0.5, 0.1, 0.1)), *GAINS, *options.split()))
    assert [record["sample"] for record in found] == [1000, 3400, 5800, 8200]
    wanted = {"name": "shack", "frequency_hz": 14.2e6, "if_hz": 1e3, "z0": 75, "averaged": 5}
    assert found[0] | wanted == found[0]
    assert np.abs(rhos(found)).max() < 1e-4  # Against 50 ohm rho is 0.2: a load of 75 ohm.


def test_an_iq_recording_a_channel_gives_time_and_radio_frequency(cli, tmp_path):
    carrier = np.exp(-2j * np.pi * 0.0125 * np.arange(20_000))
    for name, phasor in ("a", RHO / 2), ("b", 0.5):
        noise = np.random.default_rng(ord(name)).normal(0, 1e-4, 40_000).view(complex)
        (phasor * carrier + noise).astype("<c8").tofile(tmp_path / f"{name}.sigmf-data")
        capture = {"core:frequency": 145e6, "core:datetime": "1970-01-01T00:01:00Z"}
        facts = {"core:datatype": "cf32_le", "core:sample_rate": 1e6}
        meta = json.dumps({"global": facts, "captures": [capture]})
        (tmp_path / f"{name}.sigmf-meta").write_text(meta)
    found = records(
        cli("measure", "a.sigmf-meta", "b.sigmf-meta", *GAINS, "--skip", "5k", "--json")
    )
    assert np.abs(rhos(found) - RHO).max() < 1e-4
    assert (found[0]["frequency_hz"], found[0]["time"]) == (145e6 - 12_500, pytest.approx(60.005))


def test_raw_samples_come_through_a_pipe(start, tone, tmp_path):
    samples, _ = soundfile.read(tmp_path / tone(), dtype="int16")
    options = "--format ri16_le --rate 48k --channels 2 --if 1k --skip 7 --window 4k --json"
    process = start("measure", "-", *GAINS, *options.split(), stdin=-1, text=False)
    found = [strict_json(line) for line in process.communicate(samples.tobytes())[0].splitlines()]
    assert len(found) == 11 and np.abs(rhos(found) - RHO).max() < 1e-4


def test_out_writes_touchstone_that_scikit_rf_reads(cli, tone, tmp_path):
    result = cli("measure", tone(), *GAINS, "--frequency", "7M", "--out", "a.s1p", "--quiet")
    network = skrf.Network(str(tmp_path / "a.s1p"))
    assert result.stdout == "" and list(network.f) == [7e6]
    assert abs(network.s[0, 0, 0] - RHO) < 1e-4


@pytest.mark.parametrize(
    "source", ["sim:75ohm,taps=coupler", "sim:75ohm,taps=coupler,iq,real-time"]
)
def test_recorded_samples_replay_to_the_same_result(cli, source):
    options = [*GAINS, "--window", "500", "--skip", "123", "--samples", "20k", "--json"]
    first = records(cli("measure", source, *options, "--record", "kept"))
    again = records(cli("measure", "kept.sigmf-meta", *options))
    assert len(first) == 40
    for one, other in zip(first, again, strict=True):
        assert one.pop("time") == pytest.approx(other.pop("time"), rel=0, abs=1e-5)
        # R and X share one rounding error, however small either is.
        assert complex(*one.pop("z")) == pytest.approx(complex(*other.pop("z")), 1e-12)
        assert one == {key: pytest.approx(value, 1e-12, 1e-15) for key, value in other.items()}


def test_demod_gives_each_channels_steady_phasor(cli, tone):
    found = records(cli("demod", tone(), "--if", "1k", "--no-track", "--window", "777", "--json"))
    assert [record["sample"] for record in found] == list(range(0, 48_000 - 776, 777))
    u = np.array([record["u"] for record in found]) @ [1, 1j]
    assert np.abs(u - [0.15 + 0.2j, 0.5]).max() < 3e-5
    variance = np.mean([record["u_cov"] for record in found], axis=(0, 1))[[0, 2]]
    assert variance == pytest.approx([2 * 1e-8 / 777] * 2, rel=0.25)


def test_demod_takes_one_channel_and_shows_a_table(cli, tone):
    _, row, *_ = cli("demod", tone((0.5j,)), "--bare", "--if", "1k").stdout.splitlines()
    assert [float(cell) for cell in row.split()[:6]] == pytest.approx(
        [0, 1000, 0, 0.5, -6.02, 90], abs=0.01
    )


def test_a_flag_on_nearly_every_point_is_explained_once(cli, tone):
    result = cli("measure", tone((0.3, 1.2), subtype="ULAW"), *GAINS, "--window", "480", "--json")
    assert all("clipped" in record["flags"] for record in records(result))
    assert result.stderr.count("clipped") == 1 and "lower the level" in result.stderr


def test_a_terminal_shows_progress_and_a_pipe_does_not(start, cli, tone):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    process, shown = start("measure", tone(), *GAINS, "--json", stderr=theirs), b""
    os.close(theirs)
    with open(ours, "rb", 0) as terminal, suppress(OSError):  # noqa: PTH123
        while chunk := terminal.read(4096):
            shown += chunk
    assert b"/10 [" in shown and len(process.stdout.readlines()) == 10
    assert cli("measure", "tone.wav", *GAINS).stderr == ""


def test_the_simulator_is_set_up_as_it_was_calibrated(cli, tmp_path):
    made_with = {"sample_rate": 96e3, "if_hz": 4.8e3}
    replace(Calibration.from_gains([1, 0], [0, 1]), settings=made_with).save(tmp_path / "a.json")
    result = cli("measure", "sim:75ohm", "--cal", "a.json", "--samples", "96k", "--json")
    found = records(result)
    assert (len(found), found[0]["if_hz"], result.stderr) == (10, pytest.approx(4.8e3, 1e-5), "")
    assert np.abs(rhos(found) - 0.2).max() < 1e-3
