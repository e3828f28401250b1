"""One receiver behind a switch, through gr-soapy on the radio in switched.hpp, and other lines."""

import fcntl
import struct
import sys
import termios
from contextlib import closing, nullcontext

import numpy as np
import pytest

from reflectometer import Calibration, Instrument, ReflectometerError, ReflectometerWarning
from reflectometer.devices import generators
from reflectometer.devices.hardware import Hardware
from reflectometer.devices.source import SourceSettings
from support.generators import Scpi, serving

BAND = 434e6, 436e6, 3
GPIO = "gpio:MAIN/2"


class Listener:
    """A client that takes samples until `done()`."""

    def __init__(self, done):
        self.done = done

    finished = property(lambda self: self.done())

    def receive(self, channels):
        assert len(channels) == 1


def open_rig(spec, switch, stimulus="none", **settings):
    return closing(Hardware(spec, SourceSettings(switch=switch, stimulus=stimulus, **settings)))


def load(hz):
    return 0.6 * np.exp(-2j * np.pi * hz * 13e-9)


def assert_true_sweep(bench, vna, ppm=0):
    for name, rho in {"short": -1, "open": 1, "load": 0}.items():
        bench.connect(rho)
        vna.capture(name, *BAND)
    vna.calibrate()
    bench.connect(load(fine := np.arange(433e6, 437e6, 2e3)), fine)
    result = vna.sweep()

    assert result.valid.all(), result.flags
    assert result.frequency_hz == pytest.approx(np.linspace(*BAND), abs=1e-3)
    error = result.rho - load(result.frequency_hz * (1 + ppm * 1e-6))
    parts = np.column_stack([error.real, error.imag])
    distances = np.einsum("pi,pij,pj->p", parts, np.linalg.inv(result.covariance), parts)
    assert abs(error).max() < 2e-3
    assert distances.mean() < 10  # 2 is expected, from uncertainties that rest on few cycles.


def test_a_gpio_switch_and_the_radios_own_transmitter_give_the_load_back(bench):
    with Instrument(f"{bench.spec},switch=driven", switch=GPIO) as vna:
        assert_true_sweep(bench, vna)
    assert bench.history("rx0 gpio")[-1] == "1"


def test_a_free_switch_and_a_generator_40_ppm_off_give_the_load_back(bench, tmp_path):
    far = Scpi(tone=tmp_path / "tone.txt", ppm=40)
    spec = f"{bench.spec},switch=free,tone={far.tone}"
    with (
        serving(far) as address,
        Instrument(spec, switch="free:3ms,7ms", stimulus=f"scpi:{address}") as vna,
    ):
        assert_true_sweep(bench, vna, far.ppm)
        assert far.turns_off()


def test_a_generator_that_stops_answering_ends_the_sweep(bench, tmp_path, monkeypatch):
    far = Scpi(tone=tmp_path / "tone.txt")
    spec, ratio = f"{bench.spec},switch=free,tone={far.tone}", Calibration.from_front_end("coupler")
    with (
        serving(far) as address,
        Instrument(spec, ratio, switch="free:3ms,7ms", stimulus=f"scpi:{address}") as vna,
    ):
        monkeypatch.setattr(generators, "_PATIENCE_S", 0.5)
        with pytest.raises(ReflectometerError, match="stopped answering"):
            vna.sweep(
                434e6, 436e6, 9, progress=lambda *_: setattr(far, "silent", far.hz == 434.25e6)
            )
        assert far.turns_off()


