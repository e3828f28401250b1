"""What a killed run leaves behind."""

import subprocess
import sys
import time

import pytest

from reflectometer import Result
from reflectometer.formats.atomic import replacing, write_atomically
from reflectometer.formats.raw_sweep import read_raw_sweep

_DIE_WHILE_WRITING = """
import os, sys
from reflectometer.formats.atomic import replacing
with replacing(sys.argv[1]) as scratch:
    scratch.write_text("half")
    os.kill(os.getpid(), 9)
"""


@pytest.mark.parametrize("name", ["x.s1p", "x.json"])
def test_a_continuous_sweep_is_on_the_disk_before_it_ends(start, tmp_path, name):
    span = "--from", "14M", "--to", "14.3M", "--points", 5
    process = start("sweep", "sim:real-time", *span, "--continuous", "--quiet", "--out", name)
    deadline = time.monotonic() + 60
    while not (tmp_path / name).exists() and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.02)
    assert process.poll() is None
    process.kill()
    path = tmp_path / name
    assert len(Result.load(path) if name == "x.s1p" else read_raw_sweep(path)[0]) == 5


def test_the_next_run_clears_what_a_dead_one_left_and_nothing_else(tmp_path):
    users = {tmp_path / name for name in (".x-0123abcd.csv", "x.partial.csv", ".reflectometer.tmp")}
    for path in users:
        path.touch()
    with replacing(tmp_path / "alive.csv") as scratch:
        scratch.write_text("whole")
        subprocess.run([sys.executable, "-c", _DIE_WHILE_WRITING, tmp_path / "x.csv"], check=False)
        assert [path.read_text() for path in tmp_path.glob(".*/x.csv")] == ["half"]
        write_atomically(tmp_path / "y.csv", "new")
    assert set(tmp_path.iterdir()) == users | {tmp_path / "alive.csv", tmp_path / "y.csv"}
    assert (tmp_path / "alive.csv").read_text() == "whole"
