"""Figures with their 95% intervals: their reciprocals, and as text and JSON."""

import math

from reflectometer.core.quantities import format_quantity, parse_quantity
from reflectometer.models.fitting import Estimate


def reciprocal(figure: Estimate, scale: float = 1.0) -> Estimate:
    """Return `scale` over a figure that should be positive. If it may be 0, there is no top."""
    value, low, high = figure
    if high < 0 or (math.isnan(high) and value < 0):
        return Estimate(scale / value, scale / high, scale / low)
    return Estimate(*(math.inf if part <= 0 else scale / part for part in (value, high, low)))


def figure_text(figure: Estimate, unit: str = "", *, short: bool = False) -> str:
    """Return `4.703 uF (95%: 4.691 to 4.715)`, or if `short`, `4.703 +/- 0.012 uF`."""
    value, low, high = figure
    if high == math.inf and 0 < low < math.inf:
        return "above " + figure_text(Estimate(low, math.nan, math.nan), unit)
    if not math.isfinite(value):
        return "infinite"
    half = max(high - value, value - low)
    size = max(abs(value), half) or 1.0
    prefix = format_quantity(size, "", 4).partition(" ")[2] if unit else ""
    scale, unit = parse_quantity(f"1{prefix}"), f" {prefix}{unit}".rstrip()
    # Two digits of the uncertainty, but at most six of the figure, and four if it has none.
    step = max(half / 10, size / 1e5) if math.isfinite(half) else size / 1e3
    decimals = max(-math.floor(math.log10(step / scale)), 0)
    shown, start, end, reach = (f"{part / scale:.{decimals}f}" for part in (*figure, half))
    if not math.isfinite(half):
        return shown + unit
    return f"{shown} +/- {reach}{unit}" if short else f"{shown}{unit} (95%: {start} to {end})"


def figures_json(**figures: Estimate | None) -> dict[str, object]:
    """Return each figure given, and its KEY_interval. What is infinite or unknown is None."""
    keys: dict[str, object] = {}
    for key, figure in figures.items():
        if figure is not None:
            value, low, high = (float(part) if math.isfinite(part) else None for part in figure)
            keys |= {key: value, f"{key}_interval": [low, high]}
    return keys
