"""The two things that a sweep can run on: a device, or the simulator."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.cli import devices, simulator
from reflectometer.cli.signal_options import SignalOptions
from reflectometer.cli.sources import Source
from reflectometer.cli.sweep_options import AUDIO_BAND, USUAL_POINTS, SweepOptions
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.results import read_points
from reflectometer.sweeping.tuning import RETUNE_TIME

_ANTENNA_BAND = np.linspace(13.7e6, 14.7e6, USUAL_POINTS)
_RADIO_BAND = np.linspace(430e6, 440e6, USUAL_POINTS)
_FAST_BUFFER = 2**16  # samples; a simulation that is not paced wants big chunks


@dataclass
class SweepRig:
    source: Source
    sink: Any  # takes the stimulus; None if the generator is not ours
    arguments: dict[str, Any]  # for the controller: the band, and how to drive the hardware
    simulator: Any = None
    close: Callable[[], None] = lambda: None


def can_sweep(spec: str) -> bool:
    return simulator.is_simulator(spec) or devices.is_device(spec)


def open_sweep_rig(
    spec: str, signal: SignalOptions, plan: SweepOptions, gains: Calibration | None, real_time: bool
) -> SweepRig:
    if simulator.is_simulator(spec):
        return _simulated(spec, signal, plan, gains, real_time)
    if not devices.is_device(spec):
        raise ReflectometerError(f"{spec} cannot play a stimulus: give sim, a sound card or an SDR")
    usual = None if gains is None else gains.frequency_hz
    if usual is None and spec.startswith("audio:"):
        usual = AUDIO_BAND
    # Nothing is transmitted on a band that was not asked for, but a window needs one to show.
    band = plan.band(_RADIO_BAND if usual is None and real_time else usual)
    rig = devices.open_rig(spec, signal, stimulus=plan.stimulus)
    arguments = band | {"complex_output": rig.complex_input, "external": rig.sink is None}
    if rig.complex_input:
        arguments |= {"tune": rig.tune, "check_range": rig.check_range, "if_hz": rig.if_hz}
    source = Source(
        rig.source,
        rig.channels,
        rig.sample_rate,
        rig.complex_input,
        name=spec,
        start_time=_now(),
        live=True,
        settings=rig.settings,
    )
    return SweepRig(source, rig.sink, arguments, close=rig.close)


def _simulated(
    spec: str, signal: SignalOptions, plan: SweepOptions, gains: Calibration | None, real_time: bool
) -> SweepRig:
    if plan.stimulus not in (None, "same", "sim", spec):
        raise ReflectometerError("the simulator plays its own stimulus: leave --stimulus out")
    given = simulator.parse_spec(spec)
    block = simulator.build_simulator(spec, signal, gains, stimulus=True, real_time=real_time)
    usual = None if gains is None else gains.frequency_hz
    band = plan.band(_band_of(given.get("load", "antenna")) if usual is None else usual)
    arguments: dict[str, Any] = {"complex_output": True}
    audible = max(band["start_hz"], band["stop_hz"]) < block.sample_rate / 2
    tuned = signal.if_hz or plan.lo_step or given.keys() & {"if_hz", "retune", "retune_delay"}
    if tuned or block.complex_output or not audible:
        arguments |= _simulated_tuning(given)
    paced = given.get("real_time", real_time)
    if not paced and arguments.get("retune") != "soapy":
        arguments["buffer"] = _FAST_BUFFER
    source = Source(
        block,
        block.channels,
        block.sample_rate,
        block.complex_output,
        name="the simulator",
        start_time=_now() if paced else None,
        live=paced,
        calibration=block.calibration,
    )
    return SweepRig(source, block, band | arguments, simulator=block)


def _simulated_tuning(given: dict[str, Any]) -> dict[str, Any]:
    retune = given.get("retune", "tag")
    if retune not in ("tag", "message"):
        raise ReflectometerError("the simulator's retune must be tag or message")
    if retune == "tag" and "retune_delay" not in given:
        return {"retune": "tag", "if_hz": given.get("if_hz")}
    # Wait for a slow retune, as the call to a driver would.
    wait = RETUNE_TIME + given.get("retune_delay", 0)
    return {"retune": "soapy", "if_hz": given.get("if_hz"), "retune_time": wait}


def _now() -> float:
    return round(time.time(), 3)  # A recording keeps this exactly.


def _band_of(load: str) -> np.ndarray:
    """Return frequencies at which a simulated load is worth looking at."""
    from reflectometer.blocks.simulated_multiport import is_load_file

    if is_load_file(load):
        frequencies = read_points(load)["frequency_hz"]
        return frequencies[frequencies > 0]
    return AUDIO_BAND if load.startswith("speaker") else _ANTENNA_BAND
