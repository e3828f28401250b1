"""A loudspeaker's Thiele-Small parameters, from its impedance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from reflectometer.analysis.figures import figure_text, figures_json
from reflectometer.analysis.spot import usable_points
from reflectometer.analysis.wording import hertz
from reflectometer.core.errors import ReflectometerError, located
from reflectometer.core.result import Result
from reflectometer.models.fitting import Estimate, Fit
from reflectometer.models.loudspeaker import COIL_HZ, Driver, fit_driver

_AUDIO_START_HZ, _AUDIO_END_HZ = 20e3, 200e3  # the end of hearing; half the fastest cards' rate
_AIR_STIFFNESS = 1.4 * 101_325  # Pa: density times the speed of sound squared, at sea level
_LEAST_SHIFT = 0.03  # of fs, which moves by about as much with level and temperature
_SAME_COIL = 0.2  # Re rises by this share in 50 K, far more than between two sweeps.


@dataclass(frozen=True)
class Speaker:
    """Thiele-Small parameters in SI units. Those that need a mass or a diameter may be None.

    `le` is the coil's inductance at `le_hz`, and `misfit` the rms share of |Z| that is unexplained.
    """

    re: Estimate
    fs_hz: Estimate
    qms: Estimate
    qes: Estimate
    qts: Estimate
    le: Estimate
    le_hz: float
    misfit: float
    mms: Estimate | None = None
    cms: Estimate | None = None
    bl: Estimate | None = None
    vas: Estimate | None = None

    def lines(self) -> list[tuple[str, str]]:
        """Return labels and text, for a person."""
        figures = (
            ("Re", self.re, 1, "ohm"),
            ("fs", self.fs_hz, 1, "Hz"),
            ("Qms", self.qms, 1, ""),
            ("Qes", self.qes, 1, ""),
            ("Qts", self.qts, 1, ""),
            (f"Le at {hertz(self.le_hz, 3)}", self.le, 1, "H"),
            ("Mms", self.mms, 1e3, "g"),
            ("Cms", self.cms, 1, "m/N"),
            ("Bl", self.bl, 1, "N/A"),
            ("Vas", self.vas, 1e3, "L"),
        )
        rows = [
            (label, figure_text(Estimate(*(part * scale for part in figure)), unit))
            for label, figure, scale, unit in figures
            if figure is not None
        ]
        return [*rows, ("Model", f"fits the impedance to {self.misfit:.2%} rms")]

    def as_json(self) -> dict[str, object]:
        """Return the same in SI units."""
        figures = {key: it for key, it in vars(self).items() if isinstance(it, Estimate)}
        return figures_json(**figures) | {"le_hz": self.le_hz, "misfit": self.misfit}


def is_audio(frequency_hz: np.ndarray) -> bool:
    """Tell whether these frequencies are a sound card's, where |Z| and phase say more than VSWR."""
    known = np.asarray(frequency_hz)[np.isfinite(frequency_hz)]
    return bool(len(known) and known.min() <= _AUDIO_START_HZ and known.max() <= _AUDIO_END_HZ)


