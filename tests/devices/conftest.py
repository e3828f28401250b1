"""Devices of the tests' own. No fixture lets a driver look for anything else."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest

from support.sound_loop import sound_loop


@pytest.fixture
def sound_server(request, monkeypatch):
    """The PulseAudio process behind `audio:card`. A parameter is the frequency of the mains."""
    with (
        tempfile.TemporaryDirectory() as folder,
        sound_loop(Path(folder), getattr(request, "param", 0)) as (server, environment),
    ):
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        yield server


@pytest.fixture(scope="session")
def soapy_modules(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soapy")
    source = Path(__file__).with_name("bench_driver.cpp")
    build = ["g++", "-O2", "-shared", "-fPIC", source, "-lSoapySDR", "-o", folder / "bench.so"]
    subprocess.run(build, check=True)
    return folder


class Bench:
    """The outside of the SDR in bench_driver.cpp."""

    def __init__(self, folder):
        self._load, self._log = folder / "bench-load.txt", folder / "bench-log.txt"
        self.arguments = f"load={self._load},log={self._log}"
        self.spec = f"soapy:driver=bench,{self.arguments}"

    def connect(self, rho, frequency_hz=0.0):
        fresh = self._load.with_suffix(".new")
        np.savetxt(fresh, np.column_stack([frequency_hz, np.real(rho), np.imag(rho)]))
        fresh.replace(self._load)

    def history(self, setting):
        """Return the values that a setting such as `tx0 gain` was given, in order."""
        rows = [line.rpartition(" ") for line in self._log.read_text().splitlines()]
        return [value for name, _, value in rows if name == setting]


@pytest.fixture
def bench(soapy_modules, tmp_path, monkeypatch):
    # The system's modules stay unloaded: some of them search the network.
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(soapy_modules))
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(soapy_modules))
    return Bench(tmp_path)
