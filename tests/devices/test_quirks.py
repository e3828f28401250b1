"""The cures in devices/quirks.py, through gr-soapy on the radios in radios.hpp."""

import json
import time

import numpy as np
import pytest
from gnuradio import blocks, gr, soapy

from reflectometer import Calibration, Instrument, ReflectometerError, ReflectometerWarning
from reflectometer.blocks.messages import to_pmt
from reflectometer.blocks.retuning import RETUNE_MESSAGES
from reflectometer.core.setup import differences
from reflectometer.devices.hardware import Hardware
from reflectometer.devices.source import SourceSettings
from reflectometer.formats.calibration_file import read_calibration, write_calibration

RHO = 0.5 + 0.3j


def spec(bench, driver):
    return f"soapy:driver={driver},{bench.arguments}"


def assert_true_sweep(bench, driver, start_hz=430e6, stop_hz=432e6, **settings):
    bench.connect(RHO)
    ratio = Calibration.from_front_end("coupler")
    with Instrument(
        spec(bench, driver), ratio, sample_rate=500e3, bandwidth=500, **settings
    ) as vna:
        result = vna.sweep(start_hz, stop_hz, 3)
    hz = np.linspace(start_hz, stop_hz, 3)
    coupler = 0.8 * np.exp(-2j * np.pi * hz * 25e-9) * RHO / (1 - (0.08 - 0.05j) * RHO)
    truth = 0.06 * np.exp(-2j * np.pi * hz * 4e-9) + coupler
    assert result.valid.all()
    assert result.rho == pytest.approx(1 / truth if settings else truth, rel=5e-3)


@pytest.mark.parametrize(
    ("driver", "settings"), [("lime", {}), ("relay", {"use_channels": (1, 0)})]
)
def test_a_lime_by_any_name_is_aligned_calibrated_in_band_and_retuned_whole(
    bench, driver, settings
):
    assert_true_sweep(bench, driver, **settings)
    for direction in ("rx0", "tx0"):
        assert float(bench.history(f"{direction} calibrated_at")[-1]) == pytest.approx(430e6, 1e-3)


def test_a_lime_is_refused_below_30_mhz(bench):
    with Instrument(spec(bench, "lime")) as vna, pytest.raises(ReflectometerError, match="30 MHz"):
        vna.sweep(14e6, 50e6, 3)


def test_a_lime_that_cannot_align_opens_with_a_warning(bench):
    with pytest.warns(ReflectometerWarning, match="lacks alignPhase"):
        Hardware(spec(bench, "lime,unaligned=1"), SourceSettings()).close()


@pytest.mark.parametrize(("form", "second_lo"), [("soapy", "430500000"), ("lime", "431000000")])
def test_only_a_limes_own_retune_message_keeps_its_lo_from_going_midway(bench, form, second_lo):
    source = soapy.source(f"driver=lime,{bench.arguments}", "fc32", 2, "", "", [""], [""])
    source.set_frequency(0, 430e6)
    source.set_frequency(1, 900e6)  # as the hardware page advises
    flowgraph = gr.top_block()
    for port in range(2):
        flowgraph.connect((source, port), blocks.null_sink(gr.sizeof_gr_complex))
    for hz in (430e6, 431e6):
        source._post(to_pmt("cmd"), to_pmt(RETUNE_MESSAGES[form](hz)))
    flowgraph.start()
    deadline = time.monotonic() + 30
    while len(bench.history("rx0 lo")) < 3 and time.monotonic() < deadline:
        time.sleep(0.01)
    flowgraph.stop()
    flowgraph.wait()
    assert bench.history("rx0 lo")[-1] == second_lo


def test_a_bladerf_gets_as_many_transmitters_as_receivers(bench):
    assert_true_sweep(bench, "bladerf")


def test_a_radio_that_runs_only_one_direction_at_a_time_is_refused(bench):
    with pytest.raises(ReflectometerError, match=r"cannot stream with .*format conflict"):
        Hardware(spec(bench, "bladerf,simplex=1"), SourceSettings())


def test_a_b210_keeps_its_ncos_still_and_drops_only_silence_when_it_recalibrates(bench):
    assert_true_sweep(bench, "usrp,model=B210,iq_tracking=off", 300e6, 700e6)
    assert set(bench.history("tx0 dropped")) == {"silence"}
    assert not bench.history("rx0 nco")
    assert bench.history("rx0 iq_tracking") == bench.history("rx1 iq_tracking") == ["0"]


@pytest.mark.parametrize(
    ("driver", "message"),
    [
        ("usrp,model=X310", "open it as uhd:"),
        ("lime,iq_tracking=off", "cannot set the IQ tracking"),
        ("lime,iq_tracking=no", "on or off"),
    ],
)
def test_what_cannot_be_cured_is_refused(bench, driver, message):
    with pytest.raises(ReflectometerError, match=message):
        Hardware(spec(bench, driver), SourceSettings())


def test_a_calibration_keeps_the_device_and_its_antennas(bench, tmp_path):
    def setup(driver):
        hardware = Hardware(spec(bench, driver), SourceSettings())
        hardware.close()
        return hardware.setup

    lime = spec(bench, "lime,serial=1D3A,rx_antenna=B")
    with Instrument(lime, bandwidth=1e3) as vna:
        for standard, rho in (("short", -1), ("open", 1), ("load", 0)):
            bench.connect(rho)
            vna.capture(standard, 430e6, 431e6, points=2)
        calibration = vna.calibrate()
    write_calibration(tmp_path / "cal.json", calibration)
    stored = json.loads((tmp_path / "cal.json").read_text())
    assert stored["version"] == 1
    assert "1D3A" not in json.dumps(stored["settings"])

    calibration = read_calibration(tmp_path / "cal.json")
    assert not list(differences(calibration.settings, setup("relay,rx_antenna=B")))
    with pytest.warns(ReflectometerWarning) as warnings:
        calibration.check_use(setup("bladerf,tx_antenna=B"))
    assert [str(each.message).partition(" during")[0] for each in warnings] == [
        "the device is bladerf2, but was LimeSDR-USB",
        "the receive antenna is A, but was B",
        "the transmit antenna is B, but was A",
    ]
