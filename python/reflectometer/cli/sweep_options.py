"""The options that say what to sweep."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import numpy as np

from reflectometer.cli.bundles import bundle
from reflectometer.cli.device_options import level_option
from reflectometer.cli.parameters import Count, Quantity
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.quantities import format_quantity, parse_quantity
from reflectometer.formats.frequency_list import read_frequencies

USUAL_POINTS = 101
AUDIO_BAND = np.geomspace(20, 20e3, USUAL_POINTS)


@dataclass(frozen=True)
class SweepOptions:
    stimulus: str | None = None
    start_hz: float | None = None
    stop_hz: float | None = None
    points: int | None = None
    log: bool = False
    frequencies: str | None = None
    level: float | None = None
    settling: float | None = None
    lo_step: float | None = None
    retune_time: float | None = None

    def __post_init__(self) -> None:
        if self.frequencies is not None and self._ranged:
            raise ReflectometerError("give either --frequencies, or --from, --to and --points")

    @property
    def _ranged(self) -> bool:
        return self.log or (self.start_hz, self.stop_hz, self.points) != (None, None, None)

    def band(self, usual: np.ndarray | None) -> dict[str, Any]:
        """Return the controller's arguments. The `usual` frequencies fill in what is not given."""
        if self.frequencies is not None:
            return _listed(_frequencies(self.frequencies))
        if usual is None and None in (self.start_hz, self.stop_hz):
            raise ReflectometerError("say what to sweep: give --from and --to, or --frequencies")
        if usual is not None and not self._ranged:
            return _listed(usual)
        ends = (0.0, 0.0) if usual is None else (float(usual[0]), float(usual[-1]))
        start_hz, stop_hz = self.start_hz or ends[0], self.stop_hz or ends[1]
        if None in (self.start_hz, self.stop_hz) and start_hz > stop_hz:
            band = " to ".join(format_quantity(end, "Hz") for end in ends)
            raise ReflectometerError(f"that is outside the usual {band}: give both --from and --to")
        if start_hz == stop_hz and (self.points or 1) > 1:
            warn("--from and --to are equal, so there is one point: --continuous repeats it")
        points = self.points or USUAL_POINTS
        return {"start_hz": start_hz, "stop_hz": stop_hz, "points": points, "log": self.log}


def _listed(frequencies: np.ndarray) -> dict[str, Any]:
    low, high, count = frequencies.min(), frequencies.max(), len(frequencies)
    log = count > 2 and low > 0 and np.allclose(frequencies, np.geomspace(low, high, count))
    return {
        "start_hz": low,
        "stop_hz": high,
        "points": count,
        "log": log,
        "frequencies": frequencies,
    }


def _frequencies(text: str) -> np.ndarray:
    try:
        return np.array([parse_quantity(word, "Hz") for word in text.split(",")])
    except ReflectometerError:
        if "," in text and text[0].isdigit() and not (len(text) < 200 and Path(text).exists()):
            raise
    frequencies = read_frequencies(text)
    return frequencies[frequencies != 0]  # Some Touchstone files start with DC.


_HZ = Quantity("Hz", positive=True)

sweep_options = bundle(
    "plan",
    SweepOptions,
    click.option(
        "--stimulus",
        metavar="SINK",
        help="The device that plays the tone, or `none` for a generator that is not ours. "
        "[default: the source]",
    ),
    click.option(
        "--from", "start_hz", type=_HZ, help="The first frequency. [default: the calibration's]"
    ),
    click.option("--to", "stop_hz", type=_HZ, help="The last frequency."),
    click.option(
        "--points",
        type=Count(1, limits.MAX_POINTS),
        metavar="N",
        help=f"How many frequencies, with both ends. [default: {USUAL_POINTS}]",
    ),
    click.option("--log", is_flag=True, help="Space them by equal ratios."),
    click.option(
        "--frequencies",
        metavar="HZ,...|FILE",
        help="Sweep these instead: a list, a file with one a line, or a Touchstone file's.",
    ),
    level_option,
    click.option(
        "--settling",
        type=Quantity("s"),
        metavar="SECONDS",
        help="The wait from each step to its window. [default: 20ms for sound, 1ms for radio]",
    ),
    click.option(
        "--lo-step",
        type=Quantity("Hz"),
        help="Retune an SDR only once in so many Hz, and step the tone in between; 0 retunes for "
        "each point. [default: as the calibration was made; 0 for a raw sweep]",
    ),
    click.option(
        "--retune-time",
        type=Quantity("s"),
        metavar="SECONDS",
        help="The silence after each retune of an SDR. [default: 20ms]",
    ),
)
