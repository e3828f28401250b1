"""The error of rho from least squares, beside correlation with the best of ten tapers.

Every method sees the same two channels in the same windows. The signals are the tests' own, made
without the simulator. For the recording, whose true value is unknown, the figure is the scatter
between neighbours.
"""

import os
from pathlib import Path

import numpy as np
import soundfile

from support import disturbances, noisy_streams, noisy_sweeps
from support.signals import RHO, Bench, coverage, distance2

DATA = Path(os.environ.get("REFLECTOMETER_DATA", Path(__file__).parents[2] / "shared" / "data"))


def error(rho):
    return np.sqrt(np.mean(np.abs(rho - RHO) ** 2))


def scatter(rho):
    return np.sqrt(np.mean(np.abs(np.diff(rho)) ** 2) / 2)


def compare(name, bench, samples, figure=error):
    by_alpha = disturbances.correlations(samples, bench.if_hz / bench.rate, bench.window)
    errors = {alpha: figure(rho) for alpha, rho in by_alpha.items()}
    best, points = min(errors, key=errors.get), bench.measure(samples, look_ahead=True)
    valid, ours = points[points["flags"] == 0], figure(points["rho"])
    held = f"{coverage(valid, RHO):.1%}" if figure is error else ""
    print(
        f"{name:30}{errors[0]:9.1e}{errors[1]:9.1e}{errors[best]:9.1e}{best:6}{ours:9.1e}"
        f"{ours / errors[best]:7.2f}{held:>7}{1 - len(valid) / len(points):8.1%}"
    )


def streams():
    print(f"{'One frequency':30}    plain     Hann     best alpha     ours  ratio inside flagged")
    for case in noisy_streams.CASES:
        compare(case, *noisy_streams.record(case, windows=3000))
    bench = Bench(window=128, if_hz=5000, snr_db=70, windows=10_000)
    tone = bench.tone()
    compare(
        "third harmonic at -13 dBc", bench, bench.record(tone + 0.22 * tone**3 / abs(tone) ** 2)
    )
    if (bridge := DATA / "bridge" / "two-arms.wav").exists():
        samples = soundfile.read(bridge, dtype="float32")[0].T
        compare("sound-card bridge", Bench(window=700, if_hz=100), samples, scatter)


def sweeps():
    def antenna(kind=None, hz=7.5e6):
        return noisy_sweeps.antenna([(0.316, kind, hz)] if kind else [], points=101, lo_step=75e3)

    def speaker(**options):
        return noisy_sweeps.resonator(stop_hz=5e3, points=81, **options)

    cases = {
        "quiet antenna": antenna,
        "AM on a point": lambda: antenna(disturbances.am),
        "AM between two points": lambda: antenna(disturbances.am, 7.5053e6),
        "carrier on a point": lambda: antenna(disturbances.carrier),
        "keyed carrier on a point": lambda: antenna(disturbances.keyed),
        "resistor": lambda: speaker(size=0),
        "loudspeaker": speaker,
        "loudspeaker, 50 Hz hum": lambda: speaker(mains=50.02),
        "loudspeaker, 60 Hz hum": lambda: speaker(mains=59.98),
        "crystal that rings for 1 ms": lambda: noisy_sweeps.crystal(1e-3, points=51),
    }
    print(f"\n{'Sweep':30}    error unflagged inside worst sigma seconds")
    for name, sweep in cases.items():
        swept = sweep()
        distances = distance2(swept.points, swept.truth)[swept.valid]
        print(
            f"{name:30}{swept.error:9.1e}{len(distances):6}/{len(swept.points):<3}"
            f"{np.mean(distances < 5.991):7.0%}{distances.max() ** 0.5:12.1f}{swept.seconds:8.2f}"
        )


if __name__ == "__main__":
    streams()
    sweeps()
