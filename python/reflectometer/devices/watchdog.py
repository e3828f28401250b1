"""Noticing that a device has gone. The drivers just end their stream, or wait for ever."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from reflectometer.blocks.base import Block
from reflectometer.core.errors import ReflectometerError
from reflectometer.devices.device import Device

_POLL_S = 0.1
_PATIENCE_S = 5.0
_PATIENCE_AT_START_S = 15.0


class Watchdog(Block):
    """Fails when `device` gives no more samples, and until then keeps the flowgraph alive.

    `readers` are the blocks that take the device's samples. Its own output only gets it scheduled.
    """

    def __init__(self, device: Device, readers: Sequence[Any]) -> None:
        super().__init__("Watchdog", out_sig=[np.uint8])
        self._device, self._readers = device, readers
        self.open()

    def open(self) -> None:
        # Waiting is counted in polls, so that a suspended process does not blame the device.
        self._written, self._waited_s = 0, 0.0

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        time.sleep(_POLL_S)
        written = self._device.block.nitems_written(0)
        held_up = any(reader.nitems_read(0) < written for reader in self._readers)  # Not its fault.
        self._waited_s = 0.0 if held_up or written != self._written else self._waited_s + _POLL_S
        self._written = written
        if self._waited_s > (_PATIENCE_S if written else _PATIENCE_AT_START_S):
            self.check_end(math.inf)
        return 1

    def check_end(self, expected: float) -> None:
        written = self._device.block.nitems_written(0)
        if written < expected:
            what = "stopped giving samples" if written else "gives no samples"
            raise ReflectometerError(f"{self._device.name} {what}: check its cable and its power")
