"""A resistor, coil or capacitor as an LCR meter shows it, and its self-resonance."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from reflectometer.analysis.figures import figure_text, figures_json, reciprocal
from reflectometer.analysis.spot import scatter, spot_at, usable_points
from reflectometer.analysis.wording import hertz
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.reflection import impedance
from reflectometer.core.result import Result
from reflectometer.models.fitting import Estimate, fit_rho

_USUAL_HZ = 1e3  # of LCR meters
_SIGNIFICANT = 5.0  # sigmas: noise goes beyond them at one point in two million
_NEAR_RHO, _NEAR_RATIO = 0.5, 1.25  # how far a resonance is taken to be one R, L and C; by hand
_UNITS = {"L": "H", "C": "F"}


@dataclass(frozen=True)
class Part:
    """An impedance as R in series with an L or C, and as R in parallel with one.

    `kind` is `L` or `C`, and `series` and `parallel` are its henries or farads. `d` is 1 / `q`.
    """

    frequency_hz: float
    kind: str
    series: Estimate
    series_r: Estimate
    parallel: Estimate
    parallel_r: Estimate
    q: Estimate
    d: Estimate
    _resonance_hz: float | None = field(default=None, repr=False)  # if near enough to matter

    def texts(self, *, short: bool = False) -> list[tuple[str, str]]:
        """Return a meter's symbols, such as Cs and Rp, each with its reading."""
        unit = _UNITS[self.kind]
        capacitor = self.kind == "C" and self.q.value > 1
        figures = (
            (f"{self.kind}s", self.series, unit),
            ("Rs", self.series_r, "ohm"),
            (f"{self.kind}p", self.parallel, unit),
            ("Rp", self.parallel_r, "ohm"),
            ("D", self.d, "") if capacitor else ("Q", self.q, ""),
        )
        return [(name, figure_text(figure, unit, short=short)) for name, figure, unit in figures]

    def lines(self) -> list[tuple[str, str]]:
        """Return labels and text, for a person."""
        noun = "resistor" if abs(self.q.value) < 0.1 else {"L": "coil", "C": "capacitor"}[self.kind]
        labels = {"s": "Series", "p": "Parallel"}
        where = f"at {hertz(self.frequency_hz)}"
        if self._resonance_hz:
            where += f", where its resonance near {hertz(self._resonance_hz, 3)} alters the values"
        return [
            ("Part", f"a {noun} {where}"),
            *((f"{labels.get(name[1:], '')} {name[0]}".strip(), it) for name, it in self.texts()),
        ]

    def as_json(self) -> dict[str, object]:
        """Return the same in SI units, under a meter's symbols: `rs`, `ls` or `cs`, and so on."""
        letter = self.kind.lower()
        return {"frequency_hz": self.frequency_hz, "kind": self.kind} | figures_json(
            **{f"{letter}s": self.series, f"{letter}p": self.parallel},
            rs=self.series_r,
            rp=self.parallel_r,
            q=self.q,
            d=self.d,
        )


@dataclass(frozen=True)
class SelfResonance:
    """Where the reactance passes zero, and the R, L and C that act like the part around there.

    They are in `series` for a capacitor, and in `parallel` for a coil: that is `kind`.
    """

    kind: str
    frequency_hz: Estimate
    resistance: Estimate
    inductance: Estimate
    capacitance: Estimate

    def lines(self) -> list[tuple[str, str]]:
        """Return labels and text, for a person."""
        return [
            (
                "Self-resonance",
                f"{figure_text(self.frequency_hz, 'Hz')}, like these in {self.kind}:",
            ),
            ("", f"R {figure_text(self.resistance, 'ohm')}"),
            ("", f"L {figure_text(self.inductance, 'H')}"),
            ("", f"C {figure_text(self.capacitance, 'F')}"),
        ]

    def as_json(self) -> dict[str, object]:
        """Return the same in SI units."""
        return {"kind": self.kind} | figures_json(
            frequency_hz=self.frequency_hz, r=self.resistance, l=self.inductance, c=self.capacitance
        )


def measure_part(result: Result, frequency_hz: float | None = None) -> Part:
    """Return what an LCR meter would show of `result`: of a log, for its newest unflagged point.

    A sweep is read at `frequency_hz`. The default is 1 kHz if that was swept, and else the point
    whose impedance is nearest z0, among those well below any self-resonance.

    >>> from reflectometer import Calibration
    >>> reading = Calibration.from_front_end("coupler").correct([0.98j], frequency_hz=[8e6])
    >>> part = measure_part(reading)
    >>> part.kind, round(part.series.value * 1e6, 2), round(part.q.value)
    ('L', 0.99, 49)
    """
    points = usable_points(result)
    spot = spot_at(points, _best_frequency(points) if frequency_hz is None else frequency_hz)
    if not 0 < abs(spot.impedance) < math.inf:
        raise ReflectometerError("a perfect open or short has no R, L or C")
    omega, coil = 2 * math.pi * spot.frequency_hz, spot.impedance.imag >= 0
    sign = 1 if coil else -1
    # Only what is near to linear in rho has a symmetric interval. The rest are reciprocals.
    if coil:
        series = spot.estimate(lambda z: z.imag / omega)
        parallel = reciprocal(spot.estimate(lambda z: -(1 / z).imag * omega))
    else:
        series = reciprocal(spot.estimate(lambda z: -z.imag * omega))
        parallel = spot.estimate(lambda z: (1 / z).imag / omega)
    if abs(spot.impedance.imag) > abs(spot.impedance.real):
        q = reciprocal(d := spot.estimate(lambda z: sign * z.real / z.imag))
    else:
        d = reciprocal(q := spot.estimate(lambda z: sign * z.imag / z.real))
    series_r = spot.estimate(lambda z: z.real)
    parallel_r = reciprocal(spot.estimate(lambda z: (1 / z).real))
    kind = "L" if coil else "C"
    near = _resonance_near(points, spot.frequency_hz)
    return Part(spot.frequency_hz, kind, series, series_r, parallel, parallel_r, q, d, near)


