"""The time to a whole sweep with default options, beside its limit.

The limit is points x (settling + needed samples) + retunes x round trip. The needed samples are
those that would just reach the uncertainty, and the round trip is the device's own delay plus, for
an LO, its time to lock. The radio is the tests' SoapySDR driver, which runs in real time.
"""

import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from reflectometer import Instrument
from reflectometer.core.uncertainty import ellipse

ROUNDS, POINTS, BUFFERS_S, LOCK_S = 5, 101, 0.025, 0.02
DRIVER = Path(__file__).resolve().parents[1] / "tests/devices/bench_driver.cpp"


def report(name, vna, truth, delay_s, *band, **spacing):
    seconds, results = [], []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        results.append(vna.sweep(*band, **spacing))
        seconds.append(time.perf_counter() - start)
    assert all(result.valid.all() for result in results)
    error = max(np.abs(result.rho - truth(result.frequency_hz)).max() for result in results)

    sweeper, result = vna._core.sweeper, results[-1]
    plan, rate = sweeper.plan, sweeper.plan.tuning.sample_rate
    needed = np.maximum(plan.windows, sweeper.precision.window) / rate
    if plan.uncertainty and not vna._core.source.pattern:  # A switch needs its cycles in any case.
        needed = needed * (ellipse(result.points["rho_cov"])[0] / plan.uncertainty) ** 2
    retunes = len(np.unique(plan.lo_hz))
    round_trip = delay_s + LOCK_S * (plan.tuning.if_hz is not None)
    limit = np.sum(plan.settling + needed) + retunes * round_trip
    usual = statistics.median(seconds)
    figures = f"{seconds[0]:8.2f}{usual:8.2f}{limit:8.2f}{usual / limit:7.2f}{error:9.1e}"
    print(f"{name:<20}{len(plan):>7}{retunes:>8}{figures}", flush=True)


def radio(folder):
    build = ["g++", "-O2", "-shared", "-fPIC", DRIVER, "-lSoapySDR", "-o", folder / "bench.so"]
    subprocess.run(build, check=True)
    os.environ.update(SOAPY_SDR_ROOT=str(folder), SOAPY_SDR_PLUGIN_PATH=str(folder))

    def connect(rho):
        (folder / "new").write_text(f"0 {rho.real} {rho.imag}\n")
        (folder / "new").replace(folder / "load")

    with Instrument(f"soapy:driver=bench,load={folder}/load,buffers={BUFFERS_S * 1e6:.0f}") as vna:
        for standard, rho in {"short": -1, "open": 1, "load": 0}.items():
            connect(rho)
            vna.capture(standard, 144e6, 146e6, POINTS)
        vna.calibrate()
        connect(0.3 - 0.4j)
        report("SDR, calibrated", vna, lambda _: 0.3 - 0.4j, BUFFERS_S)


def main():
    columns = "points", "retunes", "first/s", "usual/s", "limit/s", "ratio", "error"
    print(f"{'sweep':<20}" + "".join(f"{name:>8}" for name in columns))
    with tempfile.TemporaryDirectory() as folder:
        radio(Path(folder))
    model = f"real-time,delay={BUFFERS_S},noise=1e-4"
    with Instrument(f"sim:speaker,taps=series:100,{model}") as vna:
        report("loudspeaker", vna, vna._core.source.load, BUFFERS_S)
    spec = f"sim:75ohm,iq,rate=250k,retune=message,{model}"
    with Instrument(spec, switch="free:3ms,7ms") as vna:
        report("switched receiver", vna, lambda _: 0.2, BUFFERS_S, 144e6, 146e6, 21)


if __name__ == "__main__":
    main()
