"""Drivers are built here from their mass, spring and motor, apart from the fitted model."""

import json

import numpy as np
import pytest

from reflectometer import ReflectometerError, Result
from reflectometer.analysis.speaker import fit_speaker, is_audio
from reflectometer.core.flags import Flag
from support.sweeps import points_of

GRID = np.geomspace(10, 20e3, 120)
RE, MMS, CMS, RMS, BL = 5.8, 0.015, 1e-3, 1.1, 7.0
W0 = (MMS * CMS) ** -0.5
TRUTH = {"re": RE, "fs_hz": W0 / 2 / np.pi, "qms": W0 * MMS / RMS, "qes": W0 * MMS * RE / BL**2}
TRUTH["qts"] = 1 / (1 / TRUTH["qms"] + 1 / TRUTH["qes"])
MECHANICS = {"mms": MMS, "cms": CMS, "bl": BL, "vas": 1.204 * 343.2**2 * 0.013273**2 * CMS}
COILS = {
    "plain": lambda s: 0.6e-3 * s,
    "LR-2": lambda s: 0.3e-3 * s + 1 / (1 / 2.5 + 1 / (0.8e-3 * s)),
    "semi-inductance": lambda s: 0.1e-3 * s + 0.04 * s**0.5,
    "power law": lambda s: 0.012 * s**0.68,
}


def driver(f=GRID, coil=COILS["LR-2"], mass=0.0, creep=0.0, box=lambda s: 0):
    s = 2j * np.pi * f
    compliance = CMS * (1 - creep * np.log10(s / W0))
    return RE + coil(s) + BL**2 / (s * (MMS + mass) + RMS + 1 / (s * compliance) + box(s))


def sweep(z, f=GRID, share=0.0, seed=0):
    z = z * (1 + share * (np.random.default_rng(seed).normal(size=(len(f), 2)) @ [1, 1j]))
    return Result(points_of(f, (z - 50) / (z + 50)))


def vent(s):
    return 1 / (s * CMS + 1 / (s * MMS + 0.3))


@pytest.mark.parametrize("coil", COILS.values(), ids=COILS)
def test_every_kind_of_coil_gives_the_drivers_own_figures(coil):
    bare, heavy = (sweep(driver(coil=coil, mass=mass)) for mass in (0, 0.01))
    speaker = fit_speaker(bare, heavy, 0.01, 0.13)
    found = json.loads(json.dumps(speaker.as_json(), allow_nan=False))
    truth = TRUTH | MECHANICS | {"le": coil(2e3j * np.pi).imag / (2e3 * np.pi)}
    assert {key: found[key] for key in truth} == pytest.approx(truth, rel=1e-3)
    assert dict(speaker.lines())["Mms"].startswith("15.0")


@pytest.mark.parametrize("stated", [False, True])
def test_the_intervals_hold_the_truth(stated):
    hits = []
    for seed, coil in enumerate(3 * list(COILS.values())):
        results = []
        for mass in (0, 0.01):
            result = sweep(
                driver(coil=coil, mass=mass),
                share=0.003 * (not stated),
                seed=seed + 99 * bool(mass),
            )
            if stated:
                noise = np.random.default_rng([seed, bool(mass)]).normal(size=(len(GRID), 2))
                result.points["rho"] += 5e-4 * noise @ [1, 1j]
                result.points["rho_cov"] = [5e-4**2, 0, 5e-4**2]
            results.append(result)
        speaker = vars(fit_speaker(*results, 0.01))
        truth = TRUTH | {"mms": MMS, "cms": CMS, "bl": BL}
        hits += [speaker[key].low < value < speaker[key].high for key, value in truth.items()]
    assert 0.87 < np.mean(hits) < 1


def test_a_driver_that_departs_from_the_model_still_gets_figures():
    def wright(s):
        return 0.004 * s.imag**0.7 + 0.009j * s.imag**0.68

    ripple = 1 + 0.06 / (1 + 8j * (GRID / 900 - 900 / GRID))
    bare, heavy = (
        sweep(ripple * driver(coil=wright, mass=mass, creep=0.05), share=0.005)
        for mass in (0, 0.01)
    )
    bare.points["rho"][20:23], bare.points["flags"][20:23] = 0.9, Flag.INTERFERENCE
    found = fit_speaker(bare, heavy, 0.01).as_json()
    # Creep is a loss too, of its rate times pi / (2 ln 10) of the spring's reactance.
    truth = TRUTH | {"qms": 1 / (1 / TRUTH["qms"] + 0.034), "mms": MMS, "bl": BL}
    assert {key: found[key] for key in truth} == pytest.approx(truth, rel=0.04)


def test_a_damped_tweeter():
    f = np.geomspace(100, 20e3, 100)
    z = 4.7 + 1.5 / (1 + 0.7j * (f / 1100 - 1100 / f)) + 2j * np.pi * f * 4e-5
    speaker = fit_speaker(sweep(z, f, share=0.002))
    assert (speaker.fs_hz.value, speaker.qms.value) == pytest.approx((1100, 0.7), rel=0.02)


@pytest.mark.parametrize(
    ("f", "z", "cause"),
    [
        (GRID, driver(box=vent), "peaks at"),
        (GRID[21:], driver(GRID[21:], box=vent), "departs"),
        (GRID, np.full(len(GRID), 8.0), "no peak"),
        (GRID[30:], driver(GRID[30:]), "no peak"),
        (GRID[:18], driver(GRID[:18]), "no peak"),
        (GRID[:5], driver(GRID[:5]), "at least 12"),
        (GRID * 1e5, driver(), "audio sweep"),
    ],
)
def test_what_is_no_single_resonance_is_refused(f, z, cause):
    with pytest.raises(ReflectometerError, match=cause):
        fit_speaker(sweep(z, f, share=0.005))


def test_a_mass_that_cannot_be_right_is_refused():
    bare, heavy = sweep(driver()), sweep(driver(mass=0.01))
    for arguments, cause in [
        ((heavy, bare, 0.01), "bare driver first"),
        ((bare, sweep(2 * driver(mass=0.01)), 0.01), "same driver"),
        ((bare, heavy, 10), "not 10 kg"),
        ((bare, heavy), "both"),
        ((bare, None, None, 0.13), "Vas needs"),
    ]:
        with pytest.raises(ReflectometerError, match=cause):
            fit_speaker(*arguments)


def test_audio_is_told_from_radio():
    assert is_audio(GRID)
    assert not any(is_audio(np.array(f)) for f in ([], [np.nan], [9e3, 1e9], [136e3, 138e3]))