def self_resonance(result: Result) -> SelfResonance:
    """Return the lowest resonance in the sweep `result`, where a coil or capacitor stops being one.

    >>> from reflectometer import Instrument
    >>> with Instrument("sim:0.5ohm+10nH+1nF") as vna:
    ...     found = self_resonance(vna.sweep(30e6, 70e6, points=21))
    >>> found.kind, round(found.frequency_hz.value / 1e6)
    ('series', 50)
    """
    points = usable_points(result)
    below, above = _first_crossing(points)
    frequency_hz, rho, z0 = points["frequency_hz"], points["rho"], float(points["z0"][0])
    series = rho[below].imag < 0
    sign = 1 if series else -1  # Admittance has the rho of impedance, negated.
    ends = impedance(sign * rho[[below, above]], 1)
    guess = float(np.interp(0, ends.imag, frequency_hz[[below, above]]))
    far = np.abs(rho - rho[below : above + 1].mean()) > _NEAR_RHO
    far |= np.abs(np.log(frequency_hz / guess)) > np.log(_NEAR_RATIO)
    start = np.flatnonzero(far[:below]).max(initial=-1) + 1
    stop = above + np.flatnonzero(far[above:]).min(initial=len(far) - above)
    near = points[max(min(start, below - 2), 0) : max(stop, above + 3)]

    def model(values: np.ndarray) -> np.ndarray:
        loss, tilt, reactance, centre = values
        ratio = near["frequency_hz"] / (guess * centre)
        w = loss + tilt * (ratio - 1) + 1j * reactance * (ratio - 1 / ratio)
        return sign * (w - 1) / (w + 1)

    slope = np.ptp(ends.imag) * guess / (2 * np.ptp(frequency_hz[[below, above]]))
    fit = fit_rho(model, [ends.real.mean(), 0, slope, 1], near)
    if fit is None or not (
        fit.parameters[2] > 0
        and near["frequency_hz"][0] < guess * fit.parameters[3] < near["frequency_hz"][-1]
        and fit.misfit < max(_SIGNIFICANT * _noise(near).mean(), 0.02)
    ):
        raise ReflectometerError(
            f"the reactance changes sign near {hertz(guess, 3)}, but not as at a single "
            "resonance: sweep a narrower band around it"
        )
    unit, omega = z0**sign, 2 * math.pi * guess
    loss = fit.estimate(lambda p: p[0] * unit)
    rising = fit.estimate(lambda p: p[2] * unit / (omega * p[3]))
    falling = reciprocal(fit.estimate(lambda p: p[2] * unit * omega * p[3]))
    centre = fit.estimate(lambda p: guess * p[3])
    if series:
        return SelfResonance("series", centre, loss, rising, falling)
    return SelfResonance("parallel", centre, reciprocal(loss), falling, rising)


def _noise(points: np.ndarray) -> np.ndarray:
    """Return the sigma of Im rho. Without covariances, take the scatter of a typical stretch."""
    if np.isfinite(stated := points["rho_cov"][:, 2]).all():
        return np.sqrt(np.fmax(stated, points["rho_cov_total"][:, 2]))
    stretches = np.array_split(points["rho"], max(len(points) // 10, 1))
    return np.full(len(points), np.fmax(np.median([scatter(it) for it in stretches]), 1e-9))


def _first_crossing(points: np.ndarray) -> tuple[int, int]:
    """Return the points on either side of it whose reactance stands out of the noise."""
    clear = np.flatnonzero(np.abs(points["rho"].imag) > _SIGNIFICANT * _noise(points))
    changes = np.flatnonzero(np.diff(points["rho"].imag[clear] > 0))
    if not len(changes):
        raise ReflectometerError("there is no resonance in the sweep: the reactance keeps its sign")
    return int(clear[changes[0]]), int(clear[changes[0] + 1])


def _resonance_near(points: np.ndarray, frequency_hz: float) -> float | None:
    """At a fifth of the resonance, L or C reads 4% high."""
    if len(points) > 2:
        with suppress(ReflectometerError):
            crossing_hz = float(points["frequency_hz"][list(_first_crossing(points))].mean())
            return crossing_hz if frequency_hz > crossing_hz / 5 else None
    return None


def _best_frequency(points: np.ndarray) -> float:
    frequency_hz = points["frequency_hz"]
    if len(points) == 1:
        return float(frequency_hz[0])
    if frequency_hz[0] <= _USUAL_HZ <= frequency_hz[-1]:
        return _USUAL_HZ
    with suppress(ReflectometerError):  # At a tenth of the resonance, L or C reads 1% high.
        limit = frequency_hz[_first_crossing(points)[0]] / 10
        points = points[frequency_hz <= max(limit, frequency_hz[0])]
    rho = points["rho"]
    return float(points["frequency_hz"][np.argmin(np.abs(rho.real) / (1 + np.abs(rho) ** 2))])
