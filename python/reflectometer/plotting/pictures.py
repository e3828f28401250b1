"""Picture files: their kinds, size and style."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from reflectometer.core.errors import ReflectometerError
from reflectometer.plotting import colours

KINDS = ("png", "svg", "pdf")
_STYLE = {
    "font.size": 10,
    "text.color": colours.INK,
    "text.parse_math": False,  # A $ in a file's name is only a $.
    "text.usetex": False,
    "axes.edgecolor": colours.FAINT,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": colours.GRID,
    "legend.fontsize": 9,
    "legend.framealpha": 0.9,
    "lines.linewidth": 1.8,
    "svg.fonttype": "none",
}


def picture_kind(path: Path) -> str:
    kind = path.suffix.lower().lstrip(".")
    if kind not in KINDS:
        raise ReflectometerError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    return kind


def draw_picture(draw: Callable[[Figure], None], title: str, kind: str) -> bytes:
    """Return the picture file's content. A PNG is 1280 by 720."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(12.8, 7.2), dpi=100)
        printable = "".join(letter if letter.isprintable() else "?" for letter in title)
        figure.text(0.02, 0.955, printable[-100:], size=14, weight="bold")
        draw(figure)
        content = io.BytesIO()
        figure.savefig(content, format=kind, dpi=100)
    return content.getvalue()
