"""What every Python block needs to be safe: GNU Radio hangs or aborts on a stray exception."""

import ctypes
import functools
import logging
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike

from reflectometer.blocks.messages import from_pmt, to_pmt
from reflectometer.core.errors import ReflectometerError

Signature = Sequence[DTypeLike]  # the item type of each port
WORK_DONE = -1
log = logging.getLogger("reflectometer")

_address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_AnyMemory = ctypes.c_char * (2**31 - 1)


def _view(capsule: Any, item: np.dtype, count: int) -> np.ndarray:
    memory: Any = _AnyMemory.from_address(_address_in(capsule, None))
    return np.frombuffer(memory, item, count)


def setter(method: Callable[..., None]) -> Callable[..., None]:
    """Mark a live setter. A bad value raises, except under Qt, where that ends the program."""

    @functools.wraps(method)
    def guarded(block: gr.basic_block, *args: object, **options: object) -> None:
        try:
            method(block, *args, **options)
        except ReflectometerError as error:
            qt = sys.modules.get("PyQt5.QtCore")
            if qt is None or not qt.QThread.currentThread().loopLevel():
                raise
            log.warning("%s keeps its setting: %s", block.name(), error)

    return guarded


class Block(gr.basic_block):
    """Subclasses override `step`, `open` and `close` in place of general_work, start and stop.

    An exception in any of them is logged once and kept in `failure`. A block with outputs then
    ends. A sink discards its input instead: GNU Radio would go on waiting for it to read, and so
    stall every other reader of the stream.

    `step` and message handlers run under `mutex`; setters, on the caller's thread, take it too.
    """

    _unreferenced: ClassVar[list["Block"]] = []

    def __init__(self, name: str, in_sig: Signature = (), out_sig: Signature = ()) -> None:
        self._free_unused_buffers()
        super().__init__(name, list(in_sig), list(out_sig))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.mutex = threading.RLock()
        self.failure: Exception | None = None
        self.null_sinks: list[gr.basic_block] = []  # on this block's streams; freed with it
        self.message_inputs: list[str] = []
        self.message_outputs: list[str] = []
        self._stopped = False

    def __del__(self) -> None:
        # GNU Radio crashes on a block that has been collected, and may still hold this one.
        if "_stopped" in vars(self):
            self._unreferenced.append(self)

    @classmethod
    def _free_unused_buffers(cls) -> None:
        """Free the buffers of stopped blocks that nobody holds. A new start allocates again."""
        for block in cls._unreferenced:
            if block._stopped:
                block._stopped = False
                for each in (block, *block.null_sinks):
                    each.set_detail(None)

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        """Consume input, fill outputs, and return how many items were made or `WORK_DONE`."""
        raise NotImplementedError

    def open(self) -> None:
        """Called at each start, and again after every lock and unlock."""

    def close(self) -> None:
        """Called at each stop, and at every lock and unlock."""

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def handle_general_work(self, room: int, counts: list[int], inputs: Any, outputs: Any) -> int:
        # GNU Radio's own makes a class for each port at each call. That is slow, and its garbage
        # brings on full collections, which hold a point up for 40 ms.
        in_types = self.in_sig().port_types(len(inputs))
        out_types = self.out_sig().port_types(len(outputs))
        return self.general_work(
            list(map(_view, inputs, in_types, counts)),
            [_view(*port, room) for port in zip(outputs, out_types, strict=True)],
        )

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.failure is None:
            made = self._guarded(self.step, inputs, outputs)
            if made is not None:
                return made
        elif inputs and not outputs:
            self.consume_each(min(map(len, inputs)))
        return 0 if inputs and not outputs else WORK_DONE

    def start(self) -> bool:
        self.failure, self._stopped = None, False
        self._guarded(self.open)
        return True

    def stop(self) -> bool:
        self._guarded(self.close)
        self._stopped = True
        return True

    def _guarded(self, action: Callable[..., int | None], *args: object) -> int | None:
        try:
            with self.mutex:
                return action(*args)
        except Exception as error:
            if self.failure is None:
                expected = isinstance(error, ReflectometerError | OSError)
                log.error("%s stopped: %s", self.name(), error, exc_info=not expected)
            self.failure = self.failure or error
            return None

    def message_input(self, port: str, handler: Callable[[Any], None]) -> None:
        """Pass each message on `port` to `handler` as Python values. A bad one is only logged."""

        def receive(message: Any) -> None:
            try:
                with self.mutex:
                    handler(from_pmt(message))
            except Exception as error:
                log.warning("%s ignored a message on %r: %s", self.name(), port, error)

        # GNU Radio looks a handler up on the block, by its name.
        receive.__name__ = f"_receive_{port}"
        setattr(self, receive.__name__, receive)
        self.message_inputs.append(port)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), receive)

    def message_output(self, port: str) -> None:
        self.message_outputs.append(port)
        self.message_port_register_out(pmt.intern(port))

    def has_listeners(self, port: str) -> bool:
        return not pmt.is_null(self.message_subscribers(pmt.intern(port)))

    def send(self, port: str, value: object) -> None:
        self.message_port_pub(pmt.intern(port), to_pmt(value))
