"""Reading what a live command prints."""

import json
import re
import subprocess
import sys
from contextlib import contextmanager

import numpy as np

RATIO = "--reflected-gains", "1,0", "--incident-gains", "0,1"


def records(output):
    return [json.loads(line) for line in output.splitlines()]


def column(points, key):
    """Return one key of all records, with `[re, im]` as a complex number."""
    values = np.array([point[key] for point in points], float)
    return values @ [1, 1j] if values.shape[1:] == (2,) else values


def unflagged(points):
    return [point for point in points if not point["flags"]]


@contextmanager
def running(*arguments, **options):
    """Start a command, with pipes to and from it."""
    command = [sys.executable, "-m", "reflectometer", *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def calibrate_by_hand(arguments, connect):
    """Run the guided calibration, calling `connect(name)` when asked. Return the names asked."""
    asked, said = [], ""
    with running("calibrate", *arguments) as command:
        for line in command.stderr:
            said += line
            if request := re.search(r"Connect the (\w+), then press Enter", line):
                asked.append(request[1])
                connect(request[1])
                print(file=command.stdin, flush=True)
        assert command.wait() == 0, said
    return asked


def squared_sigmas(points, truth):
    """Return each point's squared distance from the truth, by its stated uncertainty."""
    error = column(points, "rho") - truth
    parts = np.column_stack([error.real, error.imag])
    cov = column(points, "rho_cov_total")[:, [[0, 1], [1, 2]]]
    return np.einsum("pi,pij,pj->p", parts, np.linalg.inv(cov), parts)
