"""Keeping samples on their way through a flowgraph. Internal."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from reflectometer.blocks.base import Block


class Recorder(Block):
    """Passes samples on once `write` has had them, so no result is ever ahead of the recording."""

    def __init__(self, signature: Sequence[Any], write: Callable[[list[np.ndarray]], Any]) -> None:
        super().__init__("Recorder", signature, signature)
        self.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        self._write = write

    def step(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, [*inputs, *outputs]))
        self._write([chunk[:count] for chunk in inputs])
        for chunk, output in zip(inputs, outputs, strict=True):
            output[:count] = chunk[:count]
        self.consume_each(count)
        return count
