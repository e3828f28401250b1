"""Sweeps of loads whose answers are known in closed form."""

import numpy as np

from reflectometer.core.points import blank_points

LIGHT = 299_792_458.0


def points_of(frequency_hz, rho, *, sigma=None, sweep_id=None):
    """With `sigma`, noise of that size is added and stated."""
    points = blank_points(len(frequency_hz))
    points["frequency_hz"], points["rho"] = frequency_hz, rho
    if sigma is not None:
        noise = np.random.default_rng(1).normal(size=(len(points), 2)) @ [1, 1j]
        points["rho"] += sigma * noise
        points["rho_cov"] = points["rho_cov_total"] = [sigma**2, 0, sigma**2]
    if sweep_id is not None:
        points["sweep_id"], points["sweep_count"] = sweep_id, len(points)
        points["sweep_index"] = np.arange(len(points))
    return points


def series_rlc(frequency_hz, resistance=36.0, q=25.0, resonance_hz=14.2e6):
    z = resistance * (1 + 1j * q * (frequency_hz / resonance_hz - resonance_hz / frequency_hz))
    return (z - 50) / (z + 50)


def antenna(count=101, **options):
    frequency_hz = np.linspace(13e6, 15.5e6, count)
    return points_of(frequency_hz, series_rlc(frequency_hz), **options)


def echo(frequency_hz, rho, distance_m, velocity_factor=0.66):
    return rho * np.exp(-4j * np.pi * frequency_hz * distance_m / (velocity_factor * LIGHT))
