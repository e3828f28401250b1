"""A summary as rows of text for people, and as a JSON object for programs."""

import math
from typing import Any

import numpy as np

from reflectometer.analysis import wording
from reflectometer.analysis.distance import Fault, Profile
from reflectometer.analysis.resonance import Band, Resonance
from reflectometer.analysis.summary import Summary
from reflectometer.analysis.wording import counted, hertz, number
from reflectometer.core.reflection import impedance, return_loss_db, vswr
from reflectometer.core.uncertainty import vswr_interval
from reflectometer.models.resonator import quality_factor

Rows = list[tuple[str, str]]  # a heading, which may be empty, and its text
LISTED = 6  # of resonances, bands and faults; JSON has them all
_KINDS = {"high": ", a step up in impedance", "low": ", a step down in impedance", None: ""}
_BREAKS = {"high": ", like an open", "low": ", like a short", None: ""}


def match_rows(summary: Summary) -> Rows:
    """Return the headline figures."""
    point = summary.best_point
    lowest = wording.vswr_text(point)
    if np.isfinite(point["frequency_hz"]):
        lowest += f" at {hertz(point['frequency_hz'])}"
    if interval := wording.interval_text(point):
        lowest += f" (95%: {interval})"
    if summary.at_edge or summary.beside_gap:
        lowest += ", the edge of the sweep" if summary.at_edge else ", beside flagged points"
    rows = [("Lowest VSWR", lowest), ("Impedance", wording.impedance_text(point))]
    if summary.swept and len(summary.good) > 1:
        rows.append((f"{summary.vswr_limit:g}:1 bandwidth", _band_text(summary, summary.band)))
        rows.append(("Q", number(summary.q, 3) if summary.q else f"unknown: {_why_no_q(summary)}"))
    return rows


def all_rows(summary: Summary) -> Rows:
    lowest, *others = match_rows(summary)
    point = summary.best_point
    loss = f"{wording.return_loss_text(point)} (rho {wording.rho_text(point)})"
    rows = [("Points", _extent(summary)), lowest, ("Return loss", loss), *others]
    bands = [_band_text(summary, band) for band in summary.other_bands[:LISTED]]
    rows += _listed("Other bands", bands, len(summary.other_bands))
    if summary.swept and len(summary.good) > 1:
        found = [_resonance_text(summary, one) for one in summary.main_resonances(LISTED)]
        none = ["none: the reactance does not cross zero"]
        rows += _listed("Resonances", found or none, len(summary.resonances))
    return rows + _listed("Flagged", wording.flag_counts(summary.points)) + _cautions(summary)


def fault_rows(profile: Profile) -> Rows:
    faults = sorted(profile.faults[:LISTED], key=lambda fault: fault.distance_m)
    found = [_fault_text(fault, profile) for fault in faults] or ["no reflection stands out"]
    scope = f"{scope_text(profile)}, range {metres(profile.range_m, profile)}"
    return [*_listed("Distance to fault", found, len(profile.faults)), ("", scope)]


def metres(distance: float, profile: Profile) -> str:
    """Return a distance to about a hundredth of the profile's resolution."""
    decimals = max(2 - math.floor(math.log10(profile.resolution_m)), 0)
    return f"{distance:.{decimals}f} m"


def scope_text(profile: Profile) -> str:
    resolution = metres(profile.resolution_m, profile)
    return f"velocity factor {profile.velocity_factor:g}, resolution {resolution}"


def _listed(heading: str, lines: list[str], total: int = 0) -> Rows:
    more = [f"and {total - len(lines)} more"] if total > len(lines) else []
    return [("" if row else heading, line) for row, line in enumerate(lines + more)]


def _extent(summary: Summary) -> str:
    frequency, text = summary.points["frequency_hz"], str(len(summary.points))
    if summary.swept and len(frequency) > 1:
        text += f" from {hertz(frequency[0])} to {hertz(frequency[-1])}"
    return f"{text}, against {summary.best_point['z0']:g} ohm"


