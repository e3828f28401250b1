"""The widgets in whole flowgraphs, calibrated by clicks."""

import os
import runpy
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from gnuradio import gr
from pytest import approx

from reflectometer import Calibration, blocks
from support.window import calibrate_by_clicks, press, texts, type_into, wait_for_text, wait_until

ROOT = Path(__file__).resolve().parents[2]


@contextmanager
def running(flowgraph, widget):
    flowgraph.start()
    widget.show()
    try:
        yield
    finally:
        flowgraph.stop()
        flowgraph.wait()
        widget.hide()  # Closing would store its geometry in the user's settings.


def test_the_swept_analyser_example_calibrates_and_the_remote_display_follows(tmp_path):
    names = "swept_analyser", "remote_display"
    environment = os.environ | {"HOME": str(tmp_path), "GRC_BLOCKS_PATH": str(ROOT / "grc")}
    examples = [ROOT / "examples" / f"{name}.grc" for name in names]
    subprocess.run(["grcc", "-o", tmp_path, *examples], env=environment, check=True)
    analyser, remote = (
        runpy.run_path(str(tmp_path / f"{name}.py"))[name](endpoint=f"ipc://{tmp_path}/p")
        for name in names
    )
    with running(analyser, analyser), running(remote, remote):
        wait_for_text(remote, "no calibration covers this frequency")
        type_into(analyser.panel.qwidget().sweep.fields["points"], "11")
        calibrate_by_clicks(analyser)
        press(analyser, "Repeat")
        wait_until(lambda: "no calibration" not in texts(analyser) + texts(remote))
        for display in (analyser.smith, remote.impedance):
            points = display.scene.history.settled()
            truth = analyser.simulator.true_rho(np.linspace(13e6, 15.5e6, 11))
            assert points["rho"] == approx(truth, abs=0.03)
    analyser.publisher.release()


def test_the_panel_calibrates_at_one_frequency_without_a_sweep():
    simulator = blocks.SimulatedMultiport(2, 48e3, 1e3, "75ohm", real_time=True, noise=1e-4)
    demodulator = blocks.IfDemodulator(2, 48e3, 1e3, 480)
    solver, reflection = blocks.MultiportSolver(2, Calibration.uncalibrated(2)), blocks.Reflection()
    calibrator, panel = blocks.Calibrator(2, windows=5), blocks.ControlPanel(sweeps=False)
    readout, flowgraph = blocks.Readout(), gr.top_block()
    for port in range(2):
        flowgraph.connect((simulator, port), (demodulator, port))
    for port in range(3):
        flowgraph.connect((demodulator, port), (calibrator, port))
        flowgraph.connect((demodulator, port), (solver, port), (reflection, port))
    flowgraph.connect((reflection, 4), readout)
    flowgraph.msg_connect(panel, "calibrate", calibrator, "command")
    flowgraph.msg_connect(calibrator, "status", panel, "calibration_status")
    flowgraph.msg_connect(calibrator, "calibration", solver, "calibration")

    def connect(load):
        simulator.substitute(load)
        changing = simulator.nitems_written(0) // 480 + 2  # A chunk may not be counted yet.
        wait_until(lambda: calibrator.nitems_read(0) > changing)

    with running(flowgraph, panel.qwidget()):
        calibrate_by_clicks(panel.qwidget(), connect)
        connect(None)
        wait_until(lambda: readout.qwidget().dial.text == "1.500")
    assert "Points" not in texts(panel.qwidget())
