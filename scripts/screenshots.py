"""Drives the real window for scripts/pictures, and leaves its screenshots in the current folder."""

import gc

from PyQt5.QtTest import QTest

from reflectometer.cli.view import view
from reflectometer.devices.simulator import Simulator
from reflectometer.models.loads import parse_load
from support.window import (
    calibrate_by_clicks,
    choose,
    press,
    type_into,
    use_window,
    wait_for_text,
    wait_until,
)


def collect(window, count):
    wanted = window.scene.history.received + count
    wait_until(lambda: window.scene.history.received >= wanted)


def shoot(window, name):
    window.scene.refresh()
    window.setFocus()
    QTest.qWait(300)
    window.grab().save(name)


def antenna(picofarads, ohms=42):
    return f"{ohms}ohm+10uH+{picofarads}pF@3m/0.66/0.1dB"


def pose(window):
    (simulator,) = (one for one in gc.get_objects() if type(one) is Simulator)
    calibrate_by_clicks(window)
    press(window, "Repeat")
    collect(window, 101)
    window.scene.refresh()
    press(window, "Hold as reference")
    simulator.load = parse_load(antenna(12.56))
    collect(window, 202)
    type_into(window.markers.fields[1], "14M", enter=True)
    type_into(window.markers.fields[2], "14.35M", enter=True)
    press(window, "1")
    shoot(window, "window.png")

    press(window, "Clear reference")
    choose(window.jobs.choice, "Antenna")
    type_into(window.jobs.fields["target"], "14.1M", enter=True)
    wait_for_text(window.jobs, "Trim")
    shoot(window, "job.png")

    choose(window.jobs.choice, "Overview")
    simulator.load = parse_load(antenna(13.3))
    type_into(window.controls.sweep.tuning, "14.2M", enter=True)
    for step in range(31):  # A hand that turns a capacitor, ever more slowly.
        simulator.load = parse_load(antenna(12.56 + 0.74 * (1 - step / 30) ** 2))
        collect(window, 8)
    window.say("")
    shoot(window, "tuning.png")


use_window(
    view, f"sim:{antenna(13.4, 32)},noise=0.003", "--from", "13M", "--to", "15.5M", then=pose
)
