"""Windows that stand alone, as a sweep's points do."""

import numpy as np
import pytest

from reflectometer.core.flags import Flag
from reflectometer.estimation.dwell import fit_dwells
from reflectometer.estimation.noise.bands import FINE
from reflectometer.estimation.noise.leakage import leaking
from reflectometer.estimation.solve.solver import measure
from reflectometer.estimation.tone.model import ToneModel
from support.signals import COUPLER, FOUR_TAPS, RHO, Bench, coverage, mean_square


def points_of(bench, samples):
    windows = samples.reshape(bench.channels, bench.windows, -1).swapaxes(0, 1)
    return measure(
        fit_dwells(windows, [bench.if_hz] * bench.windows, bench.settings()), bench.gains
    )


@pytest.mark.parametrize("gains", [COUPLER, FOUR_TAPS], ids=["2", "4"])
@pytest.mark.parametrize(("iq", "if_hz"), [(False, 5037), (False, 837), (True, 5037)])
@pytest.mark.parametrize(("snr_db", "spread"), [(15, 1), (80, 10)])
def test_each_window_knows_its_own_uncertainty(gains, iq, if_hz, snr_db, spread):
    bench = Bench(gains, 2500, 256, if_hz, iq=iq, snr_db=snr_db, level=0.2)
    noise = bench.noise() * np.geomspace(1, spread, bench.channels)[:, None]
    points = points_of(bench, bench.record(noise=noise))
    assert 0.93 < coverage(points, RHO) < 0.97
    assert np.mean(points["flags"] != 0) < 0.01


@pytest.mark.parametrize("gains", [COUPLER, FOUR_TAPS], ids=["2", "4"])
def test_white_noise_is_seldom_taken_for_leakage(gains):
    bench = Bench(gains, 3000, 500, 9000, iq=True)
    model = ToneModel(bench.settings(), 9000 / 48e3, guards=FINE)
    windows = bench.record().reshape(bench.channels, bench.windows, -1)
    assert leaking(model, windows).mean() < 0.006


@pytest.mark.parametrize(("window", "if_hz"), [(1024, 3037), (4800, 15_000)])
def test_a_clock_error_is_taken_out(window, if_hz):
    bench = Bench(windows=20, window=window, if_hz=if_hz, snr_db=80)
    points = points_of(bench, bench.record(bench.tone(carrier=bench.carrier(if_hz * 1.0018))))
    assert not points["flags"].any()
    assert points["if_hz"] == pytest.approx(if_hz * 1.0018, abs=0.01 * 48e3 / window)
    assert mean_square(points, RHO) < 2 * bench.bound()


@pytest.mark.parametrize("window", [200, 1024])
def test_ringing_a_step_and_a_tone_elsewhere_are_flagged(window):
    bench = Bench(windows=30, window=window, if_hz=5000, snr_db=50)
    time = np.tile(np.arange(window) / window, 30)
    ringing = bench.tone(RHO + 0.1 * (1 - time) ** 4)
    step = bench.tone() * np.exp(0.3j * (time > 0.3))
    elsewhere = bench.tone(carrier=bench.carrier(5000 + 2.5 * 48e3 / window))
    for signal, flag in [(ringing, Flag.GLITCH), (step, Flag.GLITCH), (elsewhere, Flag.NO_SIGNAL)]:
        assert (points_of(bench, bench.record(signal))["flags"] & flag).all()
