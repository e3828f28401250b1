"""Recordings as oscilloscopes, battery testers and radios make them, with default options."""

import json
import warnings

import numpy as np
import pytest

from reflectometer.core.errors import ReflectometerWarning
from reflectometer.core.flags import Flag
from reflectometer.estimation.demodulator import Demodulator
from reflectometer.estimation.preview import CHUNK, default_window, preview
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.solver import Solver
from reflectometer.estimation.solve.waves import divide
from reflectometer.estimation.tracking.period import slow_line
from support.signals import COUPLER, distance2, flagged

RHO = 0.5 * np.exp(-0.6j)
both_inputs = pytest.mark.parametrize("iq", [False, True])


def waves(rng, count, cycles, square=False):
    """The reflected and incident waves. The load has one pole, so each harmonic has its own rho."""
    phase = 2 * np.pi * (cycles * np.arange(count) / count + rng.random())
    orders = range(1, min(int(count / cycles / 2), 100), 2) if square else [1]
    pole = 1j * np.tan(0.6)
    return sum(
        0.4 / n * np.outer([RHO * (1 + pole) / (1 + n * pole), 1], -1j * np.exp(1j * n * phase))
        for n in orders
    )


def record(rng, signal, iq=False, noise=1e-4):
    signal = signal + noise * rng.standard_normal((*signal.shape, 2)).view(complex)[..., 0]
    return signal.astype(np.complex64) if iq else signal.real.astype(np.float32)


def measure(samples, rate, if_hz=None, window=None, look=True):
    """Measure as the commands do, or without the first `look` as the blocks do."""
    count = samples.shape[1]
    start = window or default_window(rate, if_hz, count)
    settings = SignalSettings(2, rate, if_hz, start, np.iscomplexobj(samples), clip_level=0)
    if look:
        chunks = (list(samples[:, at : at + CHUNK]) for at in range(0, count, CHUNK))
        settings = preview(settings, chunks, count, None if window else count)
    demodulator, solver = Demodulator(settings, look_ahead=True), Solver()
    batches = demodulator.process(samples) + demodulator.flush()
    return np.concatenate([divide(solver.solve(batch, COUPLER)) for batch in batches])


def assert_right(points, within, rho=RHO):
    assert len(points) and flagged(points) == []
    assert np.abs(points["rho"] / rho - 1).max() < within
    assert distance2(points, rho).max() < 7**2  # A lone window has few guards, and long tails.


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def no_other_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ReflectometerWarning)
        yield


@both_inputs
@pytest.mark.parametrize("as_block", [False, True])
def test_a_few_cycles_on_any_dc(rng, iq, as_block):
    distances = []
    for cycles in np.geomspace(1.5, 11, 12):
        count, sign = rng.integers(200, 3000), rng.choice([1, -1]) if iq else 1
        signal = waves(rng, count, sign * cycles) + rng.uniform(-30, 30, (2, 1))
        options = {"window": count, "look": False} if as_block else {}
        points = measure(record(rng, signal, iq), 1000 * count / cycles, **options)
        assert_right(points, 5e-4)
        assert points["if_hz"] == pytest.approx(sign * 1000, rel=1e-3)
        distances.extend(distance2(points, RHO))
    assert 0.3 < np.median(distances) < 3  # 1.39, less what few guards widen it by


def test_a_given_if_may_be_off_by_one_percent_in_two_cycles(rng):
    assert_right(measure(record(rng, waves(rng, 1000, 2)), 5e5, if_hz=1009), 1e-4)


@both_inputs
@pytest.mark.parametrize("cycles", [1.5, 1.8, 2.02, 2.5, 6.3, 8.4, 17.7])
def test_a_square_wave_gives_the_rho_of_its_fundamental(rng, iq, cycles):
    assert_right(measure(record(rng, waves(rng, 3000, cycles, True) + 1, iq), 1e6), 1e-3)


@pytest.mark.parametrize("options", [{}, {"window": 160_000, "look": False}])
def test_a_tenth_of_a_hertz_under_hum_at_an_audio_rate(rng, options):
    hum = 0.01 * np.sin(2 * np.pi * 50 / 8000 * np.arange(330_000))
    points = measure(record(rng, waves(rng, 330_000, 4.125) + hum + 0.3), 8000, **options)
    assert_right(points, 1e-4)
    assert list(points["sample"]) == pytest.approx([0, 160_000], abs=2)


def test_sway_under_a_tone_is_named_but_not_measured(rng):
    sway = np.sin(2 * np.pi * 3 * np.arange(200_000) / 200_000)
    with pytest.warns(ReflectometerWarning, match="4.8 kHz is taken .* 720 mHz"):
        points = measure(record(rng, waves(rng, 200_000, 20_000) + sway), 48e3)
    assert np.abs(points["rho"] - RHO).max() < 1e-3


def test_a_tone_that_starts_late_is_not_taken_for_its_alias(rng):
    signal = waves(rng, 240_000, 5 * 12_010) * (np.arange(240_000) >= 96_000)
    assert_right(measure(record(rng, signal, noise=1e-6), 48e3)[20:], 1e-5)