@pytest.mark.parametrize(
    ("switch", "setting", "low", "high"),
    [(GPIO, "rx0 gpio", "1", "5"), ("bias-tee", "rx0 biastee", "false", "true")],
)
def test_a_switch_keeps_its_rhythm_and_is_left_low(bench, switch, setting, low, high):
    usual = sys.getswitchinterval()
    warned = (
        pytest.warns(ReflectometerWarning, match="DC block") if low == "false" else nullcontext()
    )
    with warned, open_rig(f"{bench.spec},switch=driven", switch) as rig:
        assert set(bench.history(setting)) == {low}
        rig.run(Listener(lambda: len(bench.history("rx0 rose")) > 12))
        assert bench.history(setting)[-1] == low
    assert set(bench.history(setting)) == {low, high}
    rose, fell = (np.array(bench.history(f"rx0 {edge}"), float) for edge in ("rose", "fell"))
    assert np.median(np.diff(rose)) == pytest.approx(35e-3, rel=0.1)
    assert np.median(fell[np.searchsorted(fell, rose)] - rose) == pytest.approx(25e-3, rel=0.2)
    assert sys.getswitchinterval() == usual


def test_a_slow_line_gets_longer_slots(bench):
    with (
        pytest.warns(ReflectometerWarning, match="using slots of"),
        open_rig(f"{bench.spec},switch=driven,call=0.021", GPIO) as rig,
    ):
        low, high = rig.pattern.durations
    assert low > 0.021
    assert high == pytest.approx(2.5 * low)


def test_a_switch_that_fails_ends_the_measurement(bench):
    with (
        open_rig(f"{bench.spec},switch=driven,breaks=6", GPIO) as rig,
        pytest.raises(ReflectometerError, match=r"switch gpio:MAIN/2 \(USB transfer failed"),
    ):
        rig.run(Listener(lambda: False))


@pytest.mark.parametrize(("line", "bit"), [("rts", termios.TIOCM_RTS), ("dtr", termios.TIOCM_DTR)])
def test_a_serial_port_moves_only_its_line(bench, monkeypatch, line, bit):
    spec, levels, ioctl = f"{bench.spec},switch=free", [], fcntl.ioctl

    def with_modem_lines(port, request, *arguments):
        if request not in (termios.TIOCMBIS, termios.TIOCMBIC):
            return ioctl(port, request, *arguments)
        return levels.append(struct.unpack("I", arguments[0])[0] * (request == termios.TIOCMBIS))

    with serving(Scpi(), "serial") as port:
        with pytest.raises(ReflectometerError, match="has that line"):  # It has none.
            open_rig(spec, f"serial:{port}/{line}")
        monkeypatch.setattr(fcntl, "ioctl", with_modem_lines)
        with open_rig(spec, f"serial:{port}/{line}") as rig:
            rig.run(Listener(lambda: levels.count(bit) > 2))
    assert (set(levels), levels[-1]) == ({0, bit}, 0)


@pytest.mark.parametrize(
    ("radio", "switch", "settings", "message"),
    [
        ("driven", None, {}, "it has one.*--switch"),
        ("free", "free:3ms,7ms", {"stimulus": "same"}, "only receives.*--stimulus scpi:"),
        ("driven,model=HackRF One", GPIO, {"stimulus": "same"}, "while it receives.*scpi:"),
        ("driven", GPIO, {"stimulus": "siggen:x"}, "tinysa:PORT"),
        ("driven", "gpio:FP0/2", {}, "no GPIO bank FP0: it has MAIN"),
        ("driven", "gpio:MAIN/32", {}, "a pin from 0 to 31"),
        ("driven", "serial:cts", {}, "ttyUSB0/rts"),
        ("driven", GPIO, {"channels": 2}, "feeds one receiver"),
        ("free", "bias-tee", {}, "its settings are offset_tune"),
        ("free", "free:5ms,5ms", {}, "cannot be told apart"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cure(bench, radio, switch, settings, message):
    with pytest.raises(ReflectometerError, match=message):
        open_rig(f"{bench.spec},switch={radio}", switch, **settings)


def test_only_another_radio_is_another_clock(bench):
    spec = f"{bench.spec},switch=driven"
    with open_rig(spec, GPIO, f"{spec},tx_antenna=B") as rig:
        assert not rig.two_clocks
    with open_rig(spec, GPIO, f"{bench.spec},seed=1") as rig:
        assert rig.two_clocks
        rig.steer(435e6, 434.9e6, -9e3)
    assert (bench.history("tx0 lo"), bench.history("rx0 lo")) == (["434900000"], ["434891000"])
