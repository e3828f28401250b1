import numpy as np
import pytest

from reflectometer import ReflectometerError
from reflectometer.core.phasors import join
from reflectometer.estimation.demodulator import Demodulator
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.tone.model import ToneModel
from support.signals import Bench

U = 0.3 - 0.2j
both_inputs = pytest.mark.parametrize("iq", [False, True], ids=["real", "iq"])


def demodulate(signal, settings, **options):
    demodulator = Demodulator(settings, **options)
    samples = signal if settings.complex_input else signal.real
    return join(demodulator.process([samples]) + demodulator.flush())


@both_inputs
@pytest.mark.parametrize(("window", "cycles"), [(4, 0.7), (16, 0.2), (257, 31.4), (5003, 77.7)])
def test_the_bare_fit_is_the_papers_least_squares(iq, window, cycles):
    rng = np.random.default_rng(1)
    tone = np.exp(2j * np.pi * cycles / window * np.arange(300 * window)).reshape(300, window)
    signal = U * tone + 0.01 * (rng.normal(size=tone.shape) + 1j * rng.normal(size=tone.shape))
    settings = SignalSettings(1, window, cycles, window, iq, bare=True, track=False)
    u, cov = demodulate(signal.ravel(), settings).steady()

    for index in (0, 1, 299):
        design, samples = np.stack([tone[index], 1j * tone[index]], axis=1), signal[index]
        if iq:
            design, samples = np.vstack([design, -1j * design]), np.append(samples, -1j * samples)
        y, z = np.linalg.lstsq(design.real, samples.real, rcond=None)[0]
        assert abs(u[index, 0] - (y + 1j * z)) < 3e-7
    expected = 0.01**2 * np.linalg.inv(design.real.T @ design.real)
    assert np.abs(cov[-1, 0] - expected).max() < 0.2 * expected.max()


@both_inputs
@pytest.mark.parametrize(("window", "cycles"), [(64, 7.3), (700, 1.46), (1031, 301.2)])
def test_dc_harmonics_and_the_image_do_not_reach_the_tone(iq, window, cycles):
    tone = np.exp(2j * np.pi * cycles / window * np.arange(10 * window))
    signal = U * tone + (0.1 + 0.05j) + 0.1 * tone**2 + 0.1j * tone**-3 + 0.02 * iq / tone
    phasors = demodulate(signal, SignalSettings(1, window, cycles, window, iq))
    assert np.abs(phasors.steady()[0] - U).max() < 2e-7
    assert not phasors.metadata["flags"].any()


def test_the_highest_harmonic_can_be_set():
    tone = np.exp(2j * np.pi * 7.3 / 500 * (np.arange(500) - 249.5))
    window = (U * tone + 0.1 * tone**3).real.astype(np.float32)[None]
    models = [ToneModel(SignalSettings(1, 500, 7.3, 500, harmonics=n), 7.3 / 500) for n in (2, 3)]
    without, fitted = (abs(model.fit([window])[0].tone.item() - U) for model in models)
    assert without > 1e-4
    assert fitted < 2e-7


def test_a_negative_if_is_another_tone_than_a_positive_one():
    tone = np.exp(2j * np.pi * 0.0731 * np.arange(5000))
    phasors = demodulate(U / tone + 0.5 * tone, SignalSettings(1, 1, -0.0731, 500, True))
    assert np.abs(phasors.steady()[0] - U).max() < 2e-7


@both_inputs
def test_a_steady_tone_gives_a_steady_phasor_after_a_trillion_samples(iq):
    first, hz, rate = 10**12, 1037, 48000
    cycles = np.array([hz * (first + k) % rate for k in range(48000)]) / rate  # in whole numbers
    settings = SignalSettings(1, rate, hz, 700, iq)
    phasors = demodulate(U * np.exp(2j * np.pi * cycles), settings, first_sample=first)
    assert np.abs(phasors.steady()[0] - U).max() < 2e-7
    assert list(phasors.metadata["sample"][:2]) == [first, first + 700]


def test_the_longest_window_works():
    period = (U * np.exp(2j * np.pi * 21 * np.arange(1000) / 1000)).real.astype(np.float32)
    phasors = demodulate(np.resize(period, 2**24), SignalSettings(1, 1000, 21, 2**24))
    assert abs(phasors.steady()[0].item() - U) < 2e-7


@both_inputs
@pytest.mark.parametrize("window", [50, 480, 40_000])
def test_results_depend_on_how_the_stream_is_cut_only_by_rounding(iq, window):
    """Some processors round a float32 product by the shape of its matrices."""
    bench = Bench(iq=iq, window=window, windows=max(200_000 // window, 20), if_hz=5037)
    samples = bench.record(bench.tone(carrier=bench.carrier(5039 + 0.02 * bench.time)))
    samples[:, 100_000:105_000] = 0
    whole = bench.measure(samples)
    for chunks in (7, 1013):
        cut = bench.measure(samples, chunks=chunks)
        assert list(cut["flags"]) == list(whole["flags"])
        one, other = cut[whole["flags"] == 0], whole[whole["flags"] == 0]
        np.testing.assert_allclose(one["rho"], other["rho"], rtol=0, atol=1e-6)
        np.testing.assert_allclose(one["if_hz"], other["if_hz"], rtol=1e-7)
        np.testing.assert_allclose(one["rho_cov"][:, ::2], other["rho_cov"][:, ::2], rtol=1e-2)


def test_with_a_given_if_no_window_is_held_back():
    bench = Bench(windows=40)
    demodulator = Demodulator(bench.settings())
    for window in np.split(bench.record(), 40, axis=1):
        assert sum(map(len, demodulator.process(window))) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"if_hz": 0}, "DC"),
        ({"if_hz": 24000}, "Nyquist"),
        ({"if_hz": -1000}, "complex"),
        ({"if_hz": float("nan")}, "IF"),
        ({"window": 3}, "window"),
        ({"window": 2**24 + 1}, "window"),
        ({"window": 100.5}, "whole"),
        ({"channels": 33}, "channels"),
        ({"sample_rate": 0}, "sample rate"),
        ({"if_hz": 1e-12}, "cycle"),
    ],
)
def test_impossible_settings_are_refused_with_their_cause(change, cause):
    with pytest.raises(ReflectometerError, match=cause):
        Demodulator(Bench(windows=1).settings(**change))
