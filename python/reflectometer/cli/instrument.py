"""A source, its stimulus, a controller and a receiver, wired into one flowgraph."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from reflectometer.blocks import streams
from reflectometer.calibration.solved import Calibration
from reflectometer.cli.console import Console
from reflectometer.cli.feed import Feed
from reflectometer.cli.signal_options import SignalOptions
from reflectometer.cli.sweep_options import SweepOptions
from reflectometer.cli.sweep_rig import open_sweep_rig
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.phasors import Phasors, join
from reflectometer.estimation.preview import default_window
from reflectometer.formats.sweep_recording import annotate_sweep

_USABLE = 0.4  # of the sample rate: how far from the LO an SDR's filters are still flat
_LAST_WORDS = 2.0  # seconds that a stopped sweep gets to hand over what it has
_POLL = 0.01


class Instrument:
    """A context manager. A `calibration` sets the sample rate, tuning and band that are not given.

    Attach blocks to `receiver` and `run` it, or else call `capture` as often as needed.
    """

    def __init__(
        self,
        spec: str,
        signal: SignalOptions,
        plan: SweepOptions,
        *,
        calibration: Calibration | None = None,
        run: str | int = "idle",
        real_time: bool = False,
        end_when_done: bool = False,
        record: str | None = None,
    ) -> None:
        if calibration is not None and signal.rate is None:
            signal = replace(signal, rate=calibration.settings.get("sample_rate"))
        self._rig = open_sweep_rig(spec, signal, plan, calibration, real_time)
        self.source, self.simulator = self._rig.source, self._rig.simulator
        self.channels = self.source.channels
        self._endless = run == "continuous"
        self._listeners: list[Any] = []
        self._thread: threading.Thread | None = None
        self._stopping = False
        self._failure: BaseException | None = None
        self._captured: list[Phasors] = []
        self._recorded: list[np.ndarray] = []
        try:
            arguments = self._controller_arguments(signal, plan, calibration)
            self._build(signal, arguments | {"run": run, "end_when_done": end_when_done}, record)
        except BaseException:
            self._rig.close()
            raise

    def __enter__(self) -> "Instrument":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def settings(self) -> dict[str, Any]:
        """Return what a calibration depends on."""
        plan = self.controller.sweeper.plan
        signal = {key: getattr(self.source, key) for key in ("sample_rate", "complex_input")}
        tuning = plan.tuning.settings(plan.frequency_hz)
        return {"channels": self.channels, **signal, **self.source.settings, **tuning}

    @property
    def points(self) -> int:
        return len(self.controller.sweeper.plan)

    @property
    def ended(self) -> bool:
        return all(block.ended for block in (self.receiver, *self._listeners))

    def attach(self, block: Any) -> None:
        """Connect a block that takes the N phasor streams and their details."""
        for port in range(self.channels + 1):
            self.flowgraph.connect((self.receiver, port), (block, port))

    def listen(self, function: Callable[[Phasors], Any]) -> None:
        """Have `function` called with each batch of points, on a thread of the flowgraph."""
        from reflectometer.blocks.callback_sink import CallbackSink

        def unpack(chunks: list[np.ndarray]) -> None:
            function(join(streams.unpack_phasors(chunks)))

        self._listeners.append(CallbackSink(streams.phasor_signature(self.channels), unpack))
        self.attach(self._listeners[-1])

    def run(self, until: Callable[[], bool] = lambda: False) -> None:
        """Run until the sweep ends or `until()` holds. Ctrl-C loses no point that was measured."""
        try:
            self._wait(until)
        finally:
            self._stop()
        self._raise_failure()

    def capture(self) -> Phasors:
        """Take one whole sweep, all of whose stimulus is played after this call."""
        if self._thread is None:
            self.listen(lambda phasors: self._captured.append(phasors))
        self._captured, console = [], Console(self.points)
        sweeper = self.controller.sweeper

        def complete() -> bool:
            if sweeper.error is not None:
                raise sweeper.error
            if (new := sum(map(len, self._captured)) - console.count) > 0:
                console.advance(np.zeros(new, int))
            return console.count >= self.points

        self.controller.command({"run": "once"})
        try:
            self._wait(complete)
        finally:
            console.close()
        self._raise_failure()
        return join(self._captured)

    def close(self) -> None:
        try:
            self._stop()
        finally:
            self._rig.close()

    def _controller_arguments(
        self, signal: SignalOptions, plan: SweepOptions, calibration: Calibration | None
    ) -> dict[str, Any]:
        rate, arguments = self.source.sample_rate, dict(self._rig.arguments)
        arguments["window"] = signal.given_window(rate) or default_window(rate, None, None)
        for key in ("level", "settling", "retune_time"):
            if getattr(plan, key) is not None:
                arguments[key] = getattr(plan, key)
        if "if_hz" not in arguments:
            if plan.lo_step or signal.if_hz:
                warn("a sound card's tone is the frequency itself: --if and --lo-step are not used")
            return arguments
        made_with = {} if calibration is None else calibration.settings
        if_hz = signal.if_hz or made_with.get("if_hz") or arguments["if_hz"]
        lo_step = made_with.get("lo_step_hz", 0.0)
        # Ideal gains depend on neither the LO nor the IF, so they allow the fastest tuning.
        if calibration is not None and not calibration.corrects and "tune" in arguments:
            lo_step = max(_USABLE * rate - if_hz, 0) if if_hz > 0 else 0
        return arguments | {
            "if_hz": if_hz,
            "lo_step": lo_step if plan.lo_step is None else plan.lo_step,
        }

    def _build(self, signal: SignalOptions, arguments: dict[str, Any], record: str | None) -> None:
        from gnuradio import gr

        from reflectometer.blocks.sweep_controller import SweepController
        from reflectometer.blocks.sweep_receiver import SweepReceiver

        source = self.source
        self.flowgraph = gr.top_block("sweep")
        self.controller = SweepController(source.sample_rate, **arguments)
        self.receiver = SweepReceiver(
            source.channels,
            self.controller,
            source.complex_input,
            harmonics=signal.harmonics,
            track=signal.track,
            bare=signal.bare,
            clip_level=source.clip_level if signal.clip_level is None else signal.clip_level,
            start_time=source.start_time,
            first_sample=signal.skip,
        )
        if self._rig.sink is not None:
            self.flowgraph.connect(self.controller, self._rig.sink)
        if arguments.get("retune") == "soapy":
            self.flowgraph.msg_connect(self.controller, "retune", self.simulator, "retune")
        self._limited = signal.samples is not None
        self._feed = Feed(self.flowgraph, source, signal, self.receiver, record=record)
        self._first_sample = signal.skip
        if record:
            self.controller.sweeper.windows = {}
            self.listen(lambda phasors: self._recorded.append(phasors.metadata))

    def _wait(self, until: Callable[[], bool]) -> None:
        """The flowgraph has a thread of its own, so that Ctrl-C can end the sweep before it."""
        if self._thread is None:
            self._thread = threading.Thread(target=self._run_flowgraph, daemon=True)
            self._thread.start()
        while not until() and self._thread.is_alive():
            time.sleep(_POLL)

    def _run_flowgraph(self) -> None:
        try:
            self._feed.run(self, lambda: self._stopping)
            done = self._stopping or self.controller.sweeper.drained
            if not (done or (self._endless and self._limited)):
                cure = "raise --samples" if self._limited else "check that it is still connected"
                raise ReflectometerError(f"{self.source.name} ended before the sweep did: {cure}")
        except BaseException as error:
            self._failure = error

    def _stop(self) -> None:
        if self._thread is None:
            return
        self.controller.command({"run": "stop"})
        self.controller.end_when_done = True
        self._thread.join(_LAST_WORDS)
        self._stopping = True
        self._thread.join()
        if self._feed.writer is not None and self._recorded:
            metadata, self._recorded = np.concatenate(self._recorded), []
            plan, gains = self.controller.sweeper.plan, self.source.calibration
            by_start = self.controller.sweeper.windows or {}
            windows = {start + self._first_sample: window for start, window in by_start.items()}
            annotate_sweep(self._feed.writer, metadata, plan, windows, self.settings, gains)
            self._feed.writer.close()

    def _raise_failure(self) -> None:
        if self._failure is not None:
            raise self._failure
