"""However a command ends, nothing that was there or was measured is lost."""

import os
import resource
import signal
import time
from functools import partial
from pathlib import Path

import pytest

from reflectometer import ReflectometerError
from reflectometer.cli.measure import measure
from reflectometer.formats.recordings import SigmfWriter, open_recording
from support.streaming import ANY_PORT, strict_json

ENDLESS = ["measure", "sim:75ohm", "--window", "480", "--json"]


def whole_lines(path):
    return [strict_json(line) for line in path.read_text().split("\n")[:-1]]


def after_three_points(process):
    assert [strict_json(process.stdout.readline())["seq"] for _ in range(3)] == [0, 1, 2]
    return process


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_endless_measurement_ends_well_and_keeps_its_points(start, tmp_path, ending):
    (tmp_path / "log.jsonl").write_text("old")
    heed = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    process = after_three_points(start(*ENDLESS, "--out", "log.jsonl", preexec_fn=heed))
    process.send_signal(ending)
    shown = 3 + len(process.stdout.readlines())
    assert (process.wait(), process.stderr.read()) == (0, "")
    assert [record["seq"] for record in whole_lines(tmp_path / "log.jsonl")] == list(range(shown))


def test_a_measurement_that_is_cut_short_keeps_its_points_and_says_so(start, tmp_path):
    process = after_three_points(start(*ENDLESS, "--samples", "1e12", "--out", "log.jsonl"))
    process.send_signal(signal.SIGINT)
    assert "Interrupted" in process.communicate()[1] and process.returncode == 130
    assert len(whole_lines(tmp_path / "log.jsonl")) >= 3


def test_kill_leaves_the_old_result_and_a_readable_log_and_recording(start, tmp_path):
    (tmp_path / "log.jsonl").write_text("old")
    process = after_three_points(start(*ENDLESS, "--out", "log.jsonl", "--record", "kept"))
    process.kill(), process.wait()
    assert (tmp_path / "log.jsonl").read_text() == "old"
    logged = len(whole_lines(tmp_path / "log.partial.jsonl"))
    assert logged >= 3 and open_recording(tmp_path / "kept").total_samples >= 480 * logged


def test_no_point_is_shown_before_its_samples_are_recorded(tmp_path, monkeypatch, capsys):
    def write(writer, chunks):
        time.sleep(0.2)  # A slow disk. However long it takes, nothing may come out meanwhile.
        raise ReflectometerError("the disk is gone")

    monkeypatch.setattr(SigmfWriter, "write", write)
    with pytest.raises(ReflectometerError, match="the disk is gone"):
        arguments = [*ENDLESS[1:], "--samples", "4800", "--record", str(tmp_path / "kept")]
        measure.main(arguments, standalone_mode=False)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("command", ["measure", "demod"])
def test_a_reader_that_has_had_enough_ends_the_command_quietly(start, command):
    process = start(command, "sim", "--window", "480")
    process.stdout.readline(), process.stdout.close()
    assert (process.wait(), process.stderr.read()) == (0, "")


def test_a_full_or_closed_standard_output_is_named(start, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with Path("/dev/full").open("w") as full:
        for options in ({"stdout": full}, {"preexec_fn": lambda: os.close(1)}):
            process = start(*ENDLESS, **options)
            told = process.communicate()[1]
            assert process.returncode == 1 and "standard output" in told and "Traceback" not in told


def test_ctrl_c_ends_the_wait_for_subscribers(start):
    process = start(*ENDLESS, "--publish", ANY_PORT, "--wait-subscribers", 1)
    process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert process.communicate()[0] == "" and process.returncode == 130


def test_a_block_that_fails_fails_the_command(start, tmp_path):
    no_cache = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}  # Python would keep half a file.
    process = after_three_points(start(*ENDLESS, "--record", "kept", env=no_cache))
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1, 1))  # The disk is full.
    told = process.communicate()[1]
    assert process.returncode == 1 and "Traceback" not in told
    assert "cannot write kept.sigmf-data" in told
