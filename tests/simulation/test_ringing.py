"""Transients, against the circuits' differential equations."""

import numpy as np
import pytest
from scipy.signal import lsim

from reflectometer import Calibration
from reflectometer.models.loads import parse_load
from reflectometer.simulation.impairments import Impairments
from reflectometer.simulation.multiport import Multiport, Tone

RATE, DELAY = 48e3, 17
CRYSTAL = "10ohm+10mH+0.025pF"
RESONANCE, DECAY = 1 / np.sqrt(10e-3 * 0.025e-12) / (2 * np.pi), (10 + 50) / (2 * 10e-3)


def coupled(load, iq=True, **options):
    taps, quiet = Calibration.from_front_end("coupler"), Impairments(noise=0)
    return Multiport(taps, parse_load(load), RATE, complex_output=iq, impairments=quiet, **options)


def stimulus(at):
    """Two tones and a silence, at times counted in samples."""
    first, second = (np.exp(2j * np.pi * hz * at / RATE) for hz in (45, 300))
    return np.select([at < -0.5, at < 999.5, at < 1999.5], [0, 0.4 * first, 0.2j * second], 0)


# From the incident wave b to the reflected one, b - 50 i: the source is 2 b behind 50 ohm.
SPEAKER = (  # The states are the current, the mass's voltage, and the spring's current.
    [[-56.4 / 0.4e-3, -1 / 0.4e-3, 0], [4e3, -4e3 / 30, -4e3], [0, 1 / 40e-3, 0]],
    [[2 / 0.4e-3], [0], [0]],
    [[-50, 0, 0]],
    [[1]],
)
CRITICAL = ([[-2e3, -10], [1e5, 0]], [[20], [0]], [[-50, 0]], [[1]])


@pytest.mark.parametrize(
    ("load", "system"),
    [("speaker", SPEAKER), ("150ohm+100mH+10uF", CRITICAL), ("20uF+150ohm+20uF+100mH", CRITICAL)],
)
def test_at_baseband_a_circuit_follows_its_differential_equation(load, system):
    fine = np.arange(-8, 8 * 2500) / 8
    held = stimulus(fine + 1 / 16).real  # lsim holds each value for an eighth of a sample.
    expected = lsim(system, held, (fine + 1) / RATE, interp=False)[1] - held + stimulus(fine).real
    played = stimulus(np.arange(2500 + DELAY)).astype(np.complex64)
    reflected = coupled(load, iq=False).follow(played)[0, DELAY:]
    assert reflected == pytest.approx(expected[8::8], abs=2e-4)


@pytest.mark.parametrize(("line", "factor"), [("", 1), ("@0m/3dB", 10**-0.3)])
def test_behind_an_oscillator_a_crystal_rings_up_and_down_at_its_own_frequency(line, factor):
    time = np.arange(400) / RATE
    played = np.where(np.arange(400) < 200, 0.5 * np.exp(2j * np.pi * 3000 * time), 0)
    instrument = coupled(CRYSTAL + line, lo_hz=RESONANCE - 3400)
    reflected = instrument.follow(np.pad(played, (0, DELAY)).astype(np.complex64))[0, DELAY:]

    def switched_on(at):
        age, detuning = np.maximum(time - (at - 0.5) / RATE, 0), DECAY - 2j * np.pi * 400
        return (age > 0) * (1 - 50 / 10e-3 / detuning * (1 - np.exp(-detuning * age)))

    expected = 0.5 * np.exp(2j * np.pi * 3000 * time) * (switched_on(0) - switched_on(200))
    assert reflected == pytest.approx(factor * expected, abs=1e-4)


def test_ringing_keeps_its_radio_frequency_through_a_retune_and_leaves_with_the_passband():
    instrument = coupled(CRYSTAL, lo_hz=RESONANCE - 3000)
    instrument.retune(RESONANCE + 5000, offset=210)
    instrument.retune(RESONANCE + 30e3, offset=230)
    played = np.pad(np.exp(2j * np.pi * np.arange(200) / 16), (0, 100)).astype(np.complex64)
    reflected = instrument.follow(played / 2)[0, DELAY:]
    for at, hz in (205, 3000), (220, -5000):
        turn = np.exp((2j * np.pi * hz - DECAY) / RATE)
        assert reflected[at + 1] / reflected[at] == pytest.approx(turn, abs=1e-5)
    assert not reflected[230:].any()


def test_the_own_tone_starts_settled_and_a_load_rings_up_when_it_is_connected():
    instrument, tone = coupled(CRYSTAL), Tone(1e3, 0.5, RESONANCE)
    assert np.divide(*instrument.play(tone, 100)) == pytest.approx(-2 / 3, abs=1e-5)
    instrument.connect(parse_load(CRYSTAL))
    rho = 1 - 5 / 3 * (1 - np.exp(-DECAY * (np.arange(100) + 0.5) / RATE))
    assert np.divide(*instrument.play(tone, 100)) == pytest.approx(rho, abs=1e-4)
