"""The server, as a plain REQ socket finds it."""

import json
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
import zmq
from pytest import approx

from reflectometer import Calibration, ReflectometerError
from reflectometer.streaming import Subscriber, control, curve
from support.serving import Client, serving

ROOT = Path(__file__).resolve().parents[2]
SLOW = {"points": 1000, "bandwidth": 10}


@pytest.fixture
def server():
    with serving() as server:
        yield server


@pytest.fixture
def client(server):
    with Client(server.socket.endpoint) as client:
        yield client


def assert_75_ohm(reply):
    assert {tuple(point["flags"]) for point in reply["points"]} == {()}
    assert [complex(*p["rho"]) for p in reply["points"]] == approx([0.2] * 5, abs=0.01)


def test_a_sweep_is_replied_kept_and_published():
    with (
        serving(publish="tcp://127.0.0.1:*") as server,
        Client(server.socket.endpoint) as client,
        Subscriber(server.publisher.endpoint) as subscriber,
    ):
        assert server.publisher.wait_for_subscribers(1, 30)
        reply = client.ask("sweep", start_hz=13e6, stop_hz=15e6, points=5)
        assert_75_ohm(reply)
        assert [p["frequency_hz"] for p in reply["points"]] == [13e6, 13.5e6, 14e6, 14.5e6, 15e6]
        assert client.ask("points", since=2)["points"] == reply["points"][2:]
        assert subscriber.receive(30)[0].records()[0] == reply["points"][0]


def test_a_calibration_is_made_fetched_and_sent_to_another_server():
    wrong = Calibration.uncalibrated(2)
    source = "sim:75ohm,taps=bridge"
    with serving(source, gains=wrong) as server, Client(server.socket.endpoint) as client:
        assert "uncalibrated" in client.ask("sweep")["points"][0]["flags"]
        assert not client.ask("calibration")["ok"]
        for standard in ("short", "open", "49.8ohm"):
            assert client.ask("capture", standard=standard)["ok"]
        assert client.ask("apply")["gains"] == "measured"
        assert_75_ohm(client.ask("sweep"))
        content = client.ask("calibration")["calibration"]
    with serving(source, gains=wrong) as server, Client(server.socket.endpoint) as client:
        for if_hz in (1e9, -1000):
            untunable = content | {"settings": content["settings"] | {"if_hz": if_hz}}
            assert not client.ask("apply", calibration=untunable)["ok"]
        assert client.ask("status")["gains"] == "none"
        assert client.ask("apply", calibration=content)["ok"]
        assert_75_ohm(client.ask("sweep"))


@pytest.mark.parametrize("job", [{"command": "sweep"}, {"command": "capture", "standard": "open"}])
def test_a_second_client_sees_and_stops_a_sweep(server, client, job):
    with Client(server.socket.endpoint) as first:
        first.send(**job, **SLOW)
        client.wait_for("sweeping")
        assert client.ask("stop")["sweep"]["state"] == "idle"
        assert first.reply()["cancelled"]


def test_bad_requests_get_an_error_and_change_nothing(client, tmp_path):
    path = tmp_path / "load.s1p"
    path.write_text("# MHz S RI R 50\n1 0 0\n20 0 0\n")
    path = str(path)
    sweeps = [
        *({"points": it} for it in (0, 1.5, 10**6, 10**400, True, "5", None, [5])),
        *({"start_hz": it} for it in (12e6, -1, float("nan"), 1e308, {})),
        *({"frequencies": it} for it in (path, [], [[14e6]], [14e6, 16e6], [14e6] * 20_000)),
        *({key: path} for key in ("kit", "load", "save", "out")),
        *({"bandwidth": it} for it in (0, 1e-320, 0.01, 1e9)),
        {"level": 0.21},
        {"log": 1},
        {"settling": 1e6},
        {"run": 1000},
    ]
    others = [
        [],
        {"command": ["stop"]},
        {"command": "stop", "now": True},
        {"command": "hold"},
        {"command": "hold", "frequency_hz": 15.1e6},
        {"command": "points", "since": 0.5},
        {"command": "apply"},
        *({"command": "apply", "calibration": it} for it in (path, {}, {"format": []})),
        *({"command": "capture", "standard": it} for it in (path, "", "1eohm", "\ud800", 50)),
    ]
    texts = [json.dumps(it).encode() for it in others + [{"command": "sweep"} | s for s in sweeps]]
    stop = b'{"command": "stop"}'
    texts += [b"", b"\xff", b"[" * 100_000, stop + b" " * 2**20, stop + b" " * 2**25]
    assert client.ask("hold", frequency_hz=14e6)["ok"]
    before = client.ask("status")
    for frames in [[stop, b""], [stop, stop], *([text] for text in texts)]:
        client.socket.send_multipart(frames)
        reply = client.reply()
        assert reply["ok"] is False and reply["error"], frames[0][:80]
        assert client.ask("status") == before, frames[0][:80]
    assert_75_ohm(client.ask("sweep"))


