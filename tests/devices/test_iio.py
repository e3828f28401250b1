"""gr-iio's real blocks and libiio, on a Pluto that the tests serve on a loopback port."""

import numpy as np
import pytest
from gnuradio import gr

from reflectometer import Instrument, ReflectometerError
from support.live import RATIO, column, records, running, unflagged
from support.pluto import RHO, serving_pluto

TONE = "--frequency", "144M", "--stimulus", "same"


@pytest.fixture
def pluto():
    with serving_pluto() as served:
        yield served


def test_a_sweep_retunes_both_oscillators_with_the_gain_held(cli, pluto):
    band = "--from", "144M", "--to", "146M", "--points", 3
    spec = f"iio:{pluto.uri},iq_tracking=off"
    result = cli("sweep", spec, *band, *RATIO, "--rx-gain", "30,12", "--json")

    points = records(result.stdout)  # gr-iio's O and U would spoil this.
    assert unflagged(points) == points
    assert column(points, "rho") == pytest.approx([RHO] * 3, abs=1e-3)
    oscillators = column(points, "frequency_hz") - column(points, "if_hz")
    for name in ("altvoltage0", "altvoltage1"):
        assert set(map(float, pluto.history(f"OUTPUT {name} frequency"))) == set(oscillators)
    for name, gain in (("voltage0", 30), ("voltage1", 12)):
        assert pluto.history(f"INPUT {name} gain_control_mode") == ["manual"]
        assert float(pluto.history(f"INPUT {name} hardwaregain")[-1]) == gain
    assert list(map(float, pluto.history("OUTPUT voltage0 hardwaregain"))) == [-30, -89.75]
    assert pluto.history("INPUT voltage2 quadrature_tracking_en")[-1] == "0"


@pytest.mark.parametrize("version", ["3.10.1.1", "v3.10.3.0-12-gabc"])
def test_a_gr_iio_that_garbles_the_second_receiver_is_refused(pluto, monkeypatch, version):
    monkeypatch.setattr(gr, "version", lambda: version)
    with pytest.raises(ReflectometerError, match=r"install 3\.10\.4 or later"):
        Instrument(f"iio:{pluto.uri}")


def test_measure_transmits_only_when_asked(cli, pluto):
    arguments = "measure", f"iio:{pluto.uri}", *RATIO, "--samples", "500k", "--json"
    silent = records(cli(*arguments, "--frequency", "144M").stdout)
    assert all("no_signal" in point["flags"] for point in silent)
    assert not pluto.history("OUTPUT voltage0 hardwaregain")

    heard = unflagged(records(cli(*arguments, *TONE).stdout))
    assert np.median(abs(column(heard, "rho") - RHO)) < 1e-3


def test_a_frequency_out_of_range_is_refused_where_gr_iio_would_only_log(cli, pluto):
    result = cli("measure", f"iio:{pluto.uri}", "--frequency", "14M", *RATIO, ok=False)
    assert "it covers 70 MHz to 6 GHz" in result.stderr


def test_a_pluto_with_one_receiver_is_told_how_to_get_two(cli):
    with serving_pluto(receivers=1) as pluto:
        assert "2r2t" in cli("measure", f"iio:{pluto.uri}", *TONE, *RATIO, ok=False).stderr


def test_a_switch_on_a_stock_plutos_gpo_is_moved_and_left_low(cli):
    with serving_pluto(receivers=1) as pluto:
        arguments = "--switch", "gpio:GPO/1", "--frequency", "144M", "--samples", "1M"
        cli("measure", f"iio:{pluto.uri}", *arguments, *RATIO)
    assert pluto.history("DEBUG adi,gpo-manual-mode-enable") == ["1"]
    levels = pluto.history("DEBUG gpo_set")
    assert (set(levels), levels[-1]) == ({"1 0", "1 1"}, "1 0")
    assert levels.count("1 1") > 5


def test_an_unplugged_pluto_ends_the_command_with_an_error(pluto):
    with running("measure", f"iio:{pluto.uri}", *TONE, *RATIO, "--json") as command:
        assert command.stdout.readline()
        pluto.unplugged = True
        _, errors = command.communicate(timeout=60)
    assert command.returncode != 0
    # gr-iio aborts the process if its own look at the device, once a second, comes first.
    assert "stopped giving samples" in errors or "status register" in errors


def test_an_absent_pluto_is_named_with_the_cure(cli):
    result = cli("measure", "iio:usb:250.250.5", *TONE, *RATIO, ok=False)
    assert "iio:usb:250.250.5" in result.stderr
    assert "iio_info -s" in result.stderr
