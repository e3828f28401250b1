"""Tap networks, each given as the calibration that describes it exactly."""

from collections.abc import Sequence

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError

Taps = str | Calibration | tuple[Sequence[complex], Sequence[complex]]


def unequal_taps(channels: int) -> Calibration:
    """Return taps that differ in gain and phase, none of which sees one wave alone."""
    tap = np.arange(channels)
    incident = (0.8 + 0.2 * np.cos(2.1 * tap)) * np.exp(0.9j * tap)
    coupling = (0.75 + 0.15 * np.sin(1.3 * tap)) * np.exp(2j * np.pi * tap / channels + 0.4j)
    return Calibration.from_gains(incident * coupling, incident)


def as_taps(taps: Taps, channels: int | None) -> Calibration:
    """Take `unequal`, a front end, the gains (A, B), or a calibration."""
    if isinstance(taps, Calibration):
        network = taps
    elif not isinstance(taps, str):
        network = Calibration.from_gains(*taps)
    elif taps == "unequal":
        network = unequal_taps(channels or 4)
    else:
        spec = f"{taps}:{channels or 4}" if taps == "probe-line" else taps
        network = Calibration.from_front_end(spec)
    if channels not in (None, network.channels):
        raise ReflectometerError(
            f"the simulator is to have {channels} channels, but its network has "
            f"{network.channels} taps: change one of the two"
        )
    return network
