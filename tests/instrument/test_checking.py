"""The check on the simulator, which runs faster than real time."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from reflectometer import Calibration, Instrument, ReflectometerError
from reflectometer.cli.view import view
from reflectometer.core.flags import Flag
from reflectometer.gui.check_dialog import CheckDialog
from reflectometer.instrument.check.report import Report, check_source
from reflectometer.instrument.check.survey import Survey
from reflectometer.instrument.check.verdicts import Verdict
from reflectometer.instrument.settings import Settings
from reflectometer.simulation.multiport import Multiport
from support.window import choose_file, press, type_into, use_window, wait_for_text


def checked(keys, **settings):
    return check_source(f"sim:{keys}", Settings(**settings), None)


def with_verdict(report, verdict):
    return {line.topic for line in report.findings if line.verdict is verdict}


@pytest.mark.parametrize(
    "keys",
    [
        "antenna",
        "noise=0",
        "speaker,taps=series:100,hum=0.02,rumble=0.01,noise=0.03,bits=16",
        "iq,taps=coupler,retune=message,stations=14.21M/0.1",
    ],
)
def test_a_sound_set_up_is_fit(keys):
    report = checked(keys)
    assert report.fit, report.text()


@pytest.mark.parametrize(
    ("keys", "level", "topic"),
    [
        ("taps=coupler,clip=0.085", 0.1, "Compression"),  # alike in both, so the ratio stays
        ("channels=4", 0.9, "Channels"),  # clipping
        ("reflected=1,0,incident=-1,1", 0.1, "Channel 0"),  # unplugged, but noisy
        ("delay=20", 0.1, "Stimulus"),
    ],
)
def test_a_fault_is_named(keys, level, topic):
    report = checked(keys, level=level)
    assert not report.fit
    assert topic in with_verdict(report, Verdict.UNFIT), report.text()


def test_the_figures_are_those_that_were_put_in():
    survey = checked("speaker,taps=coupler,noise=0.01,delay=0.25,hum=0.01,mains=60").survey

    assert survey.delay_s == pytest.approx(0.25, abs=1e-3)
    assert survey.heard[0].frequency_hz == pytest.approx(60, abs=0.5)
    assert survey.heard[0].level_dbfs == pytest.approx(-40, abs=1)
    # A real tone's phasor has a variance of 4 sigma^2 / K, and the ratio has two of them.
    for series, window in ((survey.steady, 4800), (survey.first, 480)):
        assert series.scatter == pytest.approx(np.sqrt(8 / window) * 0.01 / 0.1, rel=0.3)


def test_the_accuracy_that_it_expects_is_what_a_measurement_gets():
    keys = "open,taps=coupler,noise=0.01"
    expected = np.hypot.reduce([line.error for line in checked(keys, bandwidth=100).findings])
    with Instrument(f"sim:{keys}", bandwidth=100) as vna:
        errors = np.abs(vna.sweep(14e6, 15e6, points=200).rho - 1)
    assert np.percentile(errors, 95) == pytest.approx(expected, rel=0.3)


def by_topic(report):
    return {line.topic: line for line in report.findings}


@pytest.mark.parametrize("ohms", [10, 1000])
def test_the_accuracy_goes_through_the_front_end(ohms):
    gains = Calibration.from_front_end(f"series:{ohms}")
    report = check_source("sim", Settings(bandwidth=100), 1e3, gains)
    # Z = R v / (1 - v) for a divider's ratio v, so at an open d rho / d v = 2 z0 / R.
    assert report.survey.sensitivity == pytest.approx([100 / ohms] * 2, rel=0.02)
    radius = np.sqrt(np.log(20)) * report.survey.steady.scatter
    assert by_topic(report)["Noise"].error == pytest.approx(radius * 100 / ohms, rel=0.02)
    assert "assumes" not in report.conclusion
    assert "assumes a coupler" in Report(replace(report.survey, sensitivity=None)).conclusion


@pytest.mark.parametrize(
    ("keys", "hz"), [("iq,rate=100k,stations=14.2M/0.05", 14.2e6), ("taps=series:100,hum=0.05", 50)]
)
def test_it_moves_off_a_station_or_hum(keys, hz):
    report = check_source(f"sim:{keys}", Settings(), hz)
    assert report.fit and with_verdict(report, Verdict.WARNING) == {"Tone off"}, report.text()
    assert report.survey.in_the_way.frequency_hz == pytest.approx(hz, abs=50)
    assert 0 < abs(report.survey.frequency_hz - hz) <= min(10e3, hz / 2)


def test_a_station_does_not_move_it_out_of_its_band():
    report = checked("iq,rate=8k,stations=14.2M/0.05", band=(14.2e6, 14.2e6), bandwidth=20)
    assert report.survey.frequency_hz == 14.2e6
    assert "another --frequency" in by_topic(report)["Tone off"].cure
    assert "plugged" not in report.text() and "with --bandwidth" not in report.text()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("keys", "level", "topic"),
    [
        ("open", 1, "Channels"),
        ("clip=0.1", 0.1, "Compression"),
        ("bits=4,noise=0", 0.1, "Compression"),
    ],
)
def test_distortion_is_not_taken_for_other_faults(keys, level, topic):
    report = checked(keys, level=level)
    assert with_verdict(report, Verdict.UNFIT) == {topic}
    assert not re.search("one clock|retune as one|more gain|warm up", report.text())


@pytest.mark.parametrize(
    ("spec", "settings"),
    [("sim:bogus=1", {}), ("sim", {"use_channels": (0,)}), ("audio:null", {"iq": True})],
)
def test_a_typo_is_an_error_and_no_verdict(spec, settings):
    with pytest.raises(ReflectometerError, match=r"no setting|does not apply"):
        check_source(spec, Settings(**settings), None)


@pytest.mark.parametrize(
    ("message", "cure"),
    [
        ("cannot tune it (timeout)", "Is the device plugged in, and used by nothing else?"),
        ("cannot open it (busy). Close the other program", "Close the other program"),
        ("it ended before the sweep did: raise --samples", ""),
    ],
)
def test_a_failure_has_one_cure(message, cure):
    assert Report(Survey(failure=ReflectometerError(message))).findings[0].cure == cure


def test_the_delay_at_which_it_says_that_sweeps_fail_is_true():
    slow, late = (checked(f"rate=8k,delay={seconds}", bandwidth=50) for seconds in (2.8, 4))
    assert slow.fit and "beyond 3 s" in by_topic(slow)["Delay"].cure
    assert "delay of more than 3 s" in by_topic(late)["Stimulus"].cure


def test_behind_a_switch():
    report = checked("rate=24k", switch="free:3ms,7ms")
    lines = by_topic(report)
    assert lines["Tone off"].verdict is Verdict.SKIPPED
    assert lines["Switch"].verdict is Verdict.GOOD
    assert "gain" in lines["Channel 0"].figure and "gain" not in lines["Channel 1"].figure

    report.survey.steady.flags[:] = Flag.UNSYNCHRONISED
    lines = by_topic(Report(replace(report.survey, transmits=False, generates=True, levels=[])))
    assert lines["Switch"].verdict is Verdict.WARNING
    assert lines["Delay"].verdict is lines["Lost samples"].verdict is Verdict.GOOD
    assert "not stepped" in lines["Compression"].figure


def test_the_level_never_rises_above_the_given_one(monkeypatch):
    peaks, follow = [], Multiport.follow
    monkeypatch.setattr(
        Multiport, "follow", lambda it, sent: peaks.append(abs(sent).max()) or follow(it, sent)
    )
    checked("antenna", level=0.03, bandwidth=100)
    assert max(peaks) == pytest.approx(0.03, rel=1e-5)


def test_a_device_that_fails_on_the_way_is_a_line(monkeypatch):
    def unplugged(*args):
        raise RuntimeError("USB transfer failed")

    monkeypatch.setattr(Multiport, "follow", unplugged)
    assert with_verdict(checked("antenna"), Verdict.UNFIT) == {"Device"}


def test_a_recording_cannot_be_checked():
    with pytest.raises(ReflectometerError, match="cannot play a stimulus"):
        check_source("take.wav", Settings(), None)


def test_the_file_keeps_nothing_of_a_message_that_could_identify_anyone():
    message = (
        "cannot open uhd:type=b200,name=attic (no reply from attic at 192.0.2.7, serial: abcdef, "
        r"board 31A0C2F, host pluto, '/home/ann lee/x.bin', C:\Users\ann, radio.example)"
    )
    report = Report(Survey(failure=ReflectometerError(message)), "uhd:type=b200,name=attic")

    content = json.loads(report.for_bug_report())
    assert content["source"] == "uhd:b200"
    assert (
        content["findings"][0]["figure"]
        == "cannot open [...] (no reply from [...] at [...] board [...]"
    )
    assert "31A0C2F" in report.text()


def test_the_window_checks_saves_and_sweeps_on(tmp_path):
    def use(window):
        window.commands["Check set-up..."].trigger()
        dialog = window.findChild(CheckDialog)
        type_into(dialog.frequency, "low")
        press(dialog, "Start")
        wait_for_text(dialog, "cannot read")
        type_into(dialog.frequency, "14.1M")
        press(dialog, "Start")
        wait_for_text(dialog, "Fit to measure")
        assert "Compression" in dialog.lines.toPlainText()
        choose_file(dialog, "Save", tmp_path / "check.json")
        press(dialog, "Start")
        press(dialog, "Close")
        wait_for_text(dialog, "cancelled")
        wait_for_text(window, "The stimulus is off")
        press(window, "Repeat")
        wait_for_text(window, "Sweeping continuously")

    use_window(view, "sim", "--bandwidth", 200, then=use)
    assert json.loads((tmp_path / "check.json").read_text())["frequency_hz"] == 14.1e6
