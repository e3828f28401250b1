"""The error of rho from least squares, beside plain, Hann and Kaiser correlation.

Every method sees the same two channels in the same windows. For simulated signals the figure is the
rms error; for the recording, whose true value is unknown, it is the scatter between neighbours.
"""

import os
from pathlib import Path

import numpy as np
import soundfile

from reflectometer import Calibration
from reflectometer.estimation.demodulator import Demodulator
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.solver import Solver
from reflectometer.estimation.solve.waves import divide

RATE, RHO, WINDOWS = 48e3, 0.3 - 0.4j, 10_000
DATA = Path(os.environ.get("REFLECTOMETER_DATA", Path(__file__).parents[2] / "shared" / "data"))
TAPERS = {"plain": np.ones, "Hann": np.hanning, "Kaiser 8": lambda size: np.kaiser(size, 8)}


def estimates(samples, if_hz, window):
    """Return each method's rho for each window, and the sigma that least squares reports."""
    windows = samples[:, : samples.shape[1] // window * window].reshape(2, -1, window)
    tone = np.exp(-2j * np.pi * if_hz / RATE * np.arange(window))
    found = [np.divide(*(windows @ (taper(window) * tone))) for taper in TAPERS.values()]
    demodulator = Demodulator(SignalSettings(2, RATE, if_hz, window), look_ahead=True)
    solver, gains = Solver(), Calibration.from_front_end("coupler").gains_at()
    batches = demodulator.process(samples) + demodulator.flush()
    points = np.concatenate([divide(solver.solve(batch, gains)) for batch in batches])
    return [*found, points["rho"]], np.sqrt(np.mean(points["rho_cov"][:, ::2].sum(axis=1)))


def simulated(if_hz, window, third=0.0, hum=0.0):
    time = np.arange(WINDOWS * window) / RATE
    tones = 0.3 * np.outer([RHO, 1], np.exp(2j * np.pi * if_hz * time))
    others = third * 0.3 * np.cos(3 * np.angle(tones)) + hum * np.cos(2 * np.pi * 50 * time)
    noise = np.random.default_rng(0).normal(0, 1e-4, tones.shape)
    found, sigma = estimates(tones.real + others + noise, if_hz, window)
    return [np.sqrt(np.mean(np.abs(rho - RHO) ** 2)) for rho in found] + [sigma]


def recorded(path, if_hz, window):
    found, sigma = estimates(soundfile.read(path)[0].T, if_hz, window)
    return [np.sqrt(np.mean(np.abs(np.diff(rho)) ** 2) / 2) for rho in found] + [sigma]


def main():
    rows = {
        "white noise, whole cycles": simulated(4875, 128),
        "white noise, broken cycles": simulated(5000, 128),
        "third harmonic at -13 dBc": simulated(5000, 128, third=0.22),
        "hum at -20 dBc": simulated(1037, 480, hum=0.03),
    }
    if (bridge := DATA / "bridge" / "two-arms.wav").exists():
        rows["sound-card bridge"] = recorded(bridge, 100, 700)
    print(f"{'':28}" + "".join(f"{name:>10}" for name in [*TAPERS, "ours", "reported"]))
    for name, errors in rows.items():
        print(f"{name:28}" + "".join(f"{error:10.2e}" for error in errors))


if __name__ == "__main__":
    main()
