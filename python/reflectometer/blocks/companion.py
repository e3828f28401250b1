"""What the definitions in grc/ ask about a flowgraph while GNU Radio Companion edits it. Internal.

GRC gives asserts only a block's own parameters. The definitions that must see the wiring add the
block itself, as `block`, from their `imports` template. GRC quotes a failed assert to the user, so
each check's name says what must hold.
"""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError, collecting_warnings
from reflectometer.simulation.taps import as_taps

# GRC's models of a block and a port, which have no annotations.
GrcBlock = Any
GrcPort = Any
Parameters = dict[str, Any]

_SIMULATOR = "reflectometer_simulated_multiport"
_FILE_SINK = "reflectometer_file_sink"
_SOLVERS = "reflectometer_analyzer", "reflectometer_multiport_solver"
# Blocks whose output n carries their input n, with the same gain for all.
_TRANSPARENT = "reflectometer_if_demod", "reflectometer_sweep_receiver", "blocks_throttle"
# In rho: as from a directivity of 20 dB. A flowgraph may study smaller errors on purpose.
_GROSS_ERROR = 0.1


def channels_match_gains(block: GrcBlock) -> bool:
    """Whether a solver's front end or calibration file has the block's number of channels."""
    given = block.namespace
    # An Instrument may leave the number open, or take it from its choice of inputs.
    channels = len(given.get("use_channels", ())) or given["channels"]
    if channels is None and not given["source"].startswith("sim"):
        channels = 2
    if given["gains"] == "file":
        path = Path(given["calibration"])
        with suppress(ReflectometerError, OSError):  # The file may be there by the time of the run.
            if path.is_absolute():  # GRC's folder is not the flowgraph's.
                return channels in (None, _channels_in(path, path.stat().st_mtime_ns))
    elif given["gains"] == "front_end":
        try:
            return channels in (None, Calibration.from_front_end(given["front_end"]).channels)
        except ReflectometerError:
            return False
    return True


def taps_match_tap_network(simulator: GrcBlock) -> bool:
    """Whether the network has as many taps as the block, and these are wired with no gap."""
    count, wired = tap_count(simulator), _wired_taps(simulator)
    if wired and not simulator.namespace["channels"] and wired != list(range(count)):
        return False
    return _true_gains(simulator) is not None


def tap_network_matches_solver_gains(simulator: GrcBlock) -> bool:
    """Whether each solver that the simulator feeds will read short, open and load correctly."""
    true = _true_gains(simulator)
    if true is None or simulator.namespace["taps"] == "gains":  # Typed gains may differ on purpose.
        return True
    rho = np.array([-1, 0, 1])
    for given, taps in _solvers_fed_by(simulator, final_only=True):
        assumed = _gains(given["front_end"] if given["gains"] == "front_end" else "gains", given)
        if assumed is not None and len(assumed) == len(taps):
            a, b = np.linalg.pinv(assumed) @ true[taps] @ [rho, np.ones(3)]
            if np.any(abs(a - rho * b) > _GROSS_ERROR * abs(b)):
                return False
    return True


def tap_count(simulator: GrcBlock) -> int:
    """Return Taps, or where that is 0, how many are wired."""
    return simulator.namespace["channels"] or max(len(_wired_taps(simulator)), 2)


def tap_network(simulator: GrcBlock) -> str:
    """Return Tap Network, or where that is auto, the ideal front end that a solver expects."""
    if simulator.namespace["taps"] != "auto":
        return simulator.namespace["taps"]
    # A file from 0.1.0 that leaves Tap Network out means unequal, and its calibration may be for
    # those taps. It gives Taps, or has all four wired.
    may_be_old = bool(simulator.namespace["channels"]) or tap_count(simulator) == 4
    for given, taps in _solvers_fed_by(simulator, final_only=may_be_old):
        if given["gains"] == "front_end" and len(taps) == tap_count(simulator):
            return given["front_end"]
    return "unequal"


def feeds_simulator(block: GrcBlock) -> bool:
    return any(wire.sink_block.key == _SIMULATOR for wire in block.sources[0].connections())


def _wired_taps(simulator: GrcBlock) -> list[int]:
    return [int(port.key) for port in simulator.sources if list(port.connections(enabled=True))]


def _solvers_fed_by(simulator: GrcBlock, *, final_only: bool) -> list[tuple[Parameters, list[int]]]:
    """Return the parameters of each solver with ideal or given gains, and the tap on each input.

    Gains are not final if a calibration can arrive by message, or raw data are being stored.
    """
    blocks = simulator.parent_flowgraph.get_enabled_blocks()
    raw = any(b.key == _FILE_SINK and b.namespace["corrected"] == "False" for b in blocks)
    found = []
    for solver in (block for block in blocks if block.key in _SOLVERS):
        given = solver.namespace
        taps = [_tap_on(port, simulator) for port in solver.sinks[: given["channels"]]]
        if final_only and (raw or list(solver.get_sink("calibration").connections(enabled=True))):
            continue
        if given["gains"] in ("front_end", "given") and -1 not in taps:
            found.append((given, taps))
    return found


def _tap_on(port: GrcPort, simulator: GrcBlock) -> int:
    """Follow an input upstream to the simulator's tap. Return -1 if it leads elsewhere."""
    for wire in port.connections(enabled=True):
        source, key = wire.source_block, wire.source_port.key
        if source is simulator:
            return int(key)
        if source.key.startswith(_TRANSPARENT) and key in [each.key for each in source.sinks]:
            return _tap_on(source.get_sink(key), simulator)
        if source.is_virtual_source():
            stream = source.namespace["stream_id"]
            for sink in simulator.parent_flowgraph.get_enabled_blocks():
                if sink.is_virtual_sink() and sink.namespace["stream_id"] == stream:
                    return _tap_on(sink.sinks[0], simulator)
    return -1


def _true_gains(simulator: GrcBlock) -> np.ndarray | None:
    return _gains(tap_network(simulator), simulator.namespace, tap_count(simulator))


def _gains(network: str, given: Parameters, channels: int | None = None) -> np.ndarray | None:
    """Return a row of A and B for each tap, or None if there is no such network."""
    try:
        taps = (given["reflected"], given["incident"]) if network == "gains" else network
        gains = as_taps(taps, channels).gains_at(np.float64("nan"))
    except ReflectometerError:
        return None
    return np.column_stack([gains.reflected.ravel(), gains.incident.ravel()])


@lru_cache(8)  # GRC validates after every edit.
def _channels_in(path: Path, modified_ns: int) -> int:
    with collecting_warnings():
        return Calibration.load(path).channels