def fit_speaker(
    result: Result,
    with_mass: Result | None = None,
    added_mass_kg: float | None = None,
    diameter_m: float | None = None,
) -> Speaker:
    """Return the Thiele-Small parameters of the driver whose sweep in free air is `result`.

    A second sweep, `with_mass`, with `added_mass_kg` stuck to the cone, adds Mms, Cms and Bl.
    Then `diameter_m`, of the cone with half of its surround, adds Vas.

    >>> import numpy as np
    >>> from reflectometer import Calibration
    >>> f = np.geomspace(10, 2000, 100)
    >>> z = 6 + 30 / (1 + 3j * (f / 50 - 50 / f)) + 0.003j * f
    >>> sweep = Calibration.from_front_end("coupler").correct((z - 50) / (z + 50), frequency_hz=f)
    >>> speaker = fit_speaker(sweep)
    >>> round(speaker.fs_hz.value, 1), round(speaker.qts.value, 2)
    (50.0, 0.5)
    """
    if (with_mass is None) != (added_mass_kg is None):
        raise ReflectometerError("an added mass needs both its weight and the sweep made with it")
    if diameter_m is not None and with_mass is None:
        raise ReflectometerError("Vas needs a sweep with an added mass, as well as the diameter")
    # No driver is that large, so a unit was left out.
    if added_mass_kg is not None and not 0 < added_mass_kg < 2:
        raise ReflectometerError(
            f"the added mass must be between 0 and 2 kg, not {added_mass_kg:g} kg"
        )
    if diameter_m is not None and not 0 < diameter_m < 2:
        raise ReflectometerError(f"the diameter must be between 0 and 2 m, not {diameter_m:g} m")
    points = usable_points(result)
    fit = _fit(points)
    le_hz = np.clip(COIL_HZ, *points["frequency_hz"][[0, -1]])

    def estimate(figure: Callable[[Driver], float]) -> Estimate:
        return fit.estimate(lambda values: figure(Driver(*values)))

    speaker = Speaker(
        re=estimate(lambda driver: driver.re),
        fs_hz=estimate(lambda driver: driver.fs),
        qms=estimate(lambda driver: driver.qms),
        qes=estimate(lambda driver: driver.qes),
        qts=estimate(lambda driver: driver.qts),
        le=estimate(lambda driver: driver.coil(le_hz).imag / (2 * math.pi * le_hz)),
        le_hz=float(le_hz),
        misfit=float(fit.misfit),
    )
    if with_mass is None or added_mass_kg is None:
        return speaker
    with located("with the added mass, "):
        loaded = _fit(usable_points(with_mass))
    return _with_mechanics(speaker, fit, loaded, added_mass_kg, diameter_m)


def _fit(points: np.ndarray) -> Fit:
    if points["frequency_hz"][0] > _AUDIO_START_HZ:
        start = hertz(points["frequency_hz"][0])
        raise ReflectometerError(f"a loudspeaker needs an audio sweep, and this starts at {start}")
    return fit_driver(points[~(points["frequency_hz"] > _AUDIO_END_HZ)])


def _with_mechanics(
    speaker: Speaker, free: Fit, loaded: Fit, mass_kg: float, diameter_m: float | None
) -> Speaker:
    """Go by Cmes = Mms / Bl^2. The shift of fs alone would take the suspension's creep for mass."""
    from scipy.linalg import block_diag  # Slow to load.

    before, after = Driver(*free.parameters), Driver(*loaded.parameters)
    if abs(after.re / before.re - 1) > _SAME_COIL:
        raise ReflectometerError(
            f"Re is {before.re:.3g} ohm in one sweep and {after.re:.3g} ohm in the other: "
            "they must be of the same driver"
        )
    if after.fs > before.fs * (1 - _LEAST_SHIFT) or after.cmes <= before.cmes:
        raise ReflectometerError(
            f"the added mass took fs from {hertz(before.fs, 4)} to {hertz(after.fs, 4)}, and "
            "should lower it by a quarter: add more, fix it firmly, and give the bare driver first"
        )
    both = replace(
        free,
        parameters=np.concatenate([before, after]),
        spread=block_diag(free.spread, loaded.spread),
        dof=min(free.dof, loaded.dof),
    )

    def mechanics(values: np.ndarray) -> tuple[float, float, float]:
        bare, heavy = (Driver(*half) for half in np.split(values, 2))
        bl_squared = mass_kg / (heavy.cmes - bare.cmes)
        mms = bare.cmes * bl_squared
        return mms, 1 / (mms * (2 * math.pi * bare.fs) ** 2), abs(bl_squared) ** 0.5

    cms, vas = both.estimate(lambda values: mechanics(values)[1]), None
    if diameter_m is not None:
        area = math.pi * diameter_m**2 / 4
        vas = Estimate(*(_AIR_STIFFNESS * area**2 * part for part in cms))
    mms = both.estimate(lambda values: mechanics(values)[0])
    bl = both.estimate(lambda values: mechanics(values)[2])
    return replace(speaker, mms=mms, cms=cms, bl=bl, vas=vas)
