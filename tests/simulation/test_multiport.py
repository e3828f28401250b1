import numpy as np
import pytest

from reflectometer import Calibration, ReflectometerError
from reflectometer.simulation.impairments import Impairments
from reflectometer.simulation.loads import Fixed
from reflectometer.simulation.multiport import Multiport, Tone
from reflectometer.simulation.oscillator import oscillate
from reflectometer.simulation.taps import unequal_taps

RATE = 48e3
TONE = Tone(if_hz=1e3, level=0.5, frequency_hz=1e6)
COUPLER = Calibration.from_front_end("coupler")
EVERYTHING = {
    "noise": [0.01, 0.02, 0.03],
    "dc": 0.01,
    "harmonics": [0.01, 0.02],
    "iq_imbalance": 0.02j,
    "if_error": 0.3,
    "phase_noise": 0.1,
    "delay": 0.011,
    "settling": 0.004,
}


def multiport(load=None, taps=COUPLER, iq=True, **impairments):
    impairments = Impairments(**{"noise": 0} | impairments)
    return Multiport(taps, load or Fixed(0.3j), RATE, complex_output=iq, impairments=impairments)


def spectrum(**impairments):
    """The incident channel, in bins of 1 Hz."""
    return np.fft.fft(multiport(**impairments).play(TONE, 48000)[1]) / 48000


def steps(*frequencies, length=1000):
    cycles = np.cumsum(np.repeat(frequencies, length)) / RATE
    return (0.4 * np.exp(2j * np.pi * cycles)).astype(np.complex64)


def telltale(frequency_hz):
    return frequency_hz / 1e5 + 0j


@pytest.mark.parametrize("channels", [2, 5, 32])
@pytest.mark.parametrize("iq", [False, True])
def test_each_tap_reads_its_share_of_both_waves(channels, iq):
    taps = unequal_taps(channels)
    u = 0.25 * (taps.gains_at().reflected * 0.3j + taps.gains_at().incident)
    expected = np.outer(u, np.exp(2j * np.pi * np.arange(300) / 48))
    samples = multiport(taps=taps, iq=iq).play(Tone(1e3, 0.25, 1e6), 300)
    assert samples == pytest.approx(expected if iq else expected.real, abs=1e-6)


def test_each_impairment_puts_its_line_in_the_spectrum():
    assert spectrum(dc=0.1 - 0.05j)[0] == pytest.approx(0.1 - 0.05j, abs=1e-6)
    assert spectrum(harmonics=[0.1, 0.02])[[2000, 3000]] == pytest.approx([0.05, 0.01], abs=1e-6)
    assert spectrum(iq_imbalance=0.1j)[-1000] == pytest.approx(0.05j, abs=1e-6)
    assert spectrum(if_error=-3)[997] == pytest.approx(0.5, abs=1e-6)


def test_noise_has_each_channels_own_strength():
    noise = multiport(iq=False, noise=[0.01, 0.1]).play(Tone(1e3, 0, 1e6), 40000)
    assert noise.std(axis=1) == pytest.approx([0.01, 0.1], rel=0.02)


def test_phase_noise_is_a_random_walk_that_all_channels_share():
    reflected, incident = multiport(phase_noise=2).play(TONE, 48000)
    walk = np.angle(incident[1:] / incident[:-1]) - 2 * np.pi / 48
    assert walk.std() * RATE**0.5 == pytest.approx(2, rel=0.02)
    assert reflected / incident == pytest.approx(0.3j, abs=1e-6)


def test_the_converter_rounds_and_saturates():
    samples = multiport(iq=False, bits=4, clip=0.375).play(TONE, 48)[1]
    assert sorted(set(samples * 8)) == [-3, -2, -1, 0, 1, 2, 3]


def test_a_tone_keeps_its_phase_after_a_trillion_samples():
    assert oscillate(3 / 64, 10**12, 200) == pytest.approx(oscillate(3 / 64, 0, 200), abs=1e-9)


def test_the_load_sees_each_tone_of_a_delayed_stimulus():
    reflected, incident = multiport(telltale, delay=0.01).follow(steps(500, 7000, 7000.5, 0))
    assert not incident[:480].any()
    seen = 1e5 * reflected[480:3479] / incident[480:3479]
    assert seen == pytest.approx(np.repeat([500, 7000, 7000.5], 1000)[1:], abs=0.01)


def test_a_retune_arrives_late_settles_and_turns_the_phase():
    instrument = multiport(telltale, delay=0.01, settling=0.005)
    instrument.retune(50e3, offset=1000)
    reflected, incident = instrument.follow(steps(1000, length=2000))
    seen = 1e5 * reflected[480:] / incident[480:]
    assert seen[240:1001] == pytest.approx(1e3, abs=0.01)
    assert abs(seen[1060] - 51e3) > 1e3
    assert seen[1240:] == pytest.approx(51e3, abs=0.02)
    assert abs(np.angle(incident[1920] / incident[960])) > 0.1


@pytest.mark.parametrize("iq", [False, True])
def test_samples_depend_on_the_seed_and_not_on_how_the_stream_is_cut(iq):
    def run(cuts, seed):
        instrument = multiport(telltale, unequal_taps(3), iq, seed=seed, **EVERYTHING)
        instrument.retune(20e3, offset=1500)
        pieces = np.split(steps(500, 900, 12000), cuts)
        return np.hstack([instrument.follow(piece) for piece in pieces])

    cuts = np.sort(np.random.default_rng(1).integers(0, 3000, 400))
    assert run(cuts, seed=7) == pytest.approx(run([], seed=7), abs=1e-6)
    assert run([], seed=8) != pytest.approx(run([], seed=7), abs=1e-2)


@pytest.mark.parametrize(
    "bad", [{"noise": -1}, {"noise": [1, 2, 3]}, {"dc": "x"}, {"bits": 1.5}, {"delay": 1e9}]
)
def test_impossible_impairments_are_refused_by_name(bad):
    with pytest.raises(ReflectometerError, match=next(iter(bad))):
        multiport(**bad)