def test_drift_is_seldom_taken_for_a_few_cycles(rng):
    walks = np.cumsum(rng.standard_normal((100, 2, 500)), axis=2)
    assert sum(slow_line(list(walk)) is not None for walk in walks) <= 1


def test_a_tone_at_the_mains_frequency_is_named(rng):
    with pytest.warns(ReflectometerWarning, match="50 Hz is taken for mains hum"):
        assert measure(record(rng, waves(rng, 2000, 100)), 1000)["flags"].all()


@both_inputs
@pytest.mark.parametrize("scale", [1e-6, 12_000, 1e6])
def test_channels_in_other_units_keep_a_true_sigma(rng, iq, scale):
    samples = record(rng, waves(rng, 20_000, 2013), iq) * np.float32([[scale], [1]])
    points = measure(samples, 1000)
    assert_right(points, 1e-3, RHO * scale)
    assert distance2(points, RHO * scale).mean() == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize("cycles", [0.1, 0.3])
def test_dc_does_not_pass_for_the_tone_in_part_of_a_cycle(rng, cycles):
    samples = record(rng, waves(rng, 10_000, 10) + np.array([[3.6], [0]]))
    with pytest.warns(ReflectometerWarning, match="from DC: lengthen it to 2000"):
        assert_right(measure(samples, 100, window=int(1000 * cycles)), 0.02)
    with pytest.warns(ReflectometerWarning, match="from DC"):
        assert measure(samples, 100, window=5, look=False)["flags"].all()


def bursts(rng, on, period, hz, iq=False):
    burst, within = np.divmod(np.arange(12_000), period)
    signal = waves(rng, 12_000, hz * 12_000 / 44_100) * (within < on) * np.exp(2.1j * burst)
    return record(rng, signal, iq)


@both_inputs
@pytest.mark.parametrize(("on", "period", "hz"), [(390, 487, 1852), (300, 1100, 5281)])
def test_points_come_from_inside_bursts(rng, iq, on, period, hz):
    with pytest.warns(ReflectometerWarning, match="bursts"):
        points = measure(bursts(rng, on, period, hz, iq), 44_100)
    sound = points[points["flags"] == 0]
    assert len(sound) > 0.6 * on / period * len(points)
    assert_right(sound, 1e-3)
    assert sound["if_hz"] == pytest.approx(hz, rel=1e-4)


def test_a_window_longer_than_the_bursts_is_told_a_better_one(rng):
    with pytest.warns(ReflectometerWarning, match=r"bursts.* use a window of 9\d samples"):
        measure(bursts(rng, 390, 487, 1852), 44_100, if_hz=1852, window=4410)


@pytest.mark.parametrize("strength", [0.95, 1.05])
def test_a_mirror_as_strong_as_the_tone_is_named(rng, strength):
    tone = waves(rng, 5000, 34)
    mirror = strength * tone.conj() * np.exp(-2j * np.pi * 680 * np.arange(5000) / 5000)
    samples = record(rng, tone + mirror, iq=True)
    with pytest.warns(ReflectometerWarning, match="1 MHz and -21 MHz"):
        assert_right(measure(samples, 5e9 / 34, window=1000, look=False), 1e-3)
    assert_right(measure(samples, 5e9 / 34, if_hz=-21e6), 1e-3, RHO.conjugate())


@both_inputs
@pytest.mark.parametrize("windows", [1, 10])
def test_lost_samples_that_cancel_the_tone_are_a_glitch(rng, iq, windows):
    count, middle = 4800 * windows + 24, 4800 * (windows // 2) + 2400
    samples = np.delete(
        record(rng, waves(rng, count, count / 48), iq), range(middle, middle + 24), 1
    )
    points = measure(samples, 48e3, if_hz=1000, window=4800)
    assert flagged(points) == [windows // 2] and points["flags"].max() == Flag.GLITCH


def test_coarse_rounding_is_named_unless_noise_smooths_it(rng):
    clean, noisy = (record(rng, waves(rng, 9000, 9.1), noise=noise) for noise in (0, 0.004))
    with pytest.warns(ReflectometerWarning, match="steps of 0.0078"):
        measure(np.round(clean * 128) / 128, 1e5)
    assert_right(measure(np.round(noisy * 128) / 128, 1e5), 5e-3)


@pytest.mark.parametrize(
    ("name", "rho", "within"), [("battery_dc.wav", 0.26, 2e-3), ("few_cycles.wav", RHO, 1e-4)]
)
def test_the_command_needs_no_options_for_a_field_recording(cli, data, name, rho, within):
    gains = "--reflected-gains", "1,0", "--incident-gains", "0,1"
    lines = cli("measure", data / "field/recordings" / name, *gains, "--json").stdout.splitlines()
    points = [json.loads(line) for line in lines]
    assert points and not any(point["flags"] for point in points)
    assert [complex(*point["rho"]) for point in points] == pytest.approx(
        [rho] * len(points), abs=within
    )


def test_a_tone_that_starts_late_is_not_lost_to_a_faint_spur(rng):
    count = np.arange(200_000)
    spur = 1e-3 * np.exp(2j * np.pi * 0.0646 * count)
    points = measure(record(rng, waves(rng, 200_000, 4154) * (count > 96_000) + spur), 48e3)
    assert points["flags"][:20].all()
    assert_right(points[22:], 1e-3)
