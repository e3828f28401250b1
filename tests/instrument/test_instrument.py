"""`Instrument`, as a user's program calls it."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import pytest

from reflectometer import (
    Calibration,
    Instrument,
    ReflectometerError,
    ReflectometerWarning,
    Unfinished,
)
from reflectometer.simulation.multiport import Multiport
from support.live import column, records
from support.sweeps import series_rlc

ANTENNA = "sim:36ohm+10.08728513uH+12.45344233pF"  # that of `series_rlc`
STANDARDS = {"short": -1, "open": 1, "load": 0}
RATIO = Calibration.from_front_end("coupler")


def test_a_sweep_a_point_and_a_stream_give_the_load():
    steps = []
    with Instrument(ANTENNA, bandwidth=100) as vna:
        swept = vna.sweep(14e6, 14.4e6, points=9, progress=lambda *counts: steps.append(counts))
        one, streamed = vna.measure(14.1e6), list(islice(vna.stream(14.3e6), 3))
        again = vna.sweep()
    assert swept.rho == pytest.approx(series_rlc(np.linspace(14e6, 14.4e6, 9)), abs=3e-3)
    assert steps[-1] == (9, 9) and steps == sorted(steps)
    assert one.rho == pytest.approx([series_rlc(14.1e6)], abs=3e-3)
    assert [result.rho.item() for result in streamed] == pytest.approx(
        [series_rlc(14.3e6)] * 3, abs=3e-3
    )
    assert again.frequency_hz.tolist() == swept.frequency_hz.tolist()


def test_one_simulator_sweeps_radio_and_then_sound():
    with Instrument("sim:50ohm+1mH", bandwidth=100) as vna:
        for hz in (100e3, 1e3, 200e3):
            assert vna.measure(hz).impedance == pytest.approx(50 + 2e-3j * np.pi * hz, rel=0.05)


def test_calibrating_standard_by_standard_mends_wrong_gains(tmp_path):
    with Instrument(f"{ANTENNA},taps=unequal,channels=2,delay=0.5", RATIO, bandwidth=100) as vna:
        before = vna.sweep(14e6, 14.4e6, 5)
        for standard in STANDARDS:
            vna.capture(standard)
        vna.calibrate().save(tmp_path / "cal.json")
        after = vna.sweep()
    with Instrument(ANTENNA, tmp_path / "cal.json", bandwidth=100) as vna:
        reopened = vna.sweep()
    truth = series_rlc(np.linspace(14e6, 14.4e6, 5))
    assert np.abs(before.rho - truth).max() > 0.1 and not before.corrected
    assert after.rho == pytest.approx(truth, abs=0.01) and after.corrected
    assert reopened.rho == pytest.approx(truth, abs=0.01)


def test_an_abandoned_measurement_leaves_nothing_in_the_next():
    with Instrument(f"{ANTENNA},delay=1", bandwidth=100) as vna:
        left_open = vna.stream(14e6)
        next(left_open)
        result = vna.measure(14.4e6)
    assert result.rho == pytest.approx([series_rlc(14.4e6)], abs=3e-3)
    assert all(result.frequency_hz == 14e6 for result in left_open)


def test_measure_uses_the_lo_step_of_its_calibration_as_a_sweep_does(cli, tmp_path):
    with Instrument("sim:75ohm,iq", if_hz=3e3, lo_step=8e3, bandwidth=100) as vna:
        for standard in STANDARDS:
            vna.capture(standard, frequencies=[14.194e6])
        vna.calibrate().save(tmp_path / "cal.json")
        assert vna.measure(14.194e6).points["if_hz"] == pytest.approx(10e3, abs=1)
    using = "--cal", "cal.json", "--frequency", "14.194M", "--samples", 9600, "--json"
    result = cli("measure", "sim:75ohm,iq", *using)
    assert column(records(result.stdout), "if_hz") == pytest.approx(10e3, abs=1)
    assert result.stderr == ""


def test_a_timeout_keeps_what_was_measured_and_the_instrument_goes_on():
    with Instrument("sim:75ohm,real-time", bandwidth=200) as vna:
        with pytest.raises(TimeoutError, match="timed out"):
            vna.sweep(14e6, 15e6, 10_000, timeout=0.05)
        with pytest.raises(Unfinished, match="cancelled") as cancelled:
            vna.sweep(progress=lambda done, total: vna.cancel())
        assert 0 < len(cancelled.value.result) < 10_000
        assert vna.measure(14e6).rho == pytest.approx([0.2], abs=0.01)


def test_another_thread_can_cancel_or_close():
    for end in (Instrument.cancel, Instrument.close):
        vna, started = Instrument("sim:real-time", bandwidth=200), threading.Event()
        with vna, ThreadPoolExecutor() as pool:
            sweep = pool.submit(
                vna.sweep, 14e6, 15e6, 10_000, progress=lambda *_, it=started: it.set()
            )
            assert started.wait(60)
            end(vna)
            assert isinstance(sweep.exception(60), Unfinished)


def test_calls_from_several_threads_take_turns():
    frequencies = np.linspace(14e6, 14.4e6, 6)
    with Instrument(ANTENNA, bandwidth=100) as vna, ThreadPoolExecutor(3) as pool:
        rho = [result.rho.item() for result in pool.map(vna.measure, frequencies)]
    assert rho == pytest.approx(series_rlc(frequencies), abs=3e-3)


def test_a_failure_belongs_to_its_own_instrument(monkeypatch):
    follow = Multiport.follow

    def fail_with_three_taps(multiport, stimulus):
        if multiport.taps.channels == 3:
            raise ReflectometerError("the cable was pulled")
        return follow(multiport, stimulus)

    monkeypatch.setattr(Multiport, "follow", fail_with_three_taps)
    with Instrument("sim:75ohm") as good, Instrument("sim:channels=3") as bad:
        stream = good.stream(14e6)
        next(stream)
        for _ in range(2):
            with pytest.raises(ReflectometerError, match="the cable was pulled"):
                bad.measure(14e6)
        assert next(stream).rho == pytest.approx([0.2], abs=0.01)


def test_a_stimulus_that_never_arrives_is_an_error_but_not_the_end():
    with Instrument("sim:delay=30,taps=coupler", bandwidth=100) as vna:
        for _ in range(2):
            with pytest.raises(ReflectometerError, match="never arrived"):
                vna.measure(14e6)


def test_what_is_heard_is_a_warning():
    with (
        Instrument("sim:iq,stations=14.21M/0.1", bandwidth=100) as vna,
        pytest.warns(ReflectometerWarning, match=r"hear 14\.21 MHz"),
    ):
        vna.measure(14.2e6)


def test_closing_ends_the_worker_and_further_calls():
    threads = threading.active_count()
    with Instrument("sim", bandwidth=100) as vna:
        vna.measure(14e6)
    vna.close()
    assert threading.active_count() <= threads
    with pytest.raises(ReflectometerError, match="closed"):
        vna.measure(14e6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda vna: vna.sweep(13e6, 14.2e6), "13 MHz is outside this instrument's band"),
        (lambda vna: vna.measure(15e6), "outside"),
        (lambda vna: next(vna.stream(15e6)), "outside"),
        (lambda vna: vna.measure(-1), "above 0"),
        (lambda vna: vna.measure("14M"), "numbers"),
        (lambda vna: vna.sweep(14e6, 14.1e6, 0), "number of points"),
        (lambda vna: vna.sweep(14e6, frequencies=[14e6]), "not both"),
        (lambda vna: vna.sweep(frequencies=[]), "needs 1 to"),
        (lambda vna: vna.sweep(average=0), "average"),
        (lambda vna: vna.capture("shrot"), "no standard"),
        (lambda vna: vna.calibrate(), "three"),
        (lambda vna: setattr(vna, "calibration", RATIO), "2 channels"),
        (lambda vna: vna.sweep(progress=lambda *_: vna.measure(14e6)), "own callback"),
        (lambda vna: Instrument("take.wav"), "no live source"),
    ],
)
def test_a_refusal_names_its_cause_and_the_instrument_goes_on(call, cause):
    with Instrument("sim:75ohm", band=(14e6, 14.35e6), bandwidth=200) as vna:
        with pytest.raises(ReflectometerError, match=cause):
            call(vna)
        assert vna.measure(14.2e6).rho == pytest.approx([0.2], abs=0.01)


def test_a_slow_loop_gets_fresh_points_and_ends_at_cancel():
    with Instrument("sim:75ohm", sample_rate=1e5, bandwidth=100) as vna:
        times = []
        for result in vna.stream(14.2e6):
            times.append(result.points["sample"][0] / 1e5)
            time.sleep(0.35)
            if len(times) == 3:
                vna.cancel()
    assert len(times) == 3 and np.diff(times).min() > 0.05  # Neighbours are 0.01 s apart.


def test_a_cancelled_average_keeps_the_sweeps_so_far():
    with Instrument("sim:75ohm", bandwidth=100) as vna, pytest.raises(Unfinished) as caught:
        vna.sweep(14e6, 15e6, 10, average=999, progress=lambda done, _: done > 25 and vna.cancel())
    assert caught.value.result.rho == pytest.approx([0.2] * 10, abs=3e-3)


@pytest.mark.parametrize("given", [{"band": "13M:15M"}, {"band": (15e6, 13e6)}, {"level": 2}])
def test_bad_settings_are_refused_on_opening(given):
    with pytest.raises(ReflectometerError, match=f"the {next(iter(given))}"):
        Instrument("sim", **given)


def test_a_setting_cannot_be_assigned_in_vain():
    with Instrument("sim") as vna, pytest.raises(AttributeError):
        vna.level = 0.001


def test_held_points_come_in_the_order_of_time_although_some_are_taken_again():
    with Instrument("sim:75ohm,impulses=0.5,impulse-rate=10", bandwidth=100) as vna:
        samples = [result.points["sample"][0] for result in islice(vna.stream(14.2e6), 150)]
    measured = [sample for sample in samples if sample >= 0]
    assert len(measured) > 100 and measured == sorted(measured)
