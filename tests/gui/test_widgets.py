import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from pytest import approx

from reflectometer import ReflectometerError
from reflectometer.blocks import ControlPanel, Readout, SmithChart, TracePlot
from reflectometer.blocks.messages import to_pmt
from reflectometer.blocks.streams import as_items
from reflectometer.core.flags import Flag
from reflectometer.gui.qt import Qt, QtGui, QtWidgets
from reflectometer.plotting import colours
from reflectometer.plotting.traces import TRACES
from support.running import run
from support.sweeps import antenna, points_of
from support.window import click_plot, texts, wait_for_text, wait_until


def flowgraph_into(displays, points, repeat=False):
    flowgraph = gr.top_block()
    source = blocks.vector_source_b(as_items(points).ravel().tolist(), repeat, points.itemsize)
    for display in displays:
        flowgraph.connect(source, display)
    return flowgraph


def showing(display, points):
    """Stream the points into the block, and return its widget once it has drawn them."""
    widget = display.qwidget()
    widget.resize(640, 480)
    widget.show()
    run(flowgraph_into([display], points))
    wait_until(lambda: len(display.scene.points))
    return widget


def pixels(widget, colour):
    image = widget.grab().toImage().convertToFormat(QtGui.QImage.Format_RGB32)
    values = np.frombuffer(image.bits().asstring(image.sizeInBytes()), np.uint32)
    return np.count_nonzero(values == QtGui.QColor(colour).rgb())


@pytest.fixture(autouse=True)
def close_widgets():
    yield
    QtWidgets.QApplication.closeAllWindows()


def test_the_smith_chart_draws_the_trace_and_a_click_moves_the_ellipse():
    points = antenna(sigma=0.001, sweep_id=1)
    chart = showing(SmithChart(), points)
    x, y = chart.line.getData()
    assert x + 1j * y == approx(points["rho"])
    click_plot(chart, points["rho"][55].real, points["rho"][55].imag)
    x, y = chart.ellipses[0].getData()
    radius = np.abs(x + 1j * y - points["rho"][55])
    assert radius[np.isfinite(radius)] == approx(2.4477 * 0.001, rel=1e-3)


def test_a_reference_against_another_impedance_is_converted():
    chart, matched_to_75 = showing(SmithChart(), antenna(sweep_id=1)), points_of([1, 2], 0)
    matched_to_75["z0"] = 75
    chart.scene.hold(matched_to_75)
    assert chart.held.getData()[0] == approx(0.2)


def test_the_smith_chart_widens_for_rho_above_one():
    chart = showing(SmithChart(), points_of([1, 2], [0, 1.8j], sweep_id=1))
    assert chart.view.viewRange()[1][1] > 1.8


@pytest.mark.parametrize("quantity", TRACES)
def test_a_trace_plot_draws_its_quantity_and_a_band(quantity):
    points = antenna(sigma=0.01, sweep_id=1)
    plot = showing(TracePlot(quantity), points)
    x, y = plot.lines[0].getData()
    assert x == approx(points["frequency_hz"] / 1e6)
    assert y == approx(TRACES[quantity].curves(points)[0].value)
    assert not plot.bands[0].path().isEmpty()
    assert pixels(plot, colours.CURVES[0]) > 200


@pytest.mark.parametrize("kind", [SmithChart, TracePlot, Readout])
def test_a_flagged_point_is_red_and_explained(kind):
    points = points_of(np.full(20, 7e6), 0.3, sigma=0.01)
    assert pixels(showing(kind(), points), colours.FLAGGED) == 0
    points["flags"][-1] = Flag.CLIPPED
    widget = showing(kind(), points)
    assert "reached full scale: lower the level" in texts(widget)
    assert pixels(widget, colours.FLAGGED) > 5


