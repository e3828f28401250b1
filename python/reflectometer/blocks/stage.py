"""The form of the measuring blocks: a Python block, `Kernel`, in a hierarchical one, `Shell`."""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from gnuradio import blocks, gr

from reflectometer.blocks.base import Block, Signature
from reflectometer.core.blas import one_blas_thread

_CHUNK = 2**14  # items that an output buffer should hold, since every Python call is costly
_MAX_BYTES = 2**22


class Kernel(Block):
    """A block that makes any number of items from its input.

    Give `process`, which passes the results of all its input to `emit`, or override `convert`.
    """

    def __init__(
        self,
        name: str,
        in_sig: Signature,
        out_sig: Signature,
        process: Callable[[list[np.ndarray]], None] | None = None,
    ) -> None:
        super().__init__(name, in_sig, out_sig)
        self._process = process
        self._queue: deque[Sequence[np.ndarray]] = deque()
        largest = max(np.dtype(item).itemsize for item in out_sig)
        for port in range(len(out_sig)):  # The form without a port writes to standard output.
            self.set_min_output_buffer(port, 2 * min(_CHUNK, _MAX_BYTES // largest))

    def convert(self, inputs: list[np.ndarray]) -> int:
        """Pass results to `emit`, and return how many of the equally long inputs were used."""
        assert self._process is not None
        with one_blas_thread():
            self._process(inputs)
        return len(inputs[0])

    def emit(self, outputs: Sequence[np.ndarray]) -> None:
        """Queue one array for each output."""
        if len(outputs[0]):
            self._queue.append(outputs)

    @property
    def backlog(self) -> int:
        """How many items wait for room in the output buffers."""
        return sum(len(outputs[0]) for outputs in self._queue)

    @property
    def emitted(self) -> int:
        """The index that the next item passed to `emit` will have in the output streams."""
        return int(self.nitems_written(0)) + self.backlog

    def wanted(self) -> int:
        """Return how many input items are worth a call."""
        return 1

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing lets the queue drain after the input has ended.
        return [0 if self._queue else self.wanted()] * ninputs

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not self._queue:
            count = min(map(len, inputs), default=0)
            self.consume_each(self.convert([items[:count] for items in inputs]))
        made, room = 0, len(outputs[0])
        while self._queue and made < room:
            ready = self._queue.popleft()
            count = min(len(ready[0]), room - made)
            for port, items in zip(outputs, ready, strict=True):
                port[made : made + count] = items[:count]
            if count < len(ready[0]):
                self._queue.appendleft([items[count:] for items in ready])
            made += count
        return made


class Shell(gr.hier_block2):
    """Has its kernel's ports, but any of the outputs may stay unconnected."""

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel.name(), kernel.input_signature(), kernel.output_signature())
        self._kernel = kernel
        for port, _ in enumerate(kernel.in_sig()):
            self.connect((self, port), (kernel, port))
        for port, item in enumerate(kernel.out_sig()):
            self.connect((kernel, port), (self, port))
            kernel.null_sinks.append(blocks.null_sink(item.itemsize))
            self.connect((kernel, port), kernel.null_sinks[-1])
        for name in kernel.message_inputs:
            self.message_port_register_hier_in(name)
            self.msg_connect(self, name, kernel, name)
        for name in kernel.message_outputs:
            self.message_port_register_hier_out(name)
            self.msg_connect(kernel, name, self, name)
