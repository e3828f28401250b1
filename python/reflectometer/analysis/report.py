"""A summary as rows of text for people, and as a JSON object for programs."""

import math
from typing import Any

import numpy as np

from reflectometer.analysis import wording
from reflectometer.analysis.distance import Fault, Profile
from reflectometer.analysis.figures import figures_json
from reflectometer.analysis.resonance import Resonance
from reflectometer.analysis.summary import Summary
from reflectometer.analysis.wording import Rows, counted, hertz, listed, number
from reflectometer.core.points import has_phase
from reflectometer.core.reflection import impedance, return_loss_db, vswr
from reflectometer.core.uncertainty import vswr_interval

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
    if summary.at_edge:
        lowest += ", the edge of the sweep"
    elif summary.beside_gap:
        lowest += ", beside flagged points"
    rows = [("Lowest VSWR", lowest), ("Impedance", wording.impedance_text(point))]
    if summary.swept and len(summary.good) > 1:
        rows.append((f"{summary.vswr_limit:g}:1 bandwidth", summary.dips.band_text(summary.band)))
        rows.append(("Q", _q_text(summary)))
    return rows


def audio_rows(summary: Summary) -> Rows:
    """Return the headline figures at audio: the extremes of |Z|, or a log's last reading."""
    good = summary.good
    z = impedance(good["rho"], good["z0"])
    places = {"Impedance": -1}
    if summary.swept and len(good) > 1:
        size = np.nan_to_num(np.abs(z), nan=np.inf)
        places = {"Lowest |Z|": int(size.argmin()), "Highest |Z|": int(size.argmax())}
    rows = []
    for heading, index in places.items():
        polar = f"{number(abs(z[index]))} ohm, phase {np.angle(z[index], deg=True):.1f} deg"
        text = polar if np.isfinite(z[index]) else "infinite"
        rows.append((heading, f"{text}, at {hertz(good['frequency_hz'][index], 5)}"))
    return rows


def all_rows(summary: Summary) -> Rows:
    if summary.audio:
        found = _resonance_rows(summary) if summary.swept and len(summary.good) > 1 else []
        return [("Points", _extent(summary)), *audio_rows(summary), *found]
    lowest, *others = match_rows(summary)
    point = summary.best_point
    loss = f"{wording.return_loss_text(point)} (rho {wording.rho_text(point)})"
    rows = [("Points", _extent(summary)), lowest, ("Return loss", loss), *others]
    if summary.swept and len(summary.good) > 1:
        rows += dip_rows(summary)
        held = [dip.bandwidth for dip in summary.dips]
        bands = [band for band in summary.other_bands if band not in held]
        texts = [summary.dips.band_text(band) for band in bands[:LISTED]]
        rows += listed("Other bands", texts, len(bands)) + _resonance_rows(summary)
    return rows


def dip_rows(summary: Summary) -> Rows:
    """Return the dips, unless the headline figures have said it all."""
    return summary.dips.lines() if len(summary.dips) > (summary.main_dip is not None) else []


def caution_rows(summary: Summary) -> Rows:
    return listed("Flagged", wording.flag_counts(summary.points)) + _cautions(summary)


def fault_rows(profile: Profile) -> Rows:
    faults = sorted(profile.faults[:LISTED], key=lambda fault: fault.distance_m)
    found = [_fault_text(fault, profile) for fault in faults]
    if profile.beyond_range:
        found.append(beyond_text(profile))
    scope = f"{scope_text(profile)}, range {metres(profile.range_m, profile)}"
    return [
        *listed("Distance to fault", found or ["no reflection stands out"], len(profile.faults)),
        ("", scope),
    ]


def beyond_text(profile: Profile) -> str:
    return (
        f"a strong reflection, |rho| {profile.beyond_range:.2f}, lies beyond the range: "
        "sweep in smaller steps"
    )


def metres(distance: float, profile: Profile) -> str:
    """Return a distance to about a hundredth of the profile's resolution."""
    decimals = max(2 - math.floor(math.log10(profile.resolution_m)), 0)
    return f"{distance:.{decimals}f} m"


def scope_text(profile: Profile) -> str:
    resolution = metres(profile.resolution_m, profile)
    return f"velocity factor {profile.velocity_factor:g}, resolution {resolution}"


def _extent(summary: Summary) -> str:
    frequency, text = summary.points["frequency_hz"], str(len(summary.points))
    if summary.swept and len(frequency) > 1:
        text += f" from {hertz(frequency[0])} to {hertz(frequency[-1])}"
    return text if summary.audio else f"{text}, against {summary.best_point['z0']:g} ohm"


def _resonance_rows(summary: Summary) -> Rows:
    """A feeder makes the reactance cross zero between dips too, which says nothing of the load."""
    if not has_phase(summary.good):
        return []
    found = summary.main_resonances(LISTED)
    none = "none: the reactance does not cross zero"
    if summary.resonances:
        none = "none in a dip: a feeder or a coupling loop turns the phase"
    texts = [_resonance_text(one) for one in found]
    return listed("Resonances", texts or [none], len(summary.own_resonances))


def _q_text(summary: Summary) -> str:
    if summary.main_dip:
        return summary.main_dip.q_text()
    return f"unknown: {summary.dips.why_none()}"


def _resonance_text(found: Resonance) -> str:
    text = f"{hertz(found.frequency_hz, 6)}, {found.kind}"
    return f"{text}, {number(found.resistance)} ohm" if found.resistance > 0 else text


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
    return listed("Note", notes)


def as_json(summary: Summary, profile: Profile | None, **jobs: object) -> dict[str, Any]:
    """Return every figure, with those of `jobs`. One that cannot be had is None."""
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
            "rho": [rho.real, rho.imag] if has_phase(point) else None,
            "z": [z.real, z.imag] if has_phase(point) else None,
            "at_edge": summary.at_edge,
            "dip_outside": summary.dips.outside,
        },
        "vswr_limit": summary.vswr_limit,
        "bandwidth": summary.band and summary.band.as_json(),
        "other_bands": [band.as_json() for band in summary.other_bands],
        "q": None,
        **figures_json(q=summary.main_dip.q if summary.main_dip else None),
        "dips": summary.dips.as_json(),
        "resonances": [
            {
                "frequency_hz": found.frequency_hz,
                "kind": found.kind,
                "resistance": found.resistance,
                "q": summary.q_at(found.index),
            }
            for found in summary.resonances
        ],
        "distance_to_fault": profile and _profile_json(profile),
    }
    return _finite_or_null(report | jobs)


def _profile_json(profile: Profile) -> dict[str, Any]:
    return {
        "velocity_factor": profile.velocity_factor,
        "resolution_m": profile.resolution_m,
        "range_m": profile.range_m,
        "faults": [vars(fault) for fault in profile.faults],
        "beyond_range": profile.beyond_range,
    }


def _finite_or_null(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite_or_null(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite_or_null(item) for item in value]
    if isinstance(value, float | np.floating | np.ndarray):
        return float(value) if np.isfinite(value) else None
    return value
