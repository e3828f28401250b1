"""From a source to the first block: --skip, --samples and --record."""

from collections.abc import Callable
from typing import Any

import click
import numpy as np

from reflectometer.cli.signal_options import SignalOptions
from reflectometer.cli.sources import Source
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.recordings import SigmfWriter

record_option = click.option(
    "--record",
    metavar="NAME",
    help="Keep the samples as SigMF, which replays to the same result with the same options.",
)
_BUFFER = 2**17  # samples; the Python blocks that follow want big chunks


class Feed:
    """Connects `source` to the inputs of `target`, in `flowgraph`, and runs that."""

    def __init__(
        self,
        flowgraph: Any,
        source: Source,
        options: SignalOptions,
        target: Any,
        *,
        record: str | None = None,
    ) -> None:
        from gnuradio import blocks

        self._flowgraph, self._source = flowgraph, source
        self._endless = options.length(source) is None
        self._kind = np.complex64 if source.complex_input else np.float32
        self._ports = [(source.block, channel) for channel in range(source.channels)]
        self.writer: SigmfWriter | None = None
        skip = options.skip
        if source.recording and not record:
            source.block.set_skip(skip)
            skip = 0
        if options.samples is not None:
            self._insert(blocks.head, skip + options.samples)
        if record:  # Before the skip, so that sample numbers and options stay as they are.
            self._record(record)
        if skip:
            self._insert(blocks.skiphead, skip)
        self._connect(target)

    def run(self, sink: Any, until: Callable[[], bool] = lambda: False) -> None:
        """Run until the `CallbackSink` has had everything: a device's flowgraph never ends.

        Ctrl-C is passed on, unless it is the only way to end.
        """
        from reflectometer.blocks.running import run

        try:
            run(self._flowgraph, lambda: sink.ended or until())
            if not until():
                self._source.check_end()
        except KeyboardInterrupt:
            if not self._endless:
                raise
        except Exception as error:
            if self.writer and not isinstance(error, BrokenPipeError):
                self.writer.abort()
            raise
        finally:
            if self.writer:
                self.writer.close()

    def _connect(self, target: Any) -> None:
        for channel, port in enumerate(self._ports):
            self._flowgraph.connect(port, (target, channel))

    def _insert(self, kind: Any, count: int) -> None:
        for channel, port in enumerate(self._ports):
            block = kind(np.dtype(self._kind).itemsize, count)
            block.set_min_output_buffer(0, _BUFFER)
            self._flowgraph.connect(port, block)
            self._ports[channel] = (block, 0)

    def _record(self, path: str) -> None:
        from reflectometer.blocks.recorder import Recorder

        source = self._source
        self.writer = SigmfWriter(
            path,
            source.channels,
            source.sample_rate,
            source.complex_input,
            frequency_hz=source.frequency_hz,
            center_hz=source.center_hz,
            if_hz=source.if_hz,
            start_time=source.start_time,
            clip_level=source.clip_level,
            look_ahead=source.look_ahead,
        )
        data = self.writer.data_path
        if source.recording and data.exists() and any(map(data.samefile, source.recording.files)):
            raise ReflectometerError(f"--record would overwrite {data} while it is being read")
        recorder = Recorder([self._kind] * source.channels, self.writer.write)
        self._connect(recorder)
        self._ports = [(recorder, channel) for channel in range(source.channels)]
        for _, channel in self._ports:
            recorder.set_min_output_buffer(channel, _BUFFER)
