"""A simulated sweep beside its truth, for people."""

from collections.abc import Iterator

import numpy as np

from reflectometer.analysis.summary import Summary, summarise
from reflectometer.core.points import blank_points
from reflectometer.core.quantities import format_quantity
from reflectometer.core.reflection import rereference, vswr
from reflectometer.core.uncertainty import ELLIPSE_95, ellipse, mahalanobis2, vswr_interval
from reflectometer.formats.table import flag_words
from reflectometer.models.loads import Z0, Load

_ROW = "{:>10}  {:>16} {:>7}  {:>16}  {:>7} {:>16}  {:>9}  {}"


def _truth(load: Load, frequency_hz: np.ndarray, z0: float) -> np.ndarray:
    points = blank_points(len(frequency_hz))
    points["frequency_hz"], points["z0"] = frequency_hz, z0
    points["rho"], _ = rereference(load(frequency_hz), Z0, z0)
    points["rho_cov"] = points["rho_cov_total"] = 0
    return points


def table(points: np.ndarray, load: Load) -> Iterator[str]:
    truth = _truth(load, points["frequency_hz"], points["z0"][0])
    titles = "frequency", "rho", "+/-95%", "true rho", "VSWR", "95% interval", "true VSWR", ""
    yield _ROW.format(*titles).rstrip()
    for point, true_rho in zip(points, truth["rho"], strict=True):
        rho, cov = point["rho"], point["rho_cov_total"]
        yield _ROW.format(
            f"{point['frequency_hz'] / 1e6:.2f} MHz",
            f"{rho:+.4f}",
            f"{ellipse(cov)[0]:.4f}",
            f"{true_rho:+.4f}",
            f"{vswr(rho):.3f}",
            _interval(point),
            f"{vswr(true_rho):.3f}",
            flag_words(int(point["flags"])),
        ).rstrip()


def verdict(points: np.ndarray, load: Load) -> Iterator[str]:
    truth = _truth(load, points["frequency_hz"], points["z0"][0])
    fine = np.linspace(points["frequency_hz"][0], points["frequency_hz"][-1], 12001)
    found, true = summarise(points), summarise(_truth(load, fine, points["z0"][0]))
    yield f"Resonance:    {_resonance(found)}  (true: {_resonance(true)})"
    interval = _interval(found.best_point)
    yield f"Lowest VSWR:  {_lowest(found)}, 95% interval {interval}  (true: {_lowest(true)})"
    inside = mahalanobis2(points["rho"] - truth["rho"], points["rho_cov_total"]) < ELLIPSE_95
    yield f"The truth is inside the 95% region at {inside.sum()} of {len(points)} points."


def _resonance(summary: Summary) -> str:
    return ", ".join(_hertz(one.frequency_hz) for one in summary.main_resonances(1)) or "none"


def _lowest(summary: Summary) -> str:
    point = summary.best_point
    return f"{vswr(point['rho']):.3f} at {_hertz(point['frequency_hz'])}"


def _interval(point: np.void) -> str:
    low, high = vswr_interval(point["rho"], point["rho_cov_total"])
    return f"{low:.3f} to {high:.3f}"


def _hertz(frequency_hz: float) -> str:
    return format_quantity(frequency_hz, "Hz", 6)
