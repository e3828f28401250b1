"""The check on the simulator, which runs faster than real time."""

import json

import numpy as np
import pytest

from reflectometer import Instrument, ReflectometerError
from reflectometer.cli.view import view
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
