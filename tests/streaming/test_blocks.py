import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from gnuradio import blocks, gr

from reflectometer import ReflectometerError
from reflectometer.blocks import ZmqPublisher, ZmqSubscriber
from reflectometer.blocks.messages import from_pmt
from reflectometer.core.points import POINT
from reflectometer.streaming import Publisher
from support.running import run
from support.streaming import (
    ANY_PORT,
    PATIENCE,
    next_record,
    one_sweep,
    plain_subscriber,
    same_points,
    some_points,
    until,
)


def publishing(points, publisher, *, endless=False):
    flowgraph = gr.top_block()
    source = blocks.vector_source_b(points.view(np.uint8), endless, POINT.itemsize)
    pace = [blocks.throttle(POINT.itemsize, 2000)] if endless else []
    flowgraph.connect(source, *pace, publisher)
    return flowgraph


def receiving(subscriber):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b(POINT.itemsize)
    flowgraph.connect((subscriber, 4), sink)
    return flowgraph, lambda: np.array(sink.data(), np.uint8).view(POINT)


@contextmanager
def running(flowgraph, *args):
    flowgraph.start(*args)
    try:
        yield
    finally:
        flowgraph.stop(), flowgraph.wait()


@pytest.mark.parametrize("batch", [False, True])
def test_points_cross_from_one_flowgraph_to_another(batch):
    points = np.concatenate([some_points(1500), one_sweep(11)])
    publisher = ZmqPublisher(ANY_PORT, wait_subscribers=1, batch=batch)
    subscriber, vswr = ZmqSubscriber(publisher.endpoint), blocks.vector_sink_f()
    far, received = receiving(subscriber)
    far.connect((subscriber, 1), vswr)
    with ThreadPoolExecutor() as pool:
        sent = pool.submit(run, publishing(points, publisher))
        run(far, until=lambda: len(vswr.data()) == len(received()) == len(points))
        sent.result()
    assert same_points(received(), points) and subscriber.lost == 0
    assert vswr.data() == pytest.approx((1 + abs(points["rho"])) / (1 - abs(points["rho"])))


def test_a_publisher_that_waits_in_vain_can_be_stopped():
    publisher = ZmqPublisher(ANY_PORT, wait_subscribers=1)
    run(publishing(some_points(5), publisher), until=lambda: True)
    assert publisher.nitems_read(0) == 0


def test_subscribers_lose_nothing_to_a_lock_a_restart_or_a_new_name():
    publisher = ZmqPublisher(ANY_PORT, name="old", wait_subscribers=1)
    flowgraph, heard = publishing(some_points(10), publisher, endless=True), []

    def hear_name(name):
        publisher.set_name(name)
        until(lambda: heard.append(next_record(subscriber)) or heard[-1]["name"] == name)

    with plain_subscriber(publisher.endpoint) as subscriber:
        with running(flowgraph, 20):
            hear_name("started")
            flowgraph.lock(), flowgraph.unlock()
            hear_name("unlocked")
        with running(flowgraph, 20):
            hear_name("restarted")
    assert [record["seq"] for record in heard] == list(range(len(heard)))


def test_a_stopped_publisher_gives_its_endpoint_to_the_next(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = ZmqPublisher("ipc://socket")
    with pytest.raises(ReflectometerError, match="in use"):
        ZmqPublisher("ipc://socket")
    run(publishing(some_points(1), first))
    second = ZmqPublisher("ipc://socket", name="second", wait_subscribers=1)
    with plain_subscriber("ipc://socket") as subscriber:
        run(publishing(some_points(1), second))
        assert next_record(subscriber)["name"] == "second"
    second.release()


def test_a_script_that_just_ends_still_delivers_and_exits(tmp_path):
    script = """
from gnuradio import blocks, gr
from reflectometer.blocks import ZmqPublisher, ZmqSubscriber
from support.streaming import ANY_PORT, some_points
unused, publisher = ZmqSubscriber("ipc://nobody"), ZmqPublisher(ANY_PORT, wait_subscribers=1)
print(publisher.endpoint, flush=True)
flowgraph = gr.top_block()
flowgraph.connect(blocks.vector_source_b(some_points(3000).view("u1"), False, 128), publisher)
flowgraph.run()
"""
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as process:
        with plain_subscriber(process.stdout.readline().strip()) as subscriber:
            assert [next_record(subscriber)["seq"] for _ in range(3000)] == list(range(3000))
        assert process.wait() == 0


def test_the_subscriber_reports_what_was_sent_while_it_was_stopped():
    with Publisher(ANY_PORT, name="mast") as publisher:
        subscriber, messages = ZmqSubscriber(publisher.endpoint), blocks.message_debug()
        flowgraph, received = receiving(subscriber)
        flowgraph.msg_connect(subscriber, "status", messages, "store")
        flowgraph.msg_connect(subscriber, "records", records := blocks.message_debug(), "store")
        with running(flowgraph):
            assert publisher.wait_for_subscribers(1, PATIENCE)
            publisher.publish(some_points(2))
            until(lambda: len(received()) == 2)
        until(lambda: not publisher.wait_for_subscribers(1, 0))
        publisher.publish(some_points(6))
        with running(flowgraph):
            assert publisher.wait_for_subscribers(1, PATIENCE)
            publisher.publish(some_points(1))
            until(lambda: messages.num_messages() and records.num_messages() == 3)
    assert from_pmt(messages.get_message(0)) == {"lost": 6, "malformed": 0}
    heard = [from_pmt(records.get_message(index)) for index in range(3)]
    assert [(one["name"], one["seq"]) for one in heard] == [("mast", seq) for seq in (0, 1, 8)]