def test_a_flood_is_cut_off_and_others_are_still_served(server, client):
    with zmq.Context.instance().socket(zmq.DEALER) as flooder:
        flooder.linger, flooder.sndhwm, flooder.reconnect_ivl = 0, 0, -1
        with flooder.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
            flooder.connect(server.socket.endpoint)
            for _ in range(5000):
                with suppress(zmq.Again):
                    flooder.send_multipart([b"", b'{"command": "repeat"}'], zmq.NOBLOCK)
            assert monitor.poll(30_000)
            flooder.disable_monitor()
    client.wait_for("idle")


def test_a_refused_hold_leaves_a_capture_alone(server, client):
    with Client(server.socket.endpoint) as first:
        first.send("capture", standard="open", points=20, bandwidth=50)
        client.wait_for("sweeping")
        assert "band" in client.ask("hold", frequency_hz=1e6)["error"]
        assert first.reply()["calibration"]["held"] == ["open"]


@pytest.mark.parametrize("job", [{"command": "repeat"}, {"command": "sweep", **SLOW}])
def test_the_stimulus_stops_with_its_own_client_alone(server, client, job):
    with Client(server.socket.endpoint) as first:
        first.send(**job)
        client.wait_for(state := "continuous" if job["command"] == "repeat" else "sweeping")
        with Client(server.socket.endpoint) as visitor:
            assert visitor.ask("settings", level=0.1)["ok"]
        assert not client.socket.poll(200)
        assert client.ask("status")["sweep"]["state"] == state
    client.wait_for("idle")
    assert server.instrument.sweeper.state == "idle"


@pytest.mark.parametrize("ending", [signal.SIGSTOP, signal.SIGKILL])
def test_a_quiet_client_keeps_its_hold_and_a_dead_one_loses_it(monkeypatch, ending):
    monkeypatch.setattr(control, "_PING_S", 0.05)
    monkeypatch.setattr(control, "_DEAD_S", 0.6)
    script = (
        "import sys, zmq; s = zmq.Context().socket(zmq.REQ); s.connect(sys.argv[1]);"
        "s.send_json({'command': 'hold', 'frequency_hz': 14e6}); s.recv(); input()"
    )
    with serving() as server, Client(server.socket.endpoint) as client:
        arguments = [sys.executable, "-c", script, server.socket.endpoint]
        with subprocess.Popen(arguments, stdin=subprocess.PIPE) as holder:
            try:
                client.wait_for("holding")
                assert not client.socket.poll(1000)
                assert client.ask("status")["sweep"]["state"] == "holding"
                holder.send_signal(ending)
                client.wait_for("idle")
            finally:
                holder.kill()


@pytest.mark.parametrize("endpoint", ["tcp://*:5557", "tcp://0.0.0.0:5557", "mast.invalid:5557"])
@pytest.mark.parametrize("key", [None, "mast.key_secret"])
def test_the_network_needs_curve_and_named_clients(endpoint, key):
    with pytest.raises(ReflectometerError, match="--key and --allow"):
        control.check_exposure(endpoint, key, ())


def test_only_a_named_client_is_obeyed(tmp_path):
    mast, laptop, other = (curve.make_keys(tmp_path / name) for name in "abc")
    with serving(key=mast[1], allow=(laptop[0],)) as server:
        endpoint = server.socket.endpoint
        for options in ({}, curve.client_options(mast[0], other[1])):
            with Client(endpoint, options) as stranger:
                stranger.send("repeat")
                assert not stranger.socket.poll(200)
        with Client(endpoint, curve.client_options(mast[0], laptop[1])) as client:
            assert client.ask("status")["sweep"]["state"] == "idle"
            with Client(endpoint, curve.client_options(mast[0], laptop[1])) as holder:
                assert holder.ask("repeat")["sweep"]["state"] == "continuous"
            client.wait_for("idle")


def test_the_command_serves_the_example_and_ends_well(tmp_path):
    endpoint = f"ipc://{tmp_path}/control"
    command = [ROOT / "scripts/run", "serve", "sim", "--control", endpoint, "--band", "13M:15M"]
    with subprocess.Popen([*command, "--bandwidth", "200"], stderr=subprocess.PIPE) as process:
        try:
            assert endpoint.encode() in process.stderr.readline()
            example = [sys.executable, ROOT / "examples/remote_sweep.py", endpoint]
            assert b"at 14.200 MHz" in subprocess.check_output(example, timeout=60)
            with Client(endpoint) as client:
                assert "band" in client.ask("hold", frequency_hz=7e6)["error"]
                assert client.ask("hold", frequency_hz=14e6)["ok"]
                process.terminate()
                assert (process.wait(30), process.stderr.read()) == (0, b"")
        finally:
            process.kill()
