"""Generators on loopback ports and pseudo-terminals of the tests' own."""

import os
import signal
import socket
import sys
import termios
from contextlib import ExitStack, closing

import pytest

from reflectometer import ReflectometerError, ReflectometerWarning
from reflectometer.devices import generators
from reflectometer.devices.generators import open_generator
from reflectometer.devices.hardware import Hardware
from reflectometer.devices.source import SourceSettings
from support.generators import EraSynth, Scpi, TinySa, serving
from support.live import RATIO, running

KINDS = [(Scpi, "tcp"), (Scpi, "serial"), (TinySa, "serial"), (EraSynth, "serial")]


@pytest.fixture
def serve(monkeypatch):
    """Serve a generator, and return its name."""
    monkeypatch.setattr(generators, "_BRIEFLY_S", 0.1)
    with ExitStack() as held:
        yield lambda far, over="tcp": (
            f"{type(far).__name__.lower()}:{held.enter_context(serving(far, over))}"
        )


@pytest.mark.parametrize(("kind", "over"), KINDS)
def test_the_output_is_on_only_from_tuning_to_muting(serve, kind, over):
    far = kind()
    with closing(open_generator(serve(far, over))) as ours:
        assert (far.on, far.dbm) == (False, -30)
        ours.tune(144.3e6)
        assert (far.on, far.hz) == (True, 144.3e6)
        ours.mute()
        assert not far.on
        ours.tune(145e6 + 0.2)
        assert (far.on, far.hz) == (True, 145e6)
    assert not far.on
    with pytest.raises(ReflectometerError, match="is closed"):
        ours.tune(144e6)


@pytest.mark.parametrize(
    ("queries", "otherwise"),
    [("*OPC?", ""), ("*IDN?", ""), ("FREQ?", ""), ("", "1\n"), ("*OPC? FREQ?", "ERROR\n")],
)
def test_scpi_is_waited_for_whichever_queries_it_answers(serve, queries, otherwise):
    far = Scpi(queries, otherwise)
    with closing(open_generator(serve(far))) as ours:
        for hz in (434e6, 435e6, 1234.5):
            ours.tune(hz)
            assert far.hz == hz
    commands = [line for line in far.lines if "?" not in line]
    assert commands[:4] == ["OUTP OFF", "POW -30", "FREQ 434000000", "OUTP ON"]


def test_a_bare_zero_for_no_error_is_not_taken_for_a_frequency(serve, monkeypatch):
    monkeypatch.setattr(generators, "_PATIENCE_S", 0.5)
    far = Scpi("*OPC?")
    spec, answer = serve(far), far.answer
    far.answer = lambda *words: "0\n" if words == ("SYST:ERR?",) else answer(*words)
    with closing(open_generator(spec)) as ours:
        ours.tune(434e6)
        assert (far.on, far.hz) == (True, 434e6)


def test_slow_replies_at_the_start_are_not_taken_for_later_ones(serve):
    far = Scpi(settling=0.15)
    spec, answer = serve(far), far.answer
    far.answer = lambda *words: (words == ("*OPC?",) and answer("FREQ", far.hz)) or answer(*words)
    with closing(open_generator(spec)) as ours, pytest.raises(ReflectometerError, match="is at"):
        ours.tune(4e9)


@pytest.mark.parametrize(
    ("kind", "over", "message"),
    [
        (Scpi, "tcp", "is at 3 GHz when asked for 7 GHz"),
        (TinySa, "serial", "is at 350 MHz when asked for 7 GHz"),
        (EraSynth, "serial", r"covers only 12\.5 MHz to 6\.4 GHz"),
    ],
)
def test_a_frequency_that_would_be_clamped_is_refused(serve, kind, over, message):
    far = kind()
    with closing(open_generator(serve(far, over))) as ours:
        ours.tune(144e6)
        with pytest.raises(ReflectometerError, match=message):
            ours.tune(7e9)
        assert not far.on


def test_a_level_that_is_refused_is_never_turned_on(serve):
    far = Scpi()
    with pytest.raises(ReflectometerError, match=r"refuses `POW 20` \(-222.*--tx-gain"):
        open_generator(serve(far), 20)
    assert not far.on


