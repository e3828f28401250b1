"""A cable's length and loss, and a measurement with its feeder taken out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from reflectometer.analysis.figures import figure_text, figures_json
from reflectometer.analysis.selection import valid_sweep
from reflectometer.analysis.wording import Rows, hertz, listed
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.points import require_phase
from reflectometer.core.quantities import format_quantity
from reflectometer.core.reference import round_trip
from reflectometer.core.result import Result
from reflectometer.models.cable import CableModel, fit_line
from reflectometer.models.fitting import Estimate
from reflectometer.models.line import SPEED_OF_LIGHT

_FEWEST_POINTS = 8


@dataclass(frozen=True)
class Cable:
    """A cable with an open or shorted end. Delay and loss are one way."""

    delay_s: Estimate
    length_m: Estimate | None  # if the velocity factor was given
    velocity_factor: Estimate | None  # if the length was given
    impedance: Estimate | None  # if the phase turns far enough to show it
    end: str | None  # "open" or "short", if the sweep shows it
    loss_db: dict[float, Estimate]  # by frequency: at the sweep's start, middle and end
    _longest_s: float = field(repr=False)  # delay. A longer one folds back.
    _model: CableModel = field(repr=False)
    _parameters: np.ndarray = field(repr=False, compare=False)

    def lines(self) -> Rows:
        delay = figure_text(self.delay_s, "s")
        rows = [("Cable delay", delay + (f", to the {self.end} at its end" if self.end else ""))]
        if self.length_m:
            rows.append(("Cable length", figure_text(self.length_m, "m")))
        elif self.velocity_factor:
            rows.append(("Velocity factor", figure_text(self.velocity_factor)))
        else:
            metres = self.delay_s.value * SPEED_OF_LIGHT
            rows.append(("Cable length", f"{metres:.4g} m times its velocity factor"))
        if self.impedance:
            rows.append(("Cable impedance", figure_text(self.impedance, "ohm")))
        losses = [f"{figure_text(db)} at {hertz(hz, 4)}" for hz, db in self.loss_db.items()]
        limit = f"if its delay is under {format_quantity(self._longest_s, 's', 3)}"
        caution = ("", f"{limit}: a longer cable needs smaller steps")
        return [*rows, *listed("Cable loss in dB", losses), caution]

    def as_json(self) -> dict[str, Any]:
        keys = ("delay_s", "length_m", "velocity_factor", "impedance")
        fitted = {key: getattr(self, key) for key in keys}
        loss = [{"frequency_hz": hz, **figures_json(loss_db=db)} for hz, db in self.loss_db.items()]
        return {**dict.fromkeys(fitted), **figures_json(**fitted), "end": self.end, "loss": loss}


def fit_cable(
    result: Result, velocity_factor: float | None = None, length_m: float | None = None
) -> Cable:
    """Fit a cable whose far end is open or shorted.

    Give its `velocity_factor` to learn its length, or its `length_m` to learn the factor.
    """
    if velocity_factor is not None and length_m is not None:
        raise ReflectometerError("give the cable's velocity factor or its length, not both")
    _check(velocity_factor, length_m)
    require_phase(result.points, "fitting a cable")
    good = valid_sweep(result.points[result.frequency_hz >= 0], _FEWEST_POINTS)
    model, fit = fit_line(good)
    length = factor = None
    if velocity_factor:
        length = fit.estimate(lambda p: velocity_factor * SPEED_OF_LIGHT * model.delay(p))
    if length_m:
        factor = fit.estimate(lambda p: length_m / (SPEED_OF_LIGHT * model.delay(p)))
        if factor.low > 1.02:  # An air line's length is rarely known better.
            raise ReflectometerError(
                f"{length_m:g} m would take a velocity factor of {factor.value:.3g}: "
                "the cable is shorter, or broken, or the sweep needs smaller steps"
            )

    def loss_at(hz: float) -> Estimate:
        return fit.estimate(lambda parameters: model.loss_db(parameters, hz))

    return Cable(
        fit.estimate(model.delay),
        length,
        factor,
        fit.estimate(model.impedance) if len(fit.parameters) > 6 else None,
        model.end(fit.parameters),
        {hz: loss_at(hz) for hz in np.linspace(model.low_hz, model.high_hz, 3).tolist()},
        1 / (2 * float(np.median(np.diff(good["frequency_hz"])))),
        model,
        fit.parameters,
    )


def remove_feeder(
    result: Result,
    cable: Cable | None = None,
    *,
    length_m: float | None = None,
    velocity_factor: float | None = None,
    loss_db: float = 0.0,
) -> Result:
    """Return the result as it is at the far end of its feeder, whose own error is not added.

    Give the feeder as a `cable` from `fit_cable`; its end counts as open if that did not show.
    Or give `length_m`, `velocity_factor` and the one-way `loss_db` in the middle of the sweep,
    which is taken to grow with the root of frequency.
    """
    require_phase(result.points, "taking a feeder out")
    frequency = result.frequency_hz
    if not (len(result) and (frequency >= 0).all()):
        raise ReflectometerError("taking a feeder out needs the frequency of every point")
    z0 = impedance = float(result.points["z0"][0])
    if cable and length_m is None:
        model = cable._model
        slack = 0.01 * (model.high_hz - model.low_hz)
        if frequency.min() < model.low_hz - slack or frequency.max() > model.high_hz + slack:
            swept = f"{hertz(model.low_hz)} to {hertz(model.high_hz)}"
            raise ReflectometerError(f"the feeder was measured only from {swept}")
        echo = np.exp(model.log_echo(cable._parameters, frequency))
        echo *= -1 if cable.end == "short" else 1
        impedance = model.impedance(cable._parameters)
    elif cable is None and length_m is not None and velocity_factor is not None:
        _check(velocity_factor, length_m)
        if not 0 <= loss_db < 100:
            raise ReflectometerError(f"a feeder's loss is from 0 to 100 dB, not {loss_db:g}")
        loss = loss_db * np.sqrt(2 * frequency / max(frequency.min() + frequency.max(), 1e-9))
        delay = length_m / (velocity_factor * SPEED_OF_LIGHT)
        echo = 10 ** (-loss / 10) * round_trip(frequency, delay)
    else:
        raise ReflectometerError("give the feeder as a cable, or by length and velocity factor")
    near = result.rereferenced(impedance)
    return near._mapped(near.rho / echo, 1 / echo).rereferenced(z0)


def _check(velocity_factor: float | None, length_m: float | None) -> None:
    if velocity_factor is not None and not 0 < velocity_factor <= 1:
        raise ReflectometerError("a velocity factor lies between 0 and 1, such as 0.66")
    if length_m is not None and not 0 < length_m < np.inf:
        raise ReflectometerError(f"a cable's length must be above 0 m, not {length_m:g}")
