"""Calibrating and correcting a sweep, beside scikit-rf's OnePort on the same readings."""

import statistics
import time
import warnings
from collections.abc import Callable

import numpy as np
import skrf
from skrf.calibration import OnePort

from reflectometer import Calibration

POINTS, ROUNDS, NOISE = 10_000, 5, 1e-4
CASES = {  # each standard's rho, and how closely the two programs must agree
    "short, open, load": ([-1, 1, 0], 1e-10),
    "those read twice, with uncertainty": ([-1, 1, 0] * 2, NOISE),
    "four standards, with uncertainty": ([-1, 1, 0, 1j], NOISE),
}


def timed(work: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    start = time.perf_counter()
    rho = work()
    return time.perf_counter() - start, rho


def compare(standards: list[complex], tolerance: float) -> tuple[float, float, float]:
    """Return our median time, scikit-rf's, and the median of their ratios."""
    rng, frequency_hz = np.random.default_rng(0), np.linspace(1e6, 1e9, POINTS)
    frequency = skrf.Frequency.from_f(frequency_hz, unit="Hz")

    def read(rho: complex | np.ndarray) -> np.ndarray:
        seen = rho * np.exp(-2j * np.pi * frequency_hz * 5e-9)
        return (
            0.05 + 0.8 * seen / (1 - 0.1j * seen) + NOISE * rng.normal(size=(POINTS, 2)) @ [1, 1j]
        )

    def network(values: complex | np.ndarray) -> skrf.Network:
        return skrf.Network(frequency=frequency, s=np.broadcast_to(values, POINTS) + 0j)

    truth = 0.6 * np.exp(1j * frequency_hz / 1e8)
    readings, device = [read(rho) for rho in standards], read(truth)
    measured, ideals, raw = (
        list(map(network, readings)),
        list(map(network, standards)),
        network(device),
    )

    def ours() -> np.ndarray:
        pairs = zip(standards, readings, strict=True)
        return Calibration.from_readings(pairs, frequency_hz=frequency_hz).correct(device).rho

    def theirs() -> np.ndarray:
        return OnePort(measured, ideals).apply_cal(raw).s[:, 0, 0]

    rounds = []
    for _ in range(ROUNDS):
        (our_time, our_rho), (their_time, their_rho) = timed(ours), timed(theirs)
        np.testing.assert_allclose(our_rho, their_rho, rtol=0, atol=tolerance)
        np.testing.assert_allclose(our_rho, truth, rtol=0, atol=20 * NOISE)
        rounds.append((our_time, their_time, their_time / our_time))
    our_time, their_time, ratio = map(statistics.median, zip(*rounds, strict=True))
    return our_time, their_time, ratio


def main() -> None:
    warnings.filterwarnings("ignore", "the reading's noise is unknown")
    print(f"{f'{POINTS} frequencies':36} {'ours':>8} {'scikit-rf':>10} {'ratio':>6}")
    for name, case in CASES.items():
        ours, theirs, ratio = compare(*case)
        print(f"{name:36} {ours * 1e3:5.0f} ms {theirs * 1e3:7.0f} ms {ratio:5.1f}x")


if __name__ == "__main__":
    main()
