"""From a SOURCE, as people write it, to an open `Source`."""

import re
from collections.abc import Sequence
from pathlib import Path

from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError
from reflectometer.devices.hardware import DRIVERS, Hardware
from reflectometer.devices.recorded import Recorded
from reflectometer.devices.simulator import Simulator
from reflectometer.devices.source import Source, SourceSettings

SOURCE_HELP = """SOURCE is a WAV, SigMF, CSV, NumPy or raw file (- for standard input), several
files that are the channels, sim[:...], audio:DEVICE, soapy:ARGS, uhd:ARGS or iio:URI."""


def is_simulator(spec: str) -> bool:
    return spec.partition(":")[0] == "sim"


def is_live(spec: str) -> bool:
    """Return whether a source can play a stimulus."""
    kind, colon, _ = spec.partition(":")
    return is_simulator(spec) or bool(colon and kind in DRIVERS)


def open_source(
    spec: str | Sequence[str], settings: SourceSettings, gains: Calibration | None = None
) -> Source:
    """Several names are the channels of a recording. The simulator takes its taps from `gains`."""
    name, *others = [spec] if isinstance(spec, str) else spec
    if others:
        return Recorded([name, *others], settings)
    if is_live(name):
        return Simulator(name, settings, gains) if is_simulator(name) else Hardware(name, settings)
    if re.match(r"[a-z]{2,}:", name) and not Path(name).exists():
        raise ReflectometerError(f"{name} is no source. {' '.join(SOURCE_HELP.split())}")
    return Recorded(name, settings)
