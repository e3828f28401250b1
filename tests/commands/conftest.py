import subprocess
import sys

import numpy as np
import pytest
import soundfile


@pytest.fixture
def tone(tmp_path):
    """Write a noisy 1 kHz tone at 48 kHz with these phasors, computed here, as tone.wav."""

    def write(phasors=(0.15 + 0.2j, 0.5), count=48_000, subtype="PCM_24"):
        carrier = np.exp(2j * np.pi * np.arange(count)[:, None] / 48)
        noise = np.random.default_rng(0).normal(0, 1e-4, (count, len(phasors)))
        samples = np.clip((carrier * phasors).real + noise, -1, 1)
        soundfile.write(tmp_path / "tone.wav", samples, 48_000, subtype)
        return "tone.wav"

    return write


@pytest.fixture
def start(tmp_path):
    """Start a command and leave it running. Whatever is left of it ends with the test."""
    started = []

    def launch(*args, **options):
        command = [sys.executable, "-m", "reflectometer", *map(str, args)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, cwd=tmp_path, **pipes | options))
        return started[-1]

    yield launch
    for process in started:
        with process:
            process.kill()
