"""The way from a flowgraph into plain Python."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from reflectometer.blocks.base import Block


class CallbackSink(Block):
    """Calls `function` with a list of equally long chunks, one for each entry of `signature`.

    The chunks are views that the scheduler will overwrite. The call is made on the block's own
    thread, and an exception in it ends the block. `ended` tells that no more calls will come.
    """

    def __init__(self, signature: Sequence[Any], function: Callable[[list[np.ndarray]], Any]):
        super().__init__("Callback Sink", signature)
        self._function = function
        self.ended = False

    def open(self) -> None:
        self.ended = False

    def close(self) -> None:
        self.ended = True

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(len(chunk) for chunk in inputs)
        self._function([chunk[:count] for chunk in inputs])
        self.consume_each(count)
        return 0
