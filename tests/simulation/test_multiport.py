import numpy as np
import pytest

from reflectometer import Calibration, ReflectometerError
from reflectometer.models.loads import Fixed, parse_load
from reflectometer.simulation.impairments import Impairments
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
    "stations": "3k/0.1, 22k/0.1/am, 30k/0.1/fm, 9k/0.1/keyed",
    "hum": 0.01,
    "rumble": [0.01, 0, 0.02],
    "impulses": 0.1,
    "impulse_rate": 500,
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


def heard(**impairments):
    """One second of the reflected channel, with the oscillator at 999 kHz and the tone off."""
    return multiport(**impairments).play(Tone(1e3, 0, 1e6), 48000)[0]


def test_a_station_is_a_reflected_wave_that_moves_with_the_oscillator_and_leaves_the_passband():
    taps = unequal_taps(3)
    instrument = multiport(taps=taps, stations="7.01M/0.2", harmonics=[0.1])
    for index, lo_hz in enumerate([7e6, 7.025e6, 7.04e6]):
        instrument.retune(lo_hz, offset=100 * index)
    samples = instrument.follow(np.zeros(317, np.complex64))
    waves = (samples[:, 17:] / taps.gains_at().reflected[:, None]).reshape(3, 3, 100)
    for step, hz in enumerate([10e3, -15e3]):
        line = waves[0, step, 0] * np.exp(2j * np.pi * hz * np.arange(100) / RATE)
        assert waves[:, step] == pytest.approx(np.tile(line, (3, 1)), abs=1e-6)
        assert abs(line[0]) == pytest.approx(0.2, abs=1e-6)
    assert not waves[:, 2].any()


def test_am_and_keying_move_only_the_amplitude_and_fm_only_the_frequency():
    am, keyed = (heard(stations=f"999k/0.2/{kind}") for kind in ("am", "keyed"))
    assert abs((am / am.mean()).imag).max() < 1e-5
    assert (abs(am.mean()), am.std()) == pytest.approx((0.2, 0.05), rel=0.05)
    assert (abs(keyed).min(), abs(keyed).max()) == pytest.approx((0, 0.2))
    assert abs(np.diff(keyed)).max() == pytest.approx(0.2 * np.pi / 2 / 240, rel=1e-3)

    fast = Multiport(
        COUPLER, Fixed(0), 1e6, complex_output=True, impairments=Impairments(0, stations="1M/.2/fm")
    )
    fm = fast.play(Tone(1e5, 0, 1e6), 200_000)[0]
    hz = np.angle(fm[1:] / fm[:-1]) * 1e6 / (2 * np.pi)
    assert abs(abs(fm) - 0.2).max() < 1e-6
    assert (hz.mean(), hz.std()) == pytest.approx((1e5, 19e3), rel=0.1)


@pytest.mark.parametrize("kind", ["am", "fm", "keyed"])
def test_a_station_beyond_the_passband_leaves_no_alias(kind):
    assert not heard(stations=f"1.2M/0.5/{kind}").any()


def test_hum_rumble_and_impulses_have_their_stated_size():
    hum = 2 * abs(np.fft.rfft(heard(iq=False, hum=0.06, mains=60))) / 48000
    assert hum[[60, 120, 180, 900, 50]] == pytest.approx([0.06, 0.03, 0.02, 0.004, 0], abs=1e-6)

    rumble = heard(iq=False, rumble=[0.1, 0])
    assert rumble.std() == pytest.approx(0.1, rel=5 / np.sqrt(2 * 160))  # 160 independent values
    power = abs(np.fft.rfft(rumble * np.hanning(48000))) ** 2
    assert power[160:].sum() < 0.01 * power.sum()

    clicks = heard(iq=False, impulses=0.5, impulse_rate=400)
    assert set(clicks) == {-0.5, 0, 0.5}
    assert np.count_nonzero(clicks) == pytest.approx(400, abs=5 * np.sqrt(400))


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
@pytest.mark.parametrize("load", [telltale, parse_load("speaker")])
def test_samples_depend_on_the_seed_and_not_on_how_the_stream_is_cut(load, iq):
    def run(cuts, seed):
        instrument = multiport(load, unequal_taps(3), iq, seed=seed, **EVERYTHING)
        instrument.retune(20e3, offset=1500)
        pieces = np.split(steps(500, 900, 12000), cuts)
        return np.hstack([instrument.follow(piece) for piece in pieces])

    cuts = np.random.default_rng(1).integers(0, 3000, 100)
    cuts = np.sort([*cuts, 0, *range(1520, 1540), *range(2025, 2031)])  # a step, the retune
    whole = run([], seed=7)
    assert abs(run(cuts, seed=7) - whole).max() < 8 * np.finfo(np.float32).eps
    assert abs(run([], seed=8) - whole).max() > 1e-2


@pytest.mark.parametrize(
    "bad",
    [{"noise": -1}, {"noise": [1, 2, 3]}, {"dc": "x"}, {"bits": 1.5}, {"delay": 1e9}]
    + [{"hum": [1, 2, 3]}, {"rumble": -1}, {"mains": "x"}]
    + [{"stations": text} for text in ("7M", "7M/-1", "7M/nan", "7M/1/ssb", "7M/1/am/2", 5)],
)
def test_impossible_impairments_are_refused_by_name(bad):
    with pytest.raises(ReflectometerError, match=next(iter(bad))):
        multiport(**bad)
