"""The time to a whole sweep with default options, beside its limit.

The limit is points x (settling + needed samples) + retunes x round trip. The round trip is the
device's own delay plus, for an LO, its time to lock. The needed samples are a point's window. The
ideal limit has only those that would just reach the uncertainty, if the noise were known already.
The radio is the tests' SoapySDR driver, which runs in real time.
"""

import os
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from reflectometer import Instrument
from reflectometer.cli.app import app
from reflectometer.core.uncertainty import ellipse
from reflectometer.estimation import dwell
from reflectometer.gui.application import start_application
from reflectometer.gui.qt import QtCore, QtWidgets
from reflectometer.gui.sweep_panel import SweepPanel
from reflectometer.gui.window import Window

POINTS, BUFFERS_S, LOCK_S, WATCH_S = 101, 0.025, 0.02, 8
DRIVER = Path(__file__).resolve().parents[1] / "tests/devices/bench_driver.cpp"


def report(name, vna, truth, rounds, *band):
    seconds, results = [], []
    dwell._model.cache_clear()  # The first sweep designs its fits, as in a new process.
    for _ in range(rounds):
        start = time.perf_counter()
        results.append(vna.sweep(*band))
        seconds.append(time.perf_counter() - start)
    assert all(result.valid.all() for result in results)
    error = max(np.abs(result.rho - truth(result.frequency_hz)).max() for result in results)

    sweeper, result = vna._core.sweeper, results[-1]
    plan, rate = sweeper.plan, sweeper.plan.tuning.sample_rate
    needed = ideal = np.maximum(plan.windows, sweeper.precision.window) / rate
    if plan.uncertainty and not vna._core.source.pattern:  # A switch needs its cycles in any case.
        ideal = needed * (ellipse(result.points["rho_cov"])[0] / plan.uncertainty) ** 2
    retunes = len(np.unique(plan.lo_hz))
    round_trip = BUFFERS_S + LOCK_S * (plan.tuning.if_hz is not None)
    limits = [np.sum(plan.settling + each) + retunes * round_trip for each in (needed, ideal)]
    usual = statistics.median(seconds)
    times = seconds[0], usual, *(value for limit in limits for value in (limit, usual / limit))
    figures = "".join(f"{value:8.2f}" for value in times)
    print(f"{name:<20}{len(plan):>8}{retunes:>8}{figures}{error:8.0e}", flush=True)


def repeats_in_window(source, calibration):
    """Return the sweeps a second that the window draws after a click on Repeat."""
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    start_application()
    ends = {}

    def watch():
        (window,) = (it for it in QtWidgets.QApplication.topLevelWidgets() if type(it) is Window)
        if not ends:
            window.findChild(SweepPanel).buttons["continuous"].click()
        ends.setdefault(window.scene.history.sweeps, time.perf_counter())
        if time.perf_counter() > ends[0] + WATCH_S:
            timer.stop()
            window.close()

    timer = QtCore.QTimer(interval=20, timeout=watch)
    timer.start()
    app(["view", source, "--cal", str(calibration)], standalone_mode=False)
    return (max(ends) - 1) / (ends[max(ends)] - ends[1])


def radio(folder):
    build = ["g++", "-O2", "-shared", "-fPIC", DRIVER, "-lSoapySDR", "-o", folder / "bench.so"]
    subprocess.run(build, check=True)
    os.environ.update(SOAPY_SDR_ROOT=str(folder), SOAPY_SDR_PLUGIN_PATH=str(folder))

    def connect(rho):
        (folder / "new").write_text(f"0 {rho.real} {rho.imag}\n")
        (folder / "new").replace(folder / "load")

    source = f"soapy:driver=bench,load={folder}/load,buffers={BUFFERS_S * 1e6:.0f}"
    with Instrument(source) as vna:
        for standard, rho in {"short": -1, "open": 1, "load": 0}.items():
            connect(rho)
            vna.capture(standard, 144e6, 146e6, POINTS)
        vna.calibrate().save(folder / "2m.json")
        connect(0.3 - 0.4j)
        report("SDR, calibrated", vna, lambda _: 0.3 - 0.4j, 21)
    repeats = repeats_in_window(source, folder / "2m.json")
    print(f"  the window repeats it {repeats:.1f} times a second")


def main():
    columns = "points", "retunes", "first/s", "usual/s", "limit/s", "ratio", "ideal/s", "ratio"
    print(f"{'sweep':<20}" + "".join(f"{name:>8}" for name in (*columns, "error")))
    with tempfile.TemporaryDirectory() as folder:
        radio(Path(folder))
    model = f"real-time,delay={BUFFERS_S},noise=1e-4"
    with Instrument(f"sim:speaker,taps=series:100,{model}") as vna:
        report("loudspeaker", vna, vna._core.source.load, 3)
    spec = f"sim:75ohm,iq,rate=250k,retune=message,{model}"
    with Instrument(spec, switch="free:3ms,7ms") as vna:
        report("switched receiver", vna, lambda _: 0.2, 5, 144e6, 146e6, 21)


if __name__ == "__main__":
    main()
