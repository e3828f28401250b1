"""The flowgraph that carries samples between open devices and their client."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext

import numpy as np
from gnuradio import blocks, gr

from reflectometer.blocks.base import WORK_DONE, Block
from reflectometer.core.errors import ReflectometerError
from reflectometer.devices.device import Device, Radio
from reflectometer.devices.source import POLL_S, Client
from reflectometer.devices.switches import Switch

_PATIENCE_S, _PATIENCE_AT_START_S = 5.0, 15.0  # Drivers just end their stream, or wait for ever.
_ROOM_S, _LEAST_ROOM, _MOST_ROOM = 0.5, 2**16, 2**21  # for samples to wait while the client is busy
_PACE_S = 0.002  # from one call of the client to the next, since each has a fixed cost
_USUAL_BUFFER = 8192  # GNU Radio's, in complex samples


def stream(
    devices: Sequence[Device],
    client: Client,
    buffer: int,
    tune: Callable[[float], None],
    switch: Switch | None = None,
) -> None:
    """Run a receiver, and a transmitter if one follows, until the client is finished."""
    flowgraph, (receiver, *transmitters) = gr.top_block("instrument"), devices
    sample = np.dtype(np.complex64 if isinstance(receiver, Radio) else np.float32)
    sink = _Receiving(client, [sample] * len(receiver.ports))
    ours: list[Block] = [sink]
    # Some drivers return only when they have filled whatever they are offered.
    receiver.block.set_max_noutput_items(max(buffer // 4, _USUAL_BUFFER // 2))
    room = int(min(max(_ROOM_S * receiver.sample_rate, _LEAST_ROOM), _MOST_ROOM))
    for port in range(receiver.width):
        receiver.block.set_max_output_buffer(port, -1)  # An earlier run's would void the minimum.
        receiver.block.set_min_output_buffer(port, 2 ** room.bit_length())
        used = port in receiver.ports
        target = (sink, receiver.ports.index(port)) if used else blocks.null_sink(sample.itemsize)
        flowgraph.connect((receiver.block, port), target)
    for transmitter in transmitters:
        ours.append(_Sending(client, transmitter, sample, buffer, tune))
        for port in range(transmitter.width):
            flowgraph.connect((ours[-1], port), (transmitter.block, port))
    flowgraph.start()
    try:
        with switch.running() if switch else nullcontext():
            _watch(client, sink, [*ours, switch] if switch else ours, receiver.name)
    finally:
        flowgraph.stop()
        gr.top_block_wait_unlocked(flowgraph._impl)
        del flowgraph  # A failure's traceback would keep it, and with it the device open.


def _watch(client: Client, sink: "_Receiving", ours: Sequence[Block | Switch], name: str) -> None:
    # Waiting is counted in polls, so that a suspended process does not blame the device.
    calls, waited_s = 0, 0.0
    while not client.finished:
        ended = sink.ended.wait(POLL_S)
        for failure in filter(None, (part.failure for part in ours)):
            raise failure
        waited_s = 0 if sink.busy or sink.calls != calls else waited_s + POLL_S
        calls = sink.calls
        if not client.finished and (
            ended or waited_s > (_PATIENCE_S if calls else _PATIENCE_AT_START_S)
        ):
            what = "stopped giving samples" if calls else "gives no samples"
            raise ReflectometerError(f"{name} {what}: check its cable and its power")


class _Receiving(Block):
    def __init__(self, client: Client, signature: list[np.dtype]) -> None:
        super().__init__("Receiver", signature)
        self._client: Client | None = client
        self.ended, self.calls, self.busy = threading.Event(), 0, False

    def close(self) -> None:
        self._client = None
        self.ended.set()

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._client is None:
            return WORK_DONE
        count, due, self.busy = min(map(len, inputs)), time.monotonic() + _PACE_S, True
        self._client.receive([chunk[:count] for chunk in inputs])
        self.consume_each(count)
        self.calls, self.busy = self.calls + 1, False
        time.sleep(max(due - time.monotonic(), 0) * (count < _LEAST_ROOM))
        return 0


class _Sending(Block):
    """The stimulus on the first output, and zeros in step with it on any others.

    gr-soapy's sink takes from every input as much as the first one has, and hangs if one has less.

    A retune is followed by as much extra silence as it took. That much has left the queue
    meanwhile, or is dropped by a transmitter that keeps to time stamps, such as a B210.
    """

    def __init__(
        self,
        client: Client,
        device: Device,
        sample: np.dtype,
        buffer: int,
        tune: Callable[[float], None],
    ) -> None:
        signature = [sample] * device.width
        super().__init__("Stimulus", [], signature)
        self._transmit, self._tune = client.transmit, tune
        self._device, self._waiting = device, np.zeros(0, sample)
        small = buffer <= _USUAL_BUFFER
        for port in range(len(signature)):
            (self.set_max_output_buffer if small else self.set_min_output_buffer)(port, buffer)

    def close(self) -> None:
        del self._transmit, self._tune, self._device

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        output, *unused = outputs
        for zeros in unused:
            zeros[:] = 0
        if not len(self._waiting):
            retunes = self._transmit(output, self._queued())
            if not (silences := [(at, self._retune(lo_hz)) for at, lo_hz in retunes]):
                return len(output)
            places, lengths = zip(*silences, strict=True)
            self._waiting = np.insert(output, np.repeat(places, lengths), 0)
        ready, self._waiting = np.split(self._waiting, [len(output)])
        output[: len(ready)] = ready
        return len(ready)

    def _queued(self) -> int:
        """Return the samples that the driver has yet to take, if it tells."""
        taken = getattr(self._device.block, "nitems_read", None)
        return self.nitems_written(0) - taken(0) if taken else 0

    def _retune(self, lo_hz: float) -> int:
        """Return the samples of silence that make up for it."""
        began = time.monotonic()
        self._tune(lo_hz)
        return round((time.monotonic() - began) * self._device.sample_rate)
