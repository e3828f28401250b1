"""A report as a picture: Smith chart, figures, VSWR, impedance and distance to fault."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reflectometer.analysis import report
from reflectometer.analysis.bands import Band
from reflectometer.analysis.distance import Profile
from reflectometer.analysis.summary import Summary
from reflectometer.analysis.wording import Rows, flag_counts, typeset
from reflectometer.core.points import has_phase, is_flagged, is_valid
from reflectometer.core.reflection import rho_magnitude
from reflectometer.plotting import colours, smith
from reflectometer.plotting.axes import abscissa
from reflectometer.plotting.pictures import draw_picture
from reflectometer.plotting.traces import TRACES, Trace, thinned

_MOST_POINTS = 6000
_MOST_MARKS = 50
_MOST_LINES, _LINE = (
    20,
    0.026,
)  # under the Smith chart; the height of one, as a share of the picture
_BARE_LEGEND = {"frameon": False, "borderpad": 0, "borderaxespad": 0.3}


def render(
    summary: Summary,
    profile: Profile | None,
    title: str,
    kind: str,
    answers: Sequence[tuple[str, str]] = (),
    bands: Sequence[Band] = (),
) -> bytes:
    """Return the picture. `answers` are more rows of text, and `bands` are shaded."""
    return draw_picture(lambda figure: _draw(figure, summary, profile, answers, bands), title, kind)


def _draw(
    figure: Figure,
    summary: Summary,
    profile: Profile | None,
    answers: Sequence[tuple[str, str]],
    bands: Sequence[Band],
) -> None:
    rows, gap = (3, 0.42) if profile else (2, 0.28)
    grid = figure.add_gridspec(rows, left=0.505, right=0.98, bottom=0.075, top=0.93, hspace=gap)
    upper, lower = figure.add_subplot(grid[0]), figure.add_subplot(grid[1])
    reasons = "\n".join(flag_counts(summary.points)[:3])
    figure.text(0.505, 0.937, reasons, color=colours.FLAGGED, size=8, va="bottom")
    if summary.audio:
        _write_figures(figure, [*report.audio_rows(summary), *answers], top=0.9)
        _draw_trace(upper, summary, TRACES["magnitude"])
        _draw_trace(lower, summary, TRACES["impedance_phase"])
    elif not has_phase(summary.points):
        _write_figures(figure, [*report.all_rows(summary), *answers], top=0.9)
        _draw_vswr(upper, summary, bands)
        _draw_trace(lower, summary, TRACES["return_loss"])
    else:
        dips = [row for row in report.dip_rows(summary) if row[0].startswith("Dip")]
        top = _write_figures(figure, [*report.match_rows(summary), *answers, *dips])
        _draw_smith(figure.add_axes((0.02, top + 0.02, 0.405, 0.92 - top)), summary)
        _draw_vswr(upper, summary, bands)
        _draw_impedance(lower, summary)
    if profile:
        _draw_profile(figure.add_subplot(grid[2]), profile)
    figure.align_ylabels()


def _line(axes: Axes, rho: np.ndarray, colour: str, **style: object) -> None:
    axes.plot(np.real(rho), np.imag(rho), color=colour, **style)


def _draw_smith(axes: Axes, summary: Summary) -> None:
    points = summary.points[thinned(summary.points, _MOST_POINTS)]
    good = summary.good[thinned(summary.good, _MOST_POINTS)]
    _line(axes, smith.grid(), colours.GRID, lw=0.8)
    _line(axes, smith.RIM, colours.FAINT, lw=1)
    for place, text in smith.labels(summary.best_point["z0"]):
        axes.text(place.real, place.imag, text, size=8, c=colours.FAINT, ha="center", va="center")
    circle, limit = smith.vswr_circle(summary.vswr_limit), f"VSWR {summary.vswr_limit:g}"
    _line(axes, circle, colours.LIMIT, lw=1, ls="--", label=limit)
    _line(axes, good["rho"], colours.CURVES[0], marker="." if len(good) < 30 else "")
    if summary.swept and len(good) > 1:
        _line(axes, good["rho"][0], colours.CURVES[0], marker="s", ms=5, ls="", label="start")
    _line(axes, summary.best_point["rho"], colours.LIMIT, marker="o", ls="", label="lowest")
    outline = smith.ellipses(summary.good[[summary.best]])
    _line(axes, outline, colours.LIMIT, lw=1)
    if len(flagged := points[is_flagged(points)]):
        _line(axes, flagged["rho"], colours.FLAGGED, marker="x", ls="", label="flagged")
    reach = smith.reach(good["rho"])
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    corner = {"bbox_to_anchor": (0.02, 0.94), "bbox_transform": axes.figure.transFigure}
    axes.legend(loc="upper left", handlelength=1.5, **corner, **_BARE_LEGEND)
    axes.set_axis_off()


def _write_figures(figure: Figure, rows: Rows, top: float | None = None) -> float:
    """Write down from `top`, or else at the foot of the picture. Return where the text starts."""
    lines = [
        ("" if number else heading, line)
        for heading, text in rows
        for number, line in enumerate(textwrap.wrap(typeset(text), 58))
    ]
    room = _MOST_LINES if top is None else int(top / _LINE)
    if len(lines) > room:
        lines = [*lines[: room - 1], ("", "(The text report has the rest.)")]
    top = top or 0.03 + _LINE * len(lines)
    for row, (heading, line) in enumerate(lines):
        figure.text(0.02, top - _LINE * row, heading, color=colours.FAINT, va="top", size=9)
        figure.text(0.12, top - _LINE * row, line, va="top", size=9)
    return top


def _draw_trace(axes: Axes, summary: Summary, trace: Trace) -> None:
    kept = thinned(summary.points, _MOST_POINTS)
    points = summary.points[kept]
    across, curves, flagged = abscissa(summary.points), trace.curves(points), is_flagged(points)
    x = across.positions[kept]
    usable = is_valid(points)
    low, high = trace.limits(trace.curves(points[usable]), anchored=summary.swept)
    for curve, colour in zip(curves, colours.CURVES, strict=False):
        edges = np.clip([curve.low, curve.high], 2 * low - high, 2 * high - low)
        axes.fill_between(x, *edges, usable, color=colour, alpha=colours.BAND_OPACITY, lw=0)
        marker = "." if len(points) < 30 else ""
        axes.plot(x[usable], curve.value[usable], color=colour, marker=marker, label=curve.name)
        crosses = np.clip(np.nan_to_num(curve.value[flagged], nan=high), low, high)
        axes.plot(x[flagged], crosses, "x", color=colours.FLAGGED, clip_on=False)
    axes.set(xlabel=across.label, ylabel=trace.label, ylim=(low, high))
    if np.ptp(x) > 0:
        axes.set_xlim(x.min(), x.max())
    for axis, rule, count in ((axes.xaxis, across.ticks, 9), (axes.yaxis, trace.ticks, 8)):
        start, end = axis.get_view_interval()
        if ticks := rule(start, end, count):
            axis.set_ticks(*zip(*ticks, strict=True))


def _draw_vswr(axes: Axes, summary: Summary, bands: Sequence[Band]) -> None:
    _draw_trace(axes, summary, TRACES["vswr"])
    axes.axhline(rho_magnitude(summary.vswr_limit), color=colours.LIMIT, lw=1, ls="--")
    if not (place := abscissa(summary.points).place):
        return
    marked = summary.good[[summary.best, *(dip.index for dip in summary.dips)][:_MOST_MARKS]]
    axes.plot(place(marked["frequency_hz"]), abs(marked["rho"]), "o", color=colours.LIMIT)
    view = {"transform": axes.get_xaxis_transform(), "ha": "center", "va": "top", "size": 8}
    for band in bands:
        low, high = np.clip(place(np.array([band.low_hz, band.high_hz])), *axes.get_xlim())
        if low < high:
            axes.axvspan(
                low, high, color=colours.AMATEUR_BAND, alpha=colours.BAND_OPACITY, zorder=0
            )
            axes.text((low + high) / 2, 0.99, band.name, color=colours.FAINT, rotation=90, **view)


def _draw_impedance(axes: Axes, summary: Summary) -> None:
    _draw_trace(axes, summary, TRACES["impedance"])
    axes.axhline(0, color=colours.FAINT, lw=0.8, zorder=1)
    place = abscissa(summary.points).place
    if place and (found := summary.main_resonances(_MOST_MARKS)):
        x = place(np.array([one.frequency_hz for one in found]))
        axes.plot(x, 0 * x, "D", ms=4, color=colours.INK, label="resonance")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=3, **_BARE_LEGEND)


def _draw_profile(axes: Axes, profile: Profile) -> None:
    faults = profile.faults[: report.LISTED]
    farthest = max((fault.distance_m for fault in faults), default=profile.range_m)
    end = min(2 * farthest + 5 * profile.resolution_m, profile.range_m)
    shown = profile.distance_m <= end
    axes.plot(profile.distance_m[shown], profile.magnitude[shown], color=colours.CURVES[0])
    for fault in faults:
        top = (fault.distance_m, fault.magnitude)
        axes.plot(*top, "v", color=colours.INK, ms=5, clip_on=False)
        axes.annotate(
            report.metres(top[0], profile), top, (4, 4), textcoords="offset points", size=9
        )
    if profile.beyond_range:
        axes.text(0.01, 0.95, report.beyond_text(profile), transform=axes.transAxes, va="top")
    scope = report.scope_text(profile)
    axes.set(xlabel=f"Distance (m) at {scope}", ylabel="Reflection, |rho|", xlim=(0, end))
    axes.set_ylim(0, 1.25 * max(profile.magnitude.max(), 1e-3))
