"""An antenna's dips with their Q, its VSWR in the amateur bands, and how to trim it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from reflectometer.analysis.bands import Band, amateur_bands
from reflectometer.analysis.figures import figure_text, figures_json
from reflectometer.analysis.minima import Minimum, falls_towards, find_minima
from reflectometer.analysis.resonance import MatchedBand, matched_bands
from reflectometer.analysis.selection import in_order, valid_sweep
from reflectometer.analysis.wording import Rows, hertz, listed, number
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import has_phase, is_valid
from reflectometer.core.reflection import vswr
from reflectometer.core.result import Result
from reflectometer.models.fitting import Estimate
from reflectometer.models.resonator import FEWEST_POINTS, Resonator, fit_resonator, most_loss_db

VSWR_LIMIT = 2.0
_LISTED = 12  # dips in a text; an end-fed wire has up to eight
_REACHES = (2.5, 1.2, 0.6, 0.3)  # half-widths to fit: wide shows the feeder, narrow suits any load
_MOST_FITTED = 600  # points, beyond which a fit only gets slower
_LONGEST_TRIM = 0.25  # Beyond this share it is another antenna, or another of its dips.


@dataclass(frozen=True, eq=False)
class Dip:
    """A minimum of the VSWR. Its frequency and VSWR are those of the best measured point."""

    frequency_hz: float
    vswr: float
    bandwidth: MatchedBand | None
    _good: np.ndarray = field(repr=False)
    _minimum: Minimum = field(repr=False)

    @property
    def index(self) -> int:
        """Its place among the valid points."""
        return self._minimum.index

    def holds(self, index: int) -> bool:
        distance = abs(self._good["frequency_hz"][index] - self.frequency_hz)
        return bool(abs(index - self.index) <= 1 or distance <= self._minimum.half_width_hz)

    @property
    def q(self) -> Estimate | None:
        """The load's own, unloaded Q. If it is None, `q_text()` gives the reason."""
        return None if isinstance(self._fit, str) else self._fit.q

    @property
    def resonance_hz(self) -> Estimate | None:
        return None if isinstance(self._fit, str) else self._fit.frequency_hz

    @property
    def feeder_loss_db(self) -> Estimate | None:
        """One way. If it is None, the Q is that behind a feeder without loss."""
        return None if isinstance(self._fit, str) else self._fit.feeder_loss_db

    @cached_property
    def _fit(self) -> Resonator | str:
        """Fitted on demand, since a live display asks for one dip of many."""
        if not has_phase(self._good):
            return "it needs the phase"
        basin = self._good[self._minimum.basin]
        basin = basin[basin["frequency_hz"] > 0]
        distance = np.abs(basin["frequency_hz"] - self.frequency_hz)
        width, limit = self._minimum.half_width_hz, most_loss_db(self._good, self.frequency_hz)
        counts = {max(int(np.sum(distance <= reach * width)), FEWEST_POINTS) for reach in _REACHES}
        for count in sorted(counts, reverse=True):
            near = basin[np.sort(np.argsort(distance)[:count])]
            try:
                return fit_resonator(near[:: -(-count // _MOST_FITTED)], width, limit)
            except ReflectometerError as error:
                reason = str(error)
        return reason

    def q_text(self) -> str:
        if isinstance(self._fit, str):
            return f"unknown: {self._fit}"
        text, loss = figure_text(self._fit.q), self._fit.feeder_loss_db
        if loss is None:
            return f"{text}, if the feeder has no loss"
        return f"{text}, behind {loss.value:.2f} dB of loss" if loss.low > 0.05 else text

    def as_json(self) -> dict[str, Any]:
        fitted = {key: getattr(self, key) for key in ("q", "resonance_hz", "feeder_loss_db")}
        return {
            "frequency_hz": self.frequency_hz,
            "vswr": self.vswr,
            "bandwidth": self.bandwidth and self.bandwidth.as_json(),
            **dict.fromkeys(fitted),
            **figures_json(**fitted),
        }


@dataclass(frozen=True)
class Trim:
    """How much longer a resonant antenna must be, to move a dip to a target."""

    from_hz: float
    target_hz: float
    share: float  # of its length; negative to shorten it
    share_interval: tuple[float, float] | None

    def lines(self) -> Rows:
        text = f"{'lengthen' if self.share > 0 else 'shorten'} by {100 * abs(self.share):.2f}%"
        if self.share_interval:
            low, high = sorted(math.copysign(100, self.share) * end for end in self.share_interval)
            text += f" (95%: {low:.2f} to {high:.2f})"
        moves = f"to move the dip from {hertz(self.from_hz, 6)} to {hertz(self.target_hz)}"
        return [("Trim", f"{text}, {moves}"), ("", "if any feeder has the reference impedance")]

    def as_json(self) -> dict[str, Any]:
        return dict(vars(self))


@dataclass(frozen=True, eq=False)
class Dips:
    """A sweep's dips, in rising order. It can be indexed, counted and looped over."""

    dips: tuple[Dip, ...]
    outside: str | None  # "below" or "above", if the VSWR is lowest there, towards a dip
    vswr_limit: float
    _good: np.ndarray = field(repr=False)
    _whole: bool = field(repr=False)  # no point was left out

    def __iter__(self) -> Iterator[Dip]:
        return iter(self.dips)

    def __len__(self) -> int:
        return len(self.dips)

    def __getitem__(self, index: int) -> Dip:
        return self.dips[index]

    def trim(self, target_hz: float) -> Trim:
        """Return the change of length that moves the nearest dip to `target_hz`."""
        if not 0 < target_hz < math.inf:
            raise ReflectometerError(f"the target must be above 0 Hz, not {target_hz:g}")
        if not self.dips:
            raise ReflectometerError(f"{self.why_none()}: sweep wider")
        dip = min(self.dips, key=lambda dip: abs(dip.frequency_hz - target_hz))
        if abs(dip.frequency_hz / target_hz - 1) > _LONGEST_TRIM:
            raise ReflectometerError(
                f"no dip lies within {_LONGEST_TRIM:.0%} of {hertz(target_hz)}"
            )
        if (fitted := dip.resonance_hz) is None:
            return Trim(dip.frequency_hz, target_hz, dip.frequency_hz / target_hz - 1, None)
        share, low, high = (hz / target_hz - 1 for hz in fitted)
        return Trim(fitted.value, target_hz, share, (low, high))

    def why_none(self) -> str:
        """Return why the lowest VSWR is no dip."""
        if self.outside:
            return f"the dip is {self.outside} the {'sweep' if self._whole else 'good points'}"
        if np.abs(self._good["rho"]).min() >= 1:
            return "|rho| is 1 or more"
        return "no dip stands out of the noise and ripple"

    def band_text(self, band: MatchedBand | None) -> str:
        if band is None:
            return f"none: the VSWR stays above {self.vswr_limit:g}"
        frequency = self._good["frequency_hz"]
        low = frequency[0] if band.low_hz is None else band.low_hz
        high = frequency[-1] if band.high_hz is None else band.high_hz
        digits = max(5, 3 + math.ceil(math.log10(max(abs(high), 1) / max(high - low, 1e-3))))
        text = f"{hertz(high - low, 4)}, from {hertz(low, digits)} to {hertz(high, digits)}"
        if band.low_hz is None or band.high_hz is None:
            ends = "sweep ends" if self._whole else "good points end"
            return f"at least {text} (the {ends} inside it)"
        return text + (" (roughly: use more points)" if len(frequency[band.inside]) < 3 else "")

    def lines(self) -> Rows:
        best = sorted(self.dips, key=lambda dip: dip.vswr)[:_LISTED]
        rows: Rows = []
        for dip in sorted(best, key=lambda dip: dip.frequency_hz):
            texts = [f"VSWR {number(dip.vswr)} at {hertz(dip.frequency_hz)}, Q {dip.q_text()}"]
            if dip.bandwidth:
                texts.append(f"{self.vswr_limit:g}:1 bandwidth {self.band_text(dip.bandwidth)}")
            rows += listed(f"Dip {self.dips.index(dip) + 1}", texts)
        if len(self.dips) > len(best):
            rows.append(("", f"and {len(self.dips) - len(best)} shallower dips"))
        if self.outside or not self.dips:
            rows.append(("Lowest VSWR" if self.dips else "Dips", self.why_none()))
        return rows

    def as_json(self) -> list[dict[str, Any]]:
        return [dip.as_json() for dip in self.dips]


def find_dips(result: Result, vswr_limit: float = VSWR_LIMIT) -> Dips:
    """Return every dip that stands out of the noise and ripple. `vswr_limit` bounds bandwidths."""
    valid_sweep(result.points, 3)
    return dips_of(in_order(result.points), vswr_limit)


def dips_of(points: np.ndarray, vswr_limit: float) -> Dips:
    """Return the dips of points in order, of which at least one is valid."""
    if not vswr_limit > 1:
        raise ReflectometerError(f"the VSWR limit must be above 1, not {vswr_limit:g}")
    good = points[is_valid(points)]
    minima, bands = find_minima(good), matched_bands(good, vswr_limit)
    dips = []
    for found in minima:
        point = good[found.index]
        band = next((b for b in bands if b.inside.start <= found.index < b.inside.stop), None)
        dips.append(Dip(float(point["frequency_hz"]), float(vswr(point["rho"])), band, good, found))
    outside = falls_towards(good, minima)
    return Dips(tuple(dips), outside, vswr_limit, good, len(good) == len(points))


@dataclass(frozen=True)
class BandVswr:
    """The worst VSWR in an amateur band, and where it is."""

    band: Band
    vswr: float
    frequency_hz: float
    whole: bool  # The sweep covers all of the band.
    points: int  # measured inside it

    def text(self) -> str:
        text = f"worst VSWR {number(self.vswr, 3)}, at {hertz(self.frequency_hz, 6)}"
        text += "" if self.whole else " (of the part that was swept)"
        return text + (" (roughly: use more points)" if self.points < 2 else "")

    def as_json(self) -> dict[str, Any]:
        return vars(self.band) | {key: value for key, value in vars(self).items() if key != "band"}


@dataclass(frozen=True)
class BandVswrs:
    """The bands that a sweep reaches, in rising order. It can be looped over."""

    region: int
    bands: tuple[BandVswr, ...]

    def __iter__(self) -> Iterator[BandVswr]:
        return iter(self.bands)

    def lines(self) -> Rows:
        none = [("Amateur bands", f"none of region {self.region} lies in the sweep")]
        return [(f"{found.band.name} band", found.text()) for found in self.bands] or none

    def as_json(self) -> list[dict[str, Any]]:
        return [found.as_json() for found in self.bands]


def band_vswr(result: Result, region: int) -> BandVswrs:
    """Return the worst VSWR in each amateur band of an ITU region, the band's edges included."""
    good = valid_sweep(result.points, 2)
    frequency, size = good["frequency_hz"], np.abs(good["rho"])
    found = []
    for band in amateur_bands(region):
        low, high = max(band.low_hz, frequency[0]), min(band.high_hz, frequency[-1])
        if low < high:
            inside = frequency[(low <= frequency) & (frequency <= high)]
            places = np.r_[low, inside, high]
            sizes = np.interp(places, frequency, size)
            whole = bool(high - low > 0.999 * (band.high_hz - band.low_hz))  # Synthesisers round.
            worst, at_hz = float(vswr(sizes.max())), float(places[sizes.argmax()])
            found.append(BandVswr(band, worst, at_hz, whole, len(inside)))
    return BandVswrs(region, tuple(found))
