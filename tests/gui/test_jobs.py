"""Each job, chosen and filled in as a user does, on loads whose answers are known."""

import re

import numpy as np
from pytest import approx

from reflectometer.cli.view import view
from reflectometer.formats.results import write_points
from support.sweeps import antenna, points_of
from support.window import choose, choose_file, texts, type_into, use_window, wait_for_text


def stored(path, frequency, z):
    noise = np.random.default_rng(1).normal(0, 1e-5, (len(z), 2)) @ [1, 1j]
    write_points(path, points_of(frequency, (z - 50) / (z + 50) + noise, sweep_id=1))
    return path


def figure(window, heading):
    wait_for_text(window.jobs, heading)
    return float(re.search(rf"{heading}\s+([\d.]+)", texts(window.jobs))[1])


def test_an_antenna_is_trimmed_and_matched(tmp_path):
    def use(window):
        choose(window.jobs.choice, "Antenna")
        wait_for_text(window.jobs, "20 m band")
        type_into(window.jobs.fields["target"], "<b>", enter=True)
        wait_for_text(window.jobs, "Target frequency: cannot read '<b>'")
        type_into(window.jobs.fields["target"], "14M", enter=True)
        wait_for_text(window.jobs, "lengthen by 1.43%")
        choose(window.jobs.choice, "Matching")
        wait_for_text(window.jobs, "14.2 MHz")
        wait_for_text(window.jobs, "series L 251.6")  # sqrt(36 * (50 - 36)) ohm

    write_points(tmp_path / "a.s1p", antenna())
    use_window(view, tmp_path / "a.s1p", then=use)


def test_magnitudes_give_no_impedance_and_no_match(tmp_path):
    def use(window):
        choose(window.jobs.choice, "Matching")
        wait_for_text(window.jobs, "needs the phase")
        assert "1.500" in texts(window) and "75.00" not in texts(window)

    (tmp_path / "a.txt").write_text("MHz,VSWR\n7,2.5\n7.1,1.5\n7.2,3\n")
    use_window(view, tmp_path / "a.txt", then=use)


def test_a_cable_gives_its_length_or_its_velocity_factor(tmp_path):
    frequency = np.linspace(1e6, 100e6, 201)
    gamma = 1e-6 * np.sqrt(frequency) + 2j * np.pi * frequency / (0.66 * 299792458)

    def use(window):
        choose(window.jobs.choice, "Cable")
        assert figure(window, "Cable length") == approx(12.5, abs=0.05)
        distance, size = window.displays.distance.line.getData()
        assert distance[size.argmax()] == approx(12.5, abs=0.2)
        type_into(window.jobs.fields["length"], "12.5", enter=True)
        wait_for_text(window.jobs, "0.66000")

    cable = stored(tmp_path / "cable.s1p", frequency, 50 / np.tanh(gamma * 12.5))
    use_window(view, cable, then=use)


def test_an_audio_sweep_shows_impedance_and_a_loudspeakers_figures(tmp_path):
    frequency = np.geomspace(10, 20e3, 201)
    s = 2j * np.pi * frequency

    def driver(name, kilograms):
        motion = 7**2 / (s * kilograms + 1.2 + 1 / (s * 1e-3))
        return stored(tmp_path / name, frequency, 6 + s * 0.4e-3 + motion)

    def use(window):
        assert [plot.quantity for plot in window.plots] == ["magnitude", "impedance_phase"]
        assert "VSWR" not in texts(window.markers)
        assert figure(window, "Re") == approx(6, 0.01)
        type_into(window.jobs.fields["mass"], "10", enter=True)
        wait_for_text(window.jobs, "press Hold as reference")
        choose_file(window, "Open reference", driver("free.s1p", 0.015))
        assert figure(window, "Mms") == approx(15, 0.01)

    use_window(view, driver("loaded.s1p", 0.025), then=use)


def test_a_part_is_read_live_at_one_frequency():
    def use(window):
        choose(window.jobs.choice, "Part")
        wait_for_text(window.jobs, "nF")
        assert float(re.search(r"([\d.]+) nF", texts(window.jobs))[1]) == approx(2.2, 0.01)

    use_window(view, "sim:1ohm+2.2nF,noise=1e-4", "--frequency", "1M", then=use)