def _band_text(summary: Summary, band: Band | None) -> str:
    if band is None:
        return f"none: the VSWR stays above {summary.vswr_limit:g}"
    frequency = summary.good["frequency_hz"]
    low = frequency[0] if band.low_hz is None else band.low_hz
    high = frequency[-1] if band.high_hz is None else band.high_hz
    digits = max(5, 3 + math.ceil(math.log10(max(abs(high), 1) / max(high - low, 1e-3))))
    text = f"{hertz(high - low, 4)}, from {hertz(low, digits)} to {hertz(high, digits)}"
    if band.low_hz is None or band.high_hz is None:
        whole = len(summary.good) == len(summary.points)
        return f"at least {text} (the {'sweep ends' if whole else 'good points end'} inside it)"
    return text + (" (roughly: use more points)" if len(frequency[band.inside]) < 3 else "")


def _why_no_q(summary: Summary) -> str:
    if abs(summary.best_point["rho"]) >= 1:
        return "|rho| is 1 or more"
    if summary.at_edge:
        return "the sweep holds no dip"
    if summary.beside_gap:
        return "the dip holds flagged points"
    return "the dip is too shallow, noisy or coarse"


def _resonance_text(summary: Summary, found: Resonance) -> str:
    text = f"{hertz(found.frequency_hz, 6)}, {found.kind}"
    if found.resistance > 0:
        text += f", {number(found.resistance)} ohm"
    q = quality_factor(summary.good, found.index)
    return f"{text}, Q {number(q, 3)}" if q else text


def _fault_text(fault: Fault, profile: Profile) -> str:
    # Above 0.6, a VSWR of 4, a reflection is more like a break than a change of cable.
    kind = (_BREAKS if fault.magnitude > 0.6 else _KINDS)[fault.kind]
    text = f"{metres(fault.distance_m, profile)}: |rho| {fault.magnitude:.3f}{kind}"
    if fault.distance_m < profile.resolution_m / 4:
        return f"{text} (too near the port for so narrow a sweep)"
    return text


def _cautions(summary: Summary) -> Rows:
    notes = []
    if left_out := len(summary.points) - len(summary.good):
        notes.append(f"the figures leave out {counted(left_out, 'point')}")
    if active := np.count_nonzero(np.abs(summary.good["rho"]) > 1):
        notes.append(
            f"|rho| is above 1 at {counted(int(active), 'point')}: "
            "noise, a poor calibration or an active load"
        )
    return _listed("Note", notes)


def as_json(summary: Summary, profile: Profile | None) -> dict[str, Any]:
    """Return every figure. One that cannot be had is None."""
    point, good = summary.best_point, summary.good
    rho, z = point["rho"], impedance(point["rho"], point["z0"])
    interval = vswr_interval(rho, point["rho_cov_total"])
    report = {
        "schema": 1,
        "points": len(summary.points),
        "points_left_out": len(summary.points) - len(good),
        "z0": point["z0"],
        "lowest": {
            "frequency_hz": point["frequency_hz"],
            "vswr": vswr(rho),
            "vswr_interval": None if np.isnan(interval).any() else list(interval),
            "return_loss_db": return_loss_db(rho),
            "rho": [rho.real, rho.imag],
            "z": [z.real, z.imag],
            "at_edge": summary.at_edge,
        },
        "vswr_limit": summary.vswr_limit,
        "bandwidth": summary.band and _band_json(summary.band),
        "other_bands": [_band_json(band) for band in summary.other_bands],
        "q": summary.q,
        "resonances": [
            {
                "frequency_hz": found.frequency_hz,
                "kind": found.kind,
                "resistance": found.resistance,
                "q": quality_factor(good, found.index),
            }
            for found in summary.resonances
        ],
        "distance_to_fault": profile and _profile_json(profile),
    }
    return _finite_or_null(report)


def _band_json(band: Band) -> dict[str, float | None]:
    low, high = band.low_hz, band.high_hz
    width = None if low is None or high is None else high - low
    return {"low_hz": low, "high_hz": high, "width_hz": width}


def _profile_json(profile: Profile) -> dict[str, Any]:
    return {
        "velocity_factor": profile.velocity_factor,
        "resolution_m": profile.resolution_m,
        "range_m": profile.range_m,
        "faults": [vars(fault) for fault in profile.faults],
    }


def _finite_or_null(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite_or_null(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite_or_null(item) for item in value]
    if isinstance(value, float | np.floating | np.ndarray):
        return float(value) if np.isfinite(value) else None
    return value
