"""A bad calibration is never accepted in silence."""

import numpy as np
import pytest

from reflectometer import Calibration, ReflectometerError, ReflectometerWarning, Standard
from reflectometer.calibration.readings import Reading
from reflectometer.core.flags import Flag
from support.error_boxes import IDEAL, Taps, analyser, analyser_standards, gaussian

GRID = np.arange(1, 51) * 1e6


def from_ratios(connected, noise=1e-4, seed=0):
    """Calibrate from pairs of a definition and the rho that was really connected."""
    rng = np.random.default_rng(seed)
    pairs = [(x, analyser(rho, GRID) + noise * gaussian(rng, len(GRID))) for x, rho in connected]
    return Calibration.from_readings(pairs, frequency_hz=GRID)


@pytest.mark.parametrize("noise", [0, 1e-5, 3e-3])
def test_a_standard_connected_twice_is_refused(noise):
    with pytest.raises(ReflectometerError, match=r"short .* and open .* are the same at .* 1 MHz"):
        from_ratios([("short", -1), ("open", -1), ("load", 0)], noise)


@pytest.mark.parametrize("channels", [2, 5])
@pytest.mark.parametrize("sigma", [1e-7, 2e-3])
def test_it_is_refused_whatever_the_level_phase_and_noise(channels, sigma):
    taps = Taps(channels, sigma)
    connected = {"short": -1, "open": 1, "load": 1 + 1e-3j}  # with a little drift
    with pytest.raises(ReflectometerError, match=r"open .* and load .* at 7 MHz"):
        Calibration.from_readings({k: taps.read(x, [7e6]) for k, x in connected.items()})


def test_it_is_refused_among_four_standards_and_at_a_single_frequency():
    readings = analyser_standards(GRID) | {"150ohm": analyser(0.5, GRID)}
    readings["open"][6] = readings["150ohm"][6] + 1e-4
    with pytest.raises(ReflectometerError, match=r"open .* and 150ohm .* at 7 MHz\."):
        Calibration.from_readings(readings, frequency_hz=GRID)


def test_a_port_that_never_saw_any_standard_is_refused():
    with pytest.raises(ReflectometerError, match="are the same"):
        from_ratios([("short", 1), ("open", 1), ("load", 1)])


def test_a_lossy_port_is_not_mistaken_for_that():
    readings = {name: analyser(0.01 * rho, GRID) for name, rho in IDEAL.items()}
    calibration = Calibration.from_readings(readings, frequency_hz=GRID)
    np.testing.assert_allclose(calibration.correct(analyser(0.005j, GRID)).rho, 0.5j, atol=1e-10)


def test_standards_that_coincide_at_a_frequency_are_refused():
    offset = Standard("short", name="offset", delay=1 / (4 * 20e6))
    with pytest.raises(ReflectometerError, match="offset and open are defined alike at 20 MHz"):
        from_ratios([(offset, offset.rho(GRID)), ("open", 1), ("load", 0)])


def test_two_standards_are_too_few_however_often_they_are_read():
    with pytest.raises(ReflectometerError, match="only short and open"):
        from_ratios([("short", -1), ("open", 1), ("short", -1)])


def test_a_repeat_of_the_wrong_standard_is_refused():
    with pytest.raises(ReflectometerError, match="readings of short differ"):
        from_ratios([*IDEAL.items(), ("short", 0)])


def test_a_load_swapped_with_the_open_warns():
    with pytest.warns(ReflectometerWarning, match="swapped"):
        from_ratios([("short", -1), ("open", 0), ("load", 1)])


def test_a_fourth_standard_shows_a_wrong_definition():
    from_ratios([*IDEAL.items(), ("150ohm", 0.5)], noise=1e-3)
    with pytest.warns(ReflectometerWarning, match="standards disagree"):
        from_ratios([*IDEAL.items(), ("156ohm", 0.5)], noise=1e-3)


def test_known_noise_shows_a_smaller_error_and_the_uncertainty_grows():
    def calibrate(name):
        taps = Taps(3, 1e-5)
        loads = IDEAL | {name: 0.5}
        return Calibration.from_readings({k: taps.read(x, GRID) for k, x in loads.items()})

    with pytest.warns(ReflectometerWarning, match="standards disagree"):
        wrong = calibrate("151.5ohm")
    assert (
        wrong.gains_at(1e6).error_cov[0, 0]
        > 100 * calibrate("150ohm").gains_at(1e6).error_cov[0, 0]
    )


@pytest.mark.parametrize(("flag", "word"), [(Flag.CLIPPED, "clipped"), (Flag.NO_SIGNAL, "silent")])
def test_a_sweep_with_a_ruined_point_is_refused(flag, word):
    phasors = Taps(2, 1e-4).read(0, GRID)
    phasors.metadata["flags"][4] = flag
    with pytest.raises(ReflectometerError, match=f"at 5 MHz.*{word}"):
        Reading.from_phasors(phasors)


def test_a_point_that_was_lost_in_one_sweep_is_left_out_with_a_warning():
    taps = Taps(2, 1e-4)
    readings = {name: taps.read(rho, GRID) for name, rho in IDEAL.items()}
    readings["open"].metadata["flags"][4], readings["open"].u[4] = Flag.GLITCH, np.nan
    with pytest.warns(ReflectometerWarning, match="at 5 MHz, flagged glitch"):
        calibration = Calibration.from_readings(readings)
    np.testing.assert_allclose(calibration.correct(taps.read(0.5, GRID)).rho, 0.5, atol=0.01)


def test_changed_settings_are_reported_between_readings_and_at_use():
    taps = Taps(2, 1e-4)

    def read(rho, gain):
        settings = {"sample_rate": 48e3, "if_hz": 1e3, "receiver_gain": gain}
        return Reading.from_phasors(taps.read(rho, GRID), settings)

    with pytest.warns(ReflectometerWarning, match="receiver gain is 30 dB"):
        calibration = Calibration.from_readings(
            {"short": read(-1, [20, 20]), "open": read(1, 20), "load": read(0, 30)}
        )
    calibration.check_use(
        {"channels": 2, "sample_rate": 48000, "if_hz": 1000.3, "receiver_gain": None}
    )
    with pytest.warns(ReflectometerWarning, match="IF is 2 kHz, but was 1 kHz"):
        calibration.check_use({"if_hz": 2e3})
    with pytest.raises(ReflectometerError, match="for 2 channels, but the signal has 3"):
        calibration.check_use({"channels": 3})


def test_correcting_twice_warns():
    calibration = from_ratios(IDEAL.items())
    with pytest.warns(ReflectometerWarning, match="already corrected"):
        calibration.correct(calibration.correct(analyser(0.3, GRID)))
