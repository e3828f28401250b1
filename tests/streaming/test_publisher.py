import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from reflectometer import ReflectometerError, ReflectometerWarning
from reflectometer.formats.records import from_records, to_records
from reflectometer.streaming import Publisher, Subscriber, endpoints
from reflectometer.streaming import publisher as publishing
from support.streaming import (
    ANY_PORT,
    PATIENCE,
    next_record,
    one_sweep,
    plain_socket,
    plain_subscriber,
    receive,
    same_points,
    some_points,
    until,
)

# A subscriber that never reads, and leaves its kernel and ZeroMQ little room to do it for it.
STALLED = {"rcvhwm": 1, "rcvbuf": 4096}


@pytest.fixture
def short_queues(monkeypatch):
    monkeypatch.setattr(publishing, "_QUEUE", {False: 200, True: 4})
    monkeypatch.setattr(publishing, "_LINGER", {False: 0.1, True: 0.1})


def test_a_point_is_a_topic_and_a_json_record():
    points = some_points(3)
    with Publisher(ANY_PORT, name="Küche 2") as ours, plain_subscriber(ours.endpoint) as theirs:
        assert ours.wait_for_subscribers(1, PATIENCE)
        ours.publish(points[:1])
        ours.publish(points[1:])
        messages = [theirs.recv_multipart() for _ in points]
    assert {topic.decode() for topic, _ in messages} == {"point.Küche 2"}
    assert [json.loads(text) for _, text in messages] == to_records(points, "Küche 2")


def test_a_batch_describes_itself_to_numpy():
    points = some_points(1500)
    with Publisher(ANY_PORT, batch=True) as ours, plain_subscriber(ours.endpoint) as theirs:
        assert ours.wait_for_subscribers(1, PATIENCE)
        ours.publish(points)
        for first, count in (0, 1024), (1024, 476):
            topic, text, body = theirs.recv_multipart()
            header = json.loads(text)
            assert (topic, header["seq"], header["count"]) == (b"batch.reflectometer", first, count)
            assert same_points(np.frombuffer(body, header["dtype"]), points[first : first + count])


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.parametrize("chunk", [1, 4, 100])
def test_a_finished_sweep_is_also_sent_whole_and_an_abandoned_one_is_not(batch, chunk):
    first, second = one_sweep(5, 1), one_sweep(3, 2)
    points = np.concatenate([one_sweep(5, 0)[:4], first[[0, 1, 3, 4, 2]], second])
    with (
        Publisher(ANY_PORT, batch=batch) as ours,
        plain_subscriber(ours.endpoint, "sweep.") as theirs,
    ):
        assert ours.wait_for_subscribers(1, PATIENCE)
        for start in range(0, len(points), chunk):
            ours.publish(points[start : start + chunk])
        one, two = next_record(theirs), next_record(theirs)
    assert (one["sweep"], two["sweep"]) == ({"id": 1, "count": 5}, {"id": 2, "count": 3})
    assert [point["seq"] for point in one["points"]] == [4, 5, 8, 6, 7]
    assert same_points(from_records(one["points"] + two["points"]), np.concatenate([first, second]))


def test_subscribers_are_counted_once_and_only_if_they_want_what_we_send():
    with (
        Publisher(ANY_PORT, name="a") as ours,
        plain_subscriber(ours.endpoint, "point.b"),
        plain_subscriber(ours.endpoint, "point.") as first,
    ):
        first.subscribe("sweep.")
        assert ours.wait_for_subscribers(1, PATIENCE)
        assert not ours.wait_for_subscribers(2, 0.2)
        with plain_subscriber(ours.endpoint, "point."):
            assert ours.wait_for_subscribers(2, PATIENCE)


def test_a_late_subscriber_sees_by_seq_what_it_missed():
    with Publisher(ANY_PORT) as ours:
        ours.publish(some_points(40))
        with plain_subscriber(ours.endpoint) as late:
            assert ours.wait_for_subscribers(1, PATIENCE)
            ours.publish(some_points(1))
            assert next_record(late)["seq"] == 40


@pytest.mark.parametrize("batch, count", [(False, 25_000), (True, 200_000)])
def test_a_stalled_subscriber_loses_points_and_holds_nothing_up(short_queues, batch, count):
    with (
        Publisher(ANY_PORT, batch=batch) as ours,
        plain_subscriber(ours.endpoint, **STALLED) as stalled,
    ):
        assert ours.wait_for_subscribers(1, PATIENCE)
        ours.publish(some_points(count))
        received = 0
        while True:  # It wakes, empties its queue, and is served again.
            if not stalled.poll(50):
                ours.publish(some_points(1))
                continue
            record = json.loads(stalled.recv_multipart()[1])
            if record["seq"] >= count:
                break
            received += record.get("count", 1)
    assert 0 < received < 0.7 * count


