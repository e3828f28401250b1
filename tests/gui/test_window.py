"""The real `view` command, used by mouse and keyboard."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import skrf
import zmq
from matplotlib.image import imread
from pytest import approx

from reflectometer import Calibration, ReflectometerError
from reflectometer.cli.view import view
from reflectometer.devices.simulator import Simulator
from reflectometer.formats.records import to_records
from reflectometer.formats.results import read_points, write_points
from reflectometer.gui.qt import Qt
from reflectometer.plotting import history
from reflectometer.simulation.multiport import Multiport
from support.sweeps import antenna, series_rlc
from support.window import (
    calibrate_by_clicks,
    choose_file,
    click_plot,
    press,
    question,
    texts,
    type_into,
    use_window,
    wait_for_text,
    wait_until,
)

# 36 ohm, resonant at 14.2 MHz with a Q of 25.
ANTENNA = "36ohm+10.08728513uH+12.45344233pF"
WRONG_GAINS = ["--reflected-gains", "1,0", "--incident-gains", "0,1"]
QUICK = ["--points", 11, "--bandwidth", 200]


def sweep_once(window):
    received = window.scene.history.received
    press(window, "Sweep")
    count = int(window.controls.sweep.fields["points"].text())
    wait_until(lambda: window.scene.history.received >= received + count)
    wait_for_text(window, "Idle")
    window.scene.refresh()


def test_calibrate_sweep_read_a_marker_and_save(tmp_path):
    def measure(window):
        press(window, "Stop")
        wait_for_text(window, "Idle")
        for key, text in {"start_hz": "13.2M", "stop_hz": "15.2 MHz", "points": "21"}.items():
            type_into(window.controls.sweep.fields[key], text)
        sweep_once(window)
        choose_file(window, "Save Touchstone", tmp_path / "before")
        calibrate_by_clicks(window)
        sweep_once(window)

        wait_for_text(window.jobs, "at 14.2 MHz")
        press(window, "2")
        click_plot(window.plots[0], 14.5, 0.3)
        true = abs(series_rlc(14.5e6))
        assert window.markers.fields[1].text() == "14.5 MHz"
        assert float(window.markers.cells[1][0].text()) == approx((1 + true) / (1 - true), 0.02)
        assert window.readout.dial.text == window.markers.cells[1][0].text()
        choose_file(window, "Save Touchstone", tmp_path / "after")
        choose_file(window, "Save CSV", tmp_path / "after")
        choose_file(window, "Save picture", tmp_path / "after")
        choose_file(window, "Save", tmp_path / "calibration")
        wait_for_text(window.controls, "Saved")
        choose_file(window, "Recall", tmp_path / "after.csv")
        wait_for_text(window.controls, "after.csv")
        choose_file(window, "Recall", tmp_path / "calibration.json")
        wait_for_text(window.controls, "Loaded")

    use_window(
        view,
        f"sim:{ANTENNA},taps=unequal,channels=2,noise=1e-4",
        *WRONG_GAINS,
        *QUICK,
        then=measure,
    )

    before, after = (skrf.Network(tmp_path / f"{name}.s1p") for name in ("before", "after"))
    truth = series_rlc(np.linspace(13.2e6, 15.2e6, 21))
    assert after.f == approx(np.linspace(13.2e6, 15.2e6, 21))
    assert np.abs(before.s.ravel() - truth).max() > 0.1
    assert np.abs(after.s.ravel() - truth).max() < 0.003
    assert read_points(tmp_path / "after.csv")["rho"] == approx(after.s.ravel())
    assert imread(tmp_path / "after.png").shape[1] == 1280
    assert len(Calibration.load(tmp_path / "calibration.json").frequency_hz) == 21


def test_a_refused_range_is_explained_and_tuning_holds_one_frequency():
    def tune(window):
        sweep = window.controls.sweep
        wait_for_text(window, "Sweeping continuously")
        type_into(sweep.fields["start_hz"], "<b>low</b>", enter=True)
        wait_for_text(window, "cannot read '<b>low</b>'")
        press(window, "Stop")
        wait_for_text(window, "The stimulus is off")
        type_into(sweep.fields["start_hz"], "14M")
        type_into(sweep.tuning, "14.2M")
        press(window, "Tune at")
        wait_for_text(window, "Holding")
        wait_until(lambda: not window.scene.swept and len(window.scene.points) > 3)
        assert "VSWR at 14.2 MHz" in texts(window.readout)
        assert float(window.readout.dial.text) == approx(50 / 36, abs=0.01)
        assert sweep.fields["start_hz"].text() == "14 MHz"

    use_window(view, f"sim:{ANTENNA},noise=1e-4", *QUICK, then=tune)


def test_stop_cancels_a_capture_and_a_clipped_standard_is_refused():
    def fumble(window):
        fields = window.controls.sweep.fields
        type_into(fields["points"], "5000")
        press(window, "Short")
        wait_for_text(window, "Sweeping once")
        press(window, "Stop")
        wait_for_text(window, "press Short")
        type_into(fields["points"], "3")
        type_into(fields["level"], "1")
        press(window, "Open")
        wait_for_text(window.controls, "full scale")
        assert not window.controls.calibration.standards["open"].text().startswith("\N{CHECK MARK}")

    use_window(view, "sim:clip=1,reflected=2,0,incident=0,2", *QUICK, then=fumble)


def test_a_source_that_fails_leaves_the_points_to_be_saved(tmp_path, monkeypatch):
    def unplug(*args):
        raise ReflectometerError("the cable was pulled")

    def watch(window):
        wait_until(lambda: window.scene.history.received > 11)
        monkeypatch.setattr(Multiport, "follow", unplug)
        wait_for_text(window, "The measurement has stopped: the cable was pulled")
        window.scene.refresh()
        choose_file(window, "Save CSV", tmp_path / "rescued.csv")

    with pytest.raises(ReflectometerError, match="the cable was pulled"):
        use_window(view, "sim", *QUICK, then=watch)
    assert len(read_points(tmp_path / "rescued.csv")) == 11


def test_closing_the_window_closes_the_source(monkeypatch):
    closed = []
    monkeypatch.setattr(Simulator, "close", lambda source: closed.append(source))
    use_window(view, "sim", then=lambda window: wait_for_text(window, "Sweeping continuously"))
    assert len(closed) == 1


def test_a_real_file_with_markers_a_reference_and_a_failed_save(data, tmp_path):
    folder = data / "touchstone" / "loop-antenna"
    (tmp_path / "broken.s1p").write_text("# Hz S RI R 50\n1 2\n")
    (tmp_path / "kept.csv").write_text("old")

    def dismiss_complaint(window, text):
        box = question(window)
        assert text in box.text()
        press(box, "OK")

    def look(window):
        wait_for_text(window, "1.189 at 13.994 MHz")
        type_into(window.markers.fields[0], "14.1M", enter=True)
        assert "VSWR at 14.1 MHz" in texts(window)
        type_into(window.markers.fields[0], "", enter=True)
        assert "VSWR at 13.994 MHz" in texts(window)

        plot = window.plots[0]
        plot.view.setXRange(13.9, 14.0)
        plot.view.zoom(True)
        assert len(plot.lines[0].getData()[0]) < 100
        click_plot(plot, 13.95, 0.3, Qt.RightButton)
        assert len(plot.lines[0].getData()[0]) == 500

        press(window, "Hold as reference")
        assert plot.held[0].getData()[1] == approx(plot.lines[0].getData()[1])
        choose_file(window, "Open reference", folder / "17m310322.s1p")
        assert len(window.smith.held.getData()[0]) == 100
        press(window, "Clear reference")
        assert not window.smith.held.isVisible()
        choose_file(window, "Open reference", tmp_path / "broken.s1p")
        dismiss_complaint(window, "broken.s1p")
        choose_file(window, "Save picture", tmp_path / "kept.csv")
        dismiss_complaint(window, "must end in .png")

    use_window(view, folder / "20m310322.s1p", then=look)
    assert (tmp_path / "kept.csv").read_text() == "old"


def test_a_real_recording_gives_its_authors_ratio(data):
    def look(window):
        wait_until(lambda: len(window.scene.points) == 5)
        assert window.scene.points["rho"] == approx(0.00187063 + 0.63093499j, abs=2e-4)

    recording = data / "bridge" / "two-arms.wav"
    use_window(view, recording, "--if", 100, "--window", 960, *WRONG_GAINS, then=look)


def test_an_endpoint_shows_lost_points_other_instruments_and_silence(monkeypatch):
    monkeypatch.setattr(history, "SILENCE", 0.3)
    records = to_records(antenna(sweep_id=1), "mast", 0)
    with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
        publisher.linger = 0
        port = publisher.bind_to_random_port("tcp://127.0.0.1")

        def watch(window):
            wait_for_text(window, "Is a publisher or a server running there?")
            publisher.recv_multipart(), publisher.recv_multipart()  # Points, and batches.
            for record in [*records[:10], *records[17:], records[0] | {"name": "shed"}]:
                publisher.send_multipart([b"point.", json.dumps(record).encode()])
            for text in ("94 points received, 7 lost", "--name shed", "mast: silent for"):
                wait_for_text(window, text)
            wait_for_text(window, "1.389 at 14.2 MHz")

        use_window(view, f"tcp://127.0.0.1:{port}", then=watch)


def test_ctrl_c_closes_a_window_that_publishes(tmp_path):
    endpoint = f"ipc://{tmp_path}/p"
    command = [sys.executable, "-m", "reflectometer", "view", "sim", "--publish", endpoint]
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.rcvtimeo = 60_000
        subscriber.subscribe(b"point.")
        subscriber.connect(endpoint)
        process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        try:
            assert json.loads(subscriber.recv_multipart()[1])["sweep"]["count"] == 101
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[1].endswith("Interrupted.\n")
        finally:
            process.kill()
    assert process.returncode == 130


@pytest.mark.parametrize("display", [{}, {"QT_QPA_PLATFORM": "none-such"}])
def test_no_display_is_a_message_that_points_to_report(cli, tmp_path, display):
    write_points(tmp_path / "a.s1p", antenna())
    unset = ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY")
    environment = {key: value for key, value in os.environ.items() if key not in unset} | display
    result = cli("view", "a.s1p", ok=False, env=environment)
    assert (result.returncode, "reflectometer report" in result.stderr) == (1, True)


@pytest.mark.parametrize("content", ["", "# Hz S RI R 50\n", "\0\1\2"])
def test_a_bad_file_is_refused_before_a_window_opens(tmp_path, content):
    (tmp_path / "bad.s1p").write_text(content)
    with pytest.raises(ReflectometerError, match=r"bad\.s1p"):
        use_window(view, tmp_path / "bad.s1p", then=pytest.fail)


def test_a_station_that_is_heard_is_named():
    source = "sim:iq,stations=14.21M/0.1"
    use_window(view, source, *QUICK, then=lambda window: wait_for_text(window, "hear 14.21 MHz"))
