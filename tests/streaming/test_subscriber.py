import json
import pickle

import numpy as np
import pytest
import zmq

from reflectometer import ReflectometerError, ReflectometerWarning
from reflectometer.streaming import Publisher, Subscriber
from reflectometer.streaming.wire import batch_frames
from support.streaming import (
    ANY_PORT,
    PATIENCE,
    plain_socket,
    receive,
    same_points,
    some_points,
    until,
)


def message(seq, **changes):
    record = {"schema": 1, "name": "a", "seq": seq, "rho": [0.5, 0]} | changes
    return [b"point.a", json.dumps(record).encode()]


def await_subscription(socket, subscriber):
    until(lambda: subscriber.receive(0) or (socket.poll(20) and socket.recv() == b"\1point."))


@pytest.fixture
def wired():
    """A plain publisher's socket, and our subscriber on it."""
    with plain_socket(zmq.XPUB) as socket:
        socket.bind(ANY_PORT)
        with Subscriber(socket.last_endpoint.decode()) as subscriber:
            await_subscription(socket, subscriber)
            until(lambda: not socket.poll(20) or not socket.recv())
            yield socket, subscriber


@pytest.mark.parametrize("batch", [False, True])
def test_points_arrive_as_they_were_sent(batch):
    points = some_points(1100)
    with Publisher(ANY_PORT, batch=batch) as ours, Subscriber(ours.endpoint) as subscriber:
        assert ours.wait_for_subscribers(1, PATIENCE)
        ours.publish(points)
        found = receive(subscriber, len(points))
    assert same_points(np.concatenate([one.points for one in found]), points)
    assert [record["seq"] for one in found for record in one.records()] == list(range(1100))
    assert subscriber.lost == 0


def test_gaps_count_as_loss_but_joining_late_and_a_restart_do_not(wired):
    socket, subscriber = wired
    for seq in 100, 101, 105, 0, 2:
        socket.send_multipart(message(seq))
    found = receive(subscriber, 5)
    assert [one.first_seq + i for one in found for i in range(len(one.points))] == [
        100,
        101,
        105,
        0,
        2,
    ]
    assert subscriber.lost == 3 + 1


def test_several_endpoints_are_heard_and_a_name_is_matched_exactly():
    with Publisher(ANY_PORT, name="ant2") as first, Publisher(ANY_PORT, name="ant") as second:
        both = [first.endpoint, second.endpoint]
        with Subscriber(both) as everything, Subscriber(both, name="ant") as choosy:
            for one in first, second:
                assert one.wait_for_subscribers(2, PATIENCE)
                one.publish(some_points(1))
            assert {one.name for one in receive(everything, 2)} == {"ant", "ant2"}
            assert [one.name for one in receive(choosy, 1) + choosy.receive()] == ["ant"]


def test_a_restarted_publisher_is_found_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with Subscriber("ipc://socket") as subscriber:
        for run in range(2):
            with Publisher("ipc://socket") as ours:
                assert ours.wait_for_subscribers(1, PATIENCE)
                ours.publish(some_points(2, run))
            found = receive(subscriber, 2)
            assert same_points(np.concatenate([one.points for one in found]), some_points(2, run))


def test_malformed_messages_are_counted_and_passed_over(wired):
    socket, subscriber = wired
    topic, header, body = batch_frames(some_points(2), "a", 0)
    nonsense = [
        [b"point.a"],
        [b"point.a", b"\xff\xfe"],
        [b"point.a", b"[1, 2]"],
        [b"point.a", b"[" * 100_000],
        [b"point.a", pickle.dumps({"rho": [0, 0]})],
        [*message(0), b"spare"],
        message(0, rho=[float("nan"), 0]),
        message(0, rho="__import__('os')"),
        message(0, name=None),
        message(0, schema=2),
        message("0"),
        [topic, header, body[:-1]],
        [topic, header.replace(b"<i8", b"O"), body],
    ]
    for frames in [*nonsense, message(9)]:
        socket.send_multipart(frames)
    with pytest.warns(ReflectometerWarning, match="malformed") as warned:
        assert [one.first_seq for one in receive(subscriber, 1)] == [9]
    assert (subscriber.malformed, len(warned)) == (len(nonsense), 1)


def test_an_oversized_message_is_never_taken_in_and_the_link_comes_back(wired):
    socket, subscriber = wired
    socket.send_multipart(message(0, padding="x" * 2**22))
    await_subscription(socket, subscriber)
    socket.send_multipart(message(1))
    assert [one.first_seq for one in receive(subscriber, 1)] == [1]


def test_a_wildcard_is_nothing_to_connect_to():
    with pytest.raises(ReflectometerError, match="name the other end"):
        Subscriber(ANY_PORT)
