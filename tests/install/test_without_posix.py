"""Commands that need no device, on a Python that lacks what Windows lacks."""

import os
import sys

import numpy as np
import pytest

HIDE = """
import os, select, signal, socket, sys

import subprocess  # It takes the lack of Windows' own modules to mean POSIX.

os.supports_dir_fd = set()  # So that shutil takes the way that it takes on Windows.
sys.modules.pop("shutil", None)

for module, names in {
    os: "pread pwrite O_NONBLOCK symlink mkfifo fork fchmod fdatasync getuid geteuid killpg",
    signal: "SIGHUP SIGPIPE SIGALRM SIGKILL SIGQUIT SIGUSR1 alarm setitimer pthread_sigmask",
    select: "select poll epoll",
    socket: "AF_UNIX",
}.items():
    for name in names.split():
        delattr(module, name)
sys.modules.update(dict.fromkeys("fcntl termios tty pwd grp resource".split()))
"""


@pytest.fixture
def without_posix(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(HIDE)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ["PYTHONPATH"]])}


def test_the_demo_runs(cli, without_posix):
    assert "Lowest VSWR" in cli("demo", "--publish", "tcp://127.0.0.1:*", env=without_posix).stdout


def test_a_sweep_is_recorded_replayed_and_written(cli, without_posix, tmp_path):
    band = "--from", "1M", "--to", "2M", "--points", 3
    cli("sweep", "sim:75ohm", *band, "--record", "a", env=without_posix)
    cli("sweep", "a.sigmf-meta", "--out", "a.csv", env=without_posix)
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert table["rho_re"] == pytest.approx([0.2] * 3, abs=0.01)


def test_a_pipe_is_read(cli, without_posix, tmp_path):
    tone = np.exp(0.2j * np.pi * np.arange(4800))
    np.outer(tone, [0.5, 0.5]).astype("<c8").tofile(tmp_path / "raw")
    layout = "--format", "cf32", "--rate", "48k", "--channels", 2, "--window", 480
    with (tmp_path / "raw").open() as raw:
        result = cli("demod", "-", *layout, "--json", stdin=raw, env=without_posix)
    assert len(result.stdout.splitlines()) == 10


def test_ipc_is_refused_with_what_to_use(cli, without_posix):
    assert "use tcp://" in cli("listen", "ipc://a", ok=False, env=without_posix).stderr


def test_the_blocks_are_registered_without_a_link(shell, without_posix):
    python, path = sys._base_executable, without_posix["PYTHONPATH"]
    register = python, "-m", "reflectometer", "register"
    for _ in range(2):  # as after an upgrade
        shell(*register, PYTHONPATH=path)
    assert (
        "Analyzer"
        in shell(python, "-c", "from reflectometer.blocks import Analyzer as A; print(A)").stdout
    )
    shell(*register, "--remove", PYTHONPATH=path)
    assert not list(shell.home.glob(".local/lib/*/site-packages/reflectometer*"))
