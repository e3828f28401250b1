"""The window on a server's control endpoint."""

from pytest import approx

from reflectometer import Calibration
from reflectometer.cli.view import view
from reflectometer.streaming import control
from support.serving import serving
from support.window import (
    calibrate_by_clicks,
    choose_file,
    press,
    type_into,
    use_window,
    wait_for_text,
    wait_until,
)


def test_the_controls_work_and_outlast_the_server(tmp_path, monkeypatch):
    monkeypatch.setattr(control, "_PING_S", 0.3)
    monkeypatch.setattr(control, "_DEAD_S", 1.5)
    endpoint, saved = f"ipc://{tmp_path}/control", tmp_path / "mast.json"
    setup = "sim:75ohm,taps=bridge", endpoint, Calibration.uncalibrated(2)

    def use(window):
        assert not window.controls.isVisible()
        with serving(*setup):
            wait_for_text(window, "Idle")
            type_into(window.controls.sweep.fields["stop_hz"], "16M", enter=True)
            wait_for_text(window, "outside this instrument's band")
            type_into(window.controls.sweep.fields["stop_hz"], "14.8M", enter=True)
            wait_for_text(window, "Idle")
            calibrate_by_clicks(window)
            choose_file(window, "Save", saved)
            wait_for_text(window, "Saved mast.json")
            assert Calibration.load(saved).frequency_hz[-1] == 14.8e6
        wait_for_text(window, "the server has gone")
        assert not window.controls.isEnabled()
        with serving(*setup) as server:
            wait_for_text(window, "connected, not calibrated")
            choose_file(window, "Recall", saved)
            wait_for_text(window, "Loaded")
            press(window, "Repeat")
            wait_until(lambda: len(window.scene.history.settled()) == 5)
            assert window.scene.history.settled()["rho"] == approx([0.2] * 5, abs=0.01)
            press(window, "Tune at")
            wait_for_text(window, "Holding")
            press(window, "Stop")
            wait_for_text(window, "Idle")
            assert server.instrument.sweeper.state == "idle"

    use_window(view, endpoint, then=use)