@pytest.mark.parametrize("kind", [SmithChart, TracePlot, Readout])
@pytest.mark.parametrize("rho", [np.nan, np.inf, 1, 0, 1e30])
@pytest.mark.parametrize("sweep_id", [None, 1])
def test_hopeless_points_are_drawn_without_a_fuss(kind, rho, sweep_id):
    display = kind()
    widget = showing(display, points_of([1e6, np.nan, 2e6], rho, sweep_id=sweep_id))
    for quantity in TRACES if kind is TracePlot else ():
        display.set_quantity(quantity)
        display.scene.refresh()
        widget.grab()
    assert pixels(widget, colours.PAPER) > 1000
    assert "nan" not in texts(widget)


def test_the_readout_follows_the_newest_point():
    readout = showing(Readout(title="Loop"), points_of([7.1e6, 7.1e6], [0.9, 0.2]))
    assert readout.dial.text == "1.500"
    assert "Loop: VSWR at 7.1 MHz" in texts(readout)
    assert "75.00 + j0.00" in texts(readout)


@pytest.mark.parametrize("kind", [SmithChart, TracePlot, Readout])
def test_a_title_from_another_thread_arrives_as_plain_text(kind):
    display, title = kind(), "<h1>R&D</h1>"
    setter = threading.Thread(target=display.set_title, args=[title])
    setter.start()
    setter.join()
    wait_for_text(display.qwidget(), title)
    labels = display.qwidget().findChildren(QtWidgets.QLabel)
    assert {label.textFormat() for label in labels} == {Qt.PlainText}


def test_the_stream_never_waits_for_qt_also_across_a_lock_and_a_restart():
    display, redraws = TracePlot(), []
    display.scene.changed.connect(lambda: redraws.append(1))
    flowgraph, history = flowgraph_into([display], antenna(sweep_id=1), True), display.scene.history
    for _ in range(2):
        flowgraph.start()
        flowgraph.lock()
        flowgraph.unlock()
        wanted = history.received + 100_000
        while history.received < wanted and not display.failure:  # Qt's loop stands still.
            threading.Event().wait(0.01)
        flowgraph.stop()
        flowgraph.wait()
    assert (redraws, display.failure) == ([], None)
    wait_until(lambda: redraws)
    assert (len(redraws), len(display.scene.points)) == (1, 101)


def test_the_readout_tells_of_silence_and_of_loss(monkeypatch):
    monkeypatch.setattr("reflectometer.plotting.history.SILENCE", 0)
    display = Readout()
    flowgraph = flowgraph_into([display], antenna(), True)
    flowgraph.start()
    for message in ("nonsense", {"lost": 7}):
        display.to_basic_block()._post(pmt.intern("status"), to_pmt(message))
    wait_for_text(display.qwidget(), "7 points lost")
    flowgraph.stop()
    flowgraph.wait()
    assert "No point for" in texts(display.qwidget())


def test_an_unknown_quantity_is_refused():
    with pytest.raises(ReflectometerError, match="choose one of vswr"):
        TracePlot("smith")


def test_the_panel_survives_malformed_statuses():
    panel, flowgraph = ControlPanel(), gr.top_block()
    flowgraph.msg_connect(panel, "sweep", sink := blocks.message_debug(), "store")
    plan = dict.fromkeys(["start_hz", "stop_hz", "points", "bandwidth", "level"], float("nan"))
    odd = {"state": "capturing", "held": [1], "calibrated": 1, "progress": float("nan"), "log": 0}
    error = {"state": "error", "error": b"<b>\xff", "message": b"at last"}
    flowgraph.start()
    for message in (None, 3, "word", {"state": 1}, odd | plan, odd | plan | error):
        for port in ("sweep_status", "calibration_status"):
            panel.to_basic_block()._post(pmt.intern(port), to_pmt(message))
    wait_for_text(panel.qwidget(), "at last")
    wait_for_text(panel.qwidget(), "<b>")
    flowgraph.stop()
    flowgraph.wait()
    assert sink.num_messages() == 0
