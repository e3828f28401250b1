"""The accuracy experiment as a picture: mean square error and bias, with the bound drawn in."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from reflectometer.plotting import colours
from reflectometer.plotting.pictures import draw_picture
from reflectometer.simulation.experiment import Outcome

_PALETTE = (*colours.CURVES, *colours.MARKERS, colours.FLAGGED)


def render(outcomes: Sequence[Outcome], title: str, kind: str) -> bytes:
    return draw_picture(lambda figure: _draw(figure, outcomes), title, kind)


def _draw(figure: Figure, outcomes: Sequence[Outcome]) -> None:
    grid = figure.add_gridspec(
        2, 2, left=0.075, right=0.98, bottom=0.08, top=0.88, hspace=0.1, height_ratios=(2, 1)
    )
    for column, (quantity, name, unit) in enumerate(
        [("magnitude", "|rho|", ""), ("phase", "Phase of rho", " (rad\N{SUPERSCRIPT TWO})")]
    ):
        error, bias = figure.add_subplot(grid[0, column]), figure.add_subplot(grid[1, column])
        for index, vswr in enumerate(dict.fromkeys(outcome.vswr for outcome in outcomes)):
            rows = sorted((row for row in outcomes if row.vswr == vswr), key=lambda row: row.snr_db)
            snr, errors = [row.snr_db for row in rows], [getattr(row, quantity) for row in rows]
            square, bound, mean = np.transpose([(x.mean_square, x.bound, x.bias) for x in errors])
            colour = _PALETTE[index % len(_PALETTE)]
            error.plot(snr, bound, color=colour, lw=1)
            error.plot(snr, square, "o", color=colour, ms=5, label=f"VSWR {vswr:g}")
            bias.plot(snr, mean / np.sqrt(square), "o-", color=colour, ms=4, lw=1)
        error.plot([], [], color=colours.FAINT, lw=1, label="Cramer-Rao bound")
        error.set(title=name, ylabel=f"Mean square error{unit}", yscale="log", xticklabels=[])
        error.yaxis.set_major_formatter("{x:.0e}")
        error.yaxis.set_minor_formatter("")
        error.legend(loc="upper right")
        bias.axhline(0, color=colours.FAINT, lw=0.8)
        bias.set(xlabel="SNR a sample, b\N{SUPERSCRIPT TWO}/sigma\N{SUPERSCRIPT TWO} (dB)")
        bias.set(ylabel="Bias / rms error", ylim=(-0.3, 1))
    figure.align_ylabels()