def test_a_patient_publisher_serves_the_steady_subscriber_and_gives_up_on_the_stalled(
    short_queues, monkeypatch
):
    monkeypatch.setattr(publishing, "_PATIENCE", 1.5)
    count = 20_000
    with (
        Publisher(ANY_PORT, patient=True) as ours,
        plain_subscriber(ours.endpoint, **STALLED),
        plain_subscriber(ours.endpoint) as steady,
        ThreadPoolExecutor() as pool,
    ):
        assert ours.wait_for_subscribers(2, PATIENCE)
        seqs = pool.submit(lambda: [next_record(steady)["seq"] for _ in range(count)])
        ours.publish(some_points(count))
        assert seqs.result() == list(range(count))
        ours.close()  # with the stalled one's queue still full


def test_whole_sweeps_do_not_pile_up_for_a_stalled_subscriber(short_queues, monkeypatch, recwarn):
    monkeypatch.setattr(publishing, "_SWEEP_BYTES", 10**6)
    with Publisher(ANY_PORT) as ours:
        with plain_subscriber(ours.endpoint, "sweep.", **STALLED):
            assert ours.wait_for_subscribers(1, PATIENCE)
            until(lambda: ours.publish(one_sweep(1000)) or recwarn.list)
        assert "whole sweeps are left out" in str(recwarn[0].message) and ours.seq < 50_000
        with plain_subscriber(ours.endpoint, "sweep.") as healthy:
            until(lambda: ours.publish(one_sweep(3)) or healthy.poll(20))


def test_a_killed_subscriber_is_forgotten():
    code = "import sys, zmq; s = zmq.Context().socket(zmq.SUB); s.subscribe('')\n"
    code += "s.connect(sys.argv[1]); input()"
    with Publisher(ANY_PORT, patient=True) as ours:
        command = [sys.executable, "-c", code, ours.endpoint]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
            assert ours.wait_for_subscribers(1, PATIENCE)
            process.kill()
        ours.publish(some_points(100))
        until(lambda: not ours.wait_for_subscribers(1, 0))


def test_several_instruments_reach_one_consumer_through_the_stock_proxy():
    with (
        plain_socket(zmq.XSUB) as front,
        plain_socket(zmq.XPUB) as back,
        plain_socket(zmq.PAIR) as control,
        control.context.socket(zmq.PAIR) as remote,
    ):
        front.bind(ANY_PORT), back.bind(ANY_PORT)
        control.bind("inproc://control"), remote.connect("inproc://control")
        with (
            Publisher(front.last_endpoint.decode(), name="connected", connect=True) as first,
            Publisher(ANY_PORT, name="bound") as second,
            Subscriber(back.last_endpoint.decode()) as consumer,
        ):
            front.connect(second.endpoint)
            proxy = threading.Thread(target=zmq.proxy_steerable, args=(front, back, None, control))
            proxy.start()
            try:
                for one in first, second:
                    assert one.wait_for_subscribers(1, PATIENCE)
                    one.publish(some_points(1))
                assert {one.name for one in receive(consumer, 2)} == {"connected", "bound"}
            finally:
                remote.send(b"TERMINATE")
                proxy.join()


@pytest.mark.parametrize("endpoint", [ANY_PORT, "ipc://socket"])
def test_an_endpoint_in_use_is_a_clear_error(endpoint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Publisher(endpoint) as first, pytest.raises(ReflectometerError, match="already in use"):
        Publisher(first.endpoint)


def test_a_file_at_an_ipc_path_is_left_alone(tmp_path):
    (tmp_path / "notes").write_text("precious")
    with pytest.raises(ReflectometerError, match="exists"):
        Publisher(f"ipc://{tmp_path}/notes")
    assert (tmp_path / "notes").read_text() == "precious"


@pytest.mark.parametrize("text", ["5556", "localhost:5556", "tcp://localhost:5556"])
def test_short_spellings_mean_loopback(text):
    assert endpoints.full_endpoint(text) == "tcp://127.0.0.1:5556" == endpoints.DEFAULT_ENDPOINT


@pytest.mark.parametrize("text", ["", "tcp://127.0.0.1", "tcp://127.0.0.1:70000", "http://x:80"])
def test_a_bad_endpoint_is_refused(text):
    with pytest.raises(ReflectometerError, match="tcp://HOST:PORT"):
        endpoints.full_endpoint(text)


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0"])
def test_binding_beyond_loopback_without_keys_warns(host, monkeypatch):
    monkeypatch.setattr(endpoints, "bind", lambda socket, endpoint: endpoint)  # Nothing is bound.
    with pytest.warns(ReflectometerWarning, match="anybody on the network"):
        Publisher(f"tcp://{host}:0").close()


@pytest.mark.filterwarnings("error")
def test_loopback_does_not_warn():
    Publisher("tcp://localhost:0").close()
    assert all(map(endpoints.is_local, ["tcp://[::1]:1", "tcp://127.0.0.2:1", "ipc://socket"]))


@pytest.mark.parametrize("name", ["", "two\nlines", "x" * 201])
def test_a_name_must_be_one_short_line(name):
    with pytest.raises(ReflectometerError, match="name"):
        Publisher(ANY_PORT, name=name)
