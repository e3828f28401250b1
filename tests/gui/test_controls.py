"""Bands, averages, the question before a calibration is lost, and what is remembered."""

import json
import os
import signal

import click
import numpy as np
import pytest
from PyQt5.QtTest import QTest
from pytest import approx

from reflectometer import Calibration
from reflectometer.cli.view import view
from reflectometer.formats.results import read_points, write_points
from reflectometer.gui.qt import Qt, QtGui, QtWidgets
from reflectometer.gui.sweep_panel import SweepPanel
from support.sweeps import antenna, series_rlc
from support.window import (
    answer_file_dialog,
    calibrate_by_clicks,
    choose,
    choose_file,
    press,
    question,
    texts,
    type_into,
    use_window,
    wait_for_text,
    wait_until,
)

QUICK = ["--points", 5, "--bandwidth", 500]


def choose_band(panel, name):
    menu = panel.bands.menu()
    menu.popup(panel.pos())
    (entry,) = (one for one in menu.actions() if one.text().startswith(f"{name}\t"))
    QTest.mouseClick(menu, Qt.LeftButton, pos=menu.actionGeometry(entry).center())


def close_by_title_bar(window):
    QtWidgets.QApplication.sendEvent(window.windowHandle(), QtGui.QCloseEvent())


def test_centre_and_span_set_the_ends_and_crossed_ends_send_nothing():
    panel, sent = SweepPanel(), []
    panel.command.connect(sent.append)
    plan = {"start_hz": 14e6, "stop_hz": 15e6, "points": 5, "bandwidth": 9, "level": 0.1}
    panel.show_status(plan | {"state": "continuous", "log": False, "uncertainty": 0.001})
    assert (panel.centre.text(), panel.span.text()) == ("14.5 MHz", "1 MHz")
    type_into(panel.fields["start_hz"], "21M", enter=True)
    assert "From is above To" in texts(panel)
    type_into(panel.centre, "seven", enter=True)
    assert "Centre and span: cannot read" in texts(panel)
    assert sent == []
    type_into(panel.centre, "7.1M")
    assert panel.fields["uncertainty"].text() == "0.001"
    type_into(panel.fields["uncertainty"], "")
    type_into(panel.span, "200k", enter=True)
    assert sent == [{"start_hz": "7 MHz", "stop_hz": "7.2 MHz", "uncertainty": 0}]


def test_a_band_preset_ends_the_zoom_and_an_average_takes_its_sweeps():
    def use(window):
        sweep, plot, history = window.controls.sweep, window.plots[0], window.scene.history
        wait_until(lambda: window.scene.swept)
        plot.view.zoom(True)
        choose(window.displays.region, "ITU region 2")
        choose_band(sweep, "40 m")
        wait_until(lambda: [name for name, *_ in plot.shading.stretches] == ["40 m"])
        wait_until(lambda: plot.view.viewRange()[0] == approx([7, 7.3], abs=0.01))
        press(window, "Stop")
        wait_for_text(window, "Idle")

        type_into(sweep.average, "3", enter=True)
        before = history.sweeps
        press(window, "Sweep")
        wait_until(lambda: history.sweeps == before + 3)
        wait_for_text(window, "Idle")
        assert history.settled()["averaged"].tolist() == [3] * 5

        type_into(sweep.fields["points"], "200")
        press(window, "Sweep")
        wait_until(lambda: 0 < sweep.progress.value() < 100)

    use_window(view, "sim", *QUICK, then=use)


def test_a_calibration_is_not_lost_unasked_nor_claimed_outside_its_range(tmp_path):
    def use(window):
        calibrate_by_clicks(window)
        choose_band(window.controls.sweep, "80 m")
        press(window, "Sweep")
        wait_until(lambda: window.link.text() == "Not calibrated at these frequencies")
        press(window, "Recall")
        press(question(window), "Cancel")
        close_by_title_bar(window)
        press(question(window), "Cancel")
        assert window.isVisible()
        close_by_title_bar(window)
        press(question(window), "Save")
        answer_file_dialog(tmp_path / "bridge 1.2")
        wait_until(lambda: not window.isVisible())

    use_window(view, "sim", *QUICK, then=use)
    assert len(Calibration.load(tmp_path / "bridge 1.2.json").frequency_hz) == 5


def test_a_signal_ends_the_window_although_it_is_asking():
    def use(window):
        window.controls.calibration.unsaved = True
        close_by_title_bar(window)
        assert question(window)
        window.close = lambda: del_close(window)
        os.kill(os.getpid(), signal.SIGTERM)

    def del_close(window):  # The test's own close must not be what ends it.
        del window.close

    with pytest.raises(click.Abort):
        use_window(view, "sim", *QUICK, then=use)


def test_settings_return_but_never_beat_an_option(tmp_path, monkeypatch):
    monkeypatch.setenv("REFLECTOMETER_SETTINGS", str(kept := tmp_path / "new" / "window.json"))

    def set_up(window):
        sweep = window.controls.sweep
        for key, text in {"points": "7", "level": "0.3", "bandwidth": "400"}.items():
            type_into(sweep.fields[key], text)
        choose_band(sweep, "10 m")
        wait_until(lambda: not sweep.fields["points"].isModified())
        choose(window.plots[0].choice, "Return loss")
        choose(window.jobs.choice, "Antenna")

    def shown(*options):
        seen = []

        def read(window):
            wait_for_text(window, "Sweeping")
            fields = window.controls.sweep.fields
            seen.extend(fields[key].text() for key in ("start_hz", "points", "bandwidth", "level"))
            seen.extend([window.plots[0].quantity, window.jobs.job])

        use_window(view, "sim", *options, then=read)
        return seen

    use_window(view, "sim", then=set_up)
    given = shown("--from", "3M", "--to", "4M", *QUICK)
    assert given == ["3 MHz", "5", "500 Hz", "0.1", "return_loss", "antenna"]
    assert shown() == ["28 MHz", "7", "400 Hz", "0.1", "return_loss", "antenna"]
    damaged = {"sweep of sim": {"points": [1]}, "radio": [3], "region": 9, "geometry": "?"}
    kept.write_text(json.dumps(damaged))
    assert shown()[1:] == ["101", "50 Hz", "0.1", "vswr", "overview"]


def test_marker_differences_fit_a_small_screen_and_a_name_may_hold_a_point(tmp_path):
    write_points(tmp_path / "a.s1p", antenna())
    (tmp_path / "dipole 14.2.s1p").write_text("old")

    def use(window):
        window.resize(1024, 600)
        type_into(window.markers.fields[1], "high", enter=True)
        assert "cannot read" in window.notice.text()
        type_into(window.markers.fields[1], "14.5M", enter=True)
        assert "cannot read" not in window.notice.text()
        QTest.qWait(1)
        _, step, _, loss, *_ = (cell.text() for cell in window.markers.differences[1])
        true = 20 * np.log10(abs(series_rlc(14.2e6) / series_rlc(14.5e6)))
        assert (step, float(loss.split()[0])) == ("+300 kHz", approx(true, abs=0.01))
        assert window.size().height() == 600
        for cell in window.markers.findChildren(QtWidgets.QLabel):
            assert cell.fontMetrics().horizontalAdvance(cell.text()) <= cell.width()

        choose_file(window, "Save Touchstone", tmp_path / "dipole 14.2")
        assert (tmp_path / "dipole 14.2.s1p").read_text() == "old"
        press(question(window), "Yes")

    use_window(view, tmp_path / "a.s1p", then=use)
    assert len(read_points(tmp_path / "dipole 14.2.s1p")) == 101