def test_options_follow_the_port(serve):
    spec = serve(far := TinySa(), "serial")
    with closing(open_generator(f"{spec},output=high,baud=57600", -20)) as ours:
        ours.tune(435e6)
        port = os.open(spec.partition(":")[2], os.O_RDONLY | os.O_NOCTTY)
        assert termios.tcgetattr(port)[4] == termios.B57600
        os.close(port)
    assert (far.hz, far.dbm) == (435e6, -20)
    with pytest.raises(ReflectometerError, match="usage: mode low"):
        open_generator(f"{spec},output=left")


@pytest.mark.parametrize(
    ("kind", "over", "fault"), [*((*each, "silent") for each in KINDS), (Scpi, "tcp", "hang_up")]
)
def test_one_that_stops_answering_is_reported_and_turned_off(serve, monkeypatch, kind, over, fault):
    far = kind()
    with closing(open_generator(serve(far, over))) as ours:
        ours.tune(144e6)
        monkeypatch.setattr(generators, "_PATIENCE_S", 0.2)
        setattr(far, fault, True)
        for _ in range(2):
            with pytest.raises(ReflectometerError, match="stopped answering"):
                ours.tune(145e6)
            far.silent = False  # Its late word must not pass for the next one.
    assert far.turns_off()


def test_muting_one_that_is_gone_only_warns():
    with serving(Scpi()) as address:
        (ours := open_generator(f"scpi:{address}")).tune(144e6)
    with pytest.warns(ReflectometerWarning, match="that its output is off"):
        ours.close()


def test_what_cannot_be_reached_is_refused_with_the_cause(serve, monkeypatch, tmp_path):
    monkeypatch.setattr(generators, "_PATIENCE_S", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for spec, message in {
            f"scpi:tcp://127.0.0.1:{deaf.getsockname()[1]}": "Connection refused",
            "scpi:tcp://127.0.0.1:port": "cannot connect",
            "scpi:tcp://": "names no host",
            "scpi:": "cannot read",
            f"scpi:{tmp_path},speed=9600": "baud=",
            f"tinysa:{tmp_path}/absent": "No such file.*dialout",
            serve(Scpi(queries=""), "serial"): "does not answer.*baud rate",
        }.items():
            with pytest.raises(ReflectometerError, match=message):
                open_generator(spec)
    monkeypatch.setitem(sys.modules, "serial", None)
    with pytest.raises(ReflectometerError, match="install python3-serial"):
        open_generator(f"erasynth:{tmp_path}")


def test_a_two_channel_radio_follows_the_generator(serve, bench):
    settings = SourceSettings(stimulus=serve(far := Scpi()), tx_gain=-12.5)
    with closing(Hardware(bench.spec, settings)) as rig:
        assert (rig.generates, rig.two_clocks, rig.transmits, rig.taps) == (True, True, False, 2)
        rig.steer(435e6, 434.9e6, 17e3)
        assert (far.hz, far.dbm, bench.history("rx0 lo")) == (435e6, -12.5, ["434917000"])
        assert rig.settle_on(144e6, None).played_hz is None
        assert (far.on, far.hz) == (True, 144e6)
    assert not far.on


def test_a_sound_card_hears_the_generator_at_its_frequency(serve, sound_server):
    settings = SourceSettings(stimulus=serve(far := Scpi()), tx_gain=-10)
    with closing(Hardware("audio:card", settings)) as rig:
        assert rig.settle_on(997.5, None) == (997.5, 997.5, None, None)
        assert far.hz == 997.5
        with pytest.raises(ReflectometerError, match="needs --frequency"):
            rig.settle_on(None, None)


def test_the_output_goes_off_on_sigterm(serve, bench, tmp_path):
    far = Scpi(tone=tmp_path / "tone.txt", ppm=-100)
    spec = f"{bench.spec},switch=free,tone={far.tone}"
    arguments = "--switch", "free:3ms,7ms", "--stimulus", serve(far), "--frequency", "435M"
    with running("measure", spec, *arguments, *RATIO, "--json") as command:
        assert command.stdout.readline()
        assert far.on
        command.send_signal(signal.SIGTERM)
        command.communicate(timeout=60)
    assert not far.on
