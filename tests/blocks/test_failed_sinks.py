"""A sink that fails says so once, and the other readers of its stream go on."""

import errno
import os
import time

import numpy as np
import pytest
from gnuradio import blocks, gr

from reflectometer import Result
from reflectometer.blocks import Calibrator, FileSink, ZmqPublisher
from reflectometer.blocks.streams import as_items
from support.streaming import ANY_PORT, some_points

COUNT = 50_000  # items, many times what a buffer holds


def read_beside(sink):
    """Feed each input of the sink and of another reader, and return how much that one got."""
    flowgraph, others = gr.top_block(), []
    for port, item in enumerate(sink.in_sig()):
        data = as_items(some_points(1)).ravel() if item.itemsize == 128 else [0] * item.itemsize
        source = blocks.vector_source_b(data, True, item.itemsize)
        head = blocks.head(item.itemsize, COUNT)
        others.append(blocks.null_sink(item.itemsize))
        flowgraph.connect(source, head, (sink, port))
        flowgraph.connect(head, others[-1])
    flowgraph.start()
    deadline = time.monotonic() + 10
    while min(other.nitems_read(0) for other in others) < COUNT and time.monotonic() < deadline:
        time.sleep(0.01)
    flowgraph.stop(), flowgraph.wait()
    return min(other.nitems_read(0) for other in others)


@pytest.mark.parametrize("fails_in", ["open", "step"])
@pytest.mark.parametrize("make", [lambda: ZmqPublisher(ANY_PORT), lambda: Calibrator(2)])
def test_a_failed_sink_stalls_no_other_reader(make, fails_in, caplog):
    sink = make()
    for method in fails_in, "close":
        setattr(sink, method, lambda *_: 1 / 0)
    assert read_beside(sink) == COUNT
    assert len(caplog.records) == 1 and isinstance(sink.failure, ZeroDivisionError)


def test_touchstone_with_no_frequency_is_refused_in_words_that_suit_grc(tmp_path, caplog):
    flowgraph, points = gr.top_block(), some_points(3)
    points["frequency_hz"] = np.nan
    source = blocks.vector_source_b(as_items(points).ravel(), vlen=128)
    flowgraph.connect(source, FileSink(tmp_path / "x.s1p"))
    flowgraph.run()
    (message,) = caplog.messages
    assert message.startswith("Point File Sink") and "frequency" in message and "--" not in message


def test_a_full_disk_costs_nothing_that_was_written(tmp_path, monkeypatch, caplog):
    path, write = tmp_path / "x.csv", os.write

    def small_disk(descriptor, data):
        room = 5000 - os.fstat(descriptor).st_size
        if room <= 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(descriptor, data[:room])

    sink = FileSink(path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "write", small_disk)
        assert read_beside(sink) == COUNT
    assert len(caplog.records) == 1 and "No space" in caplog.text
    written = path.read_text()
    assert len(Result.load(path).rho) == written.count("\n") - 1 > 0
    assert read_beside(sink) == COUNT  # A restart, with room on the disk again.
    assert path.read_text() == written
    sink.set_path(tmp_path / "next.csv")
    assert sink.failure is None
