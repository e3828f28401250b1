"""From the samples of a sweep's points to their phasors. Live sweeps and replays share this."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from reflectometer.core.flags import Flag
from reflectometer.core.phasors import Phasors, join, runs
from reflectometer.estimation.dwell import fit_dwells
from reflectometer.estimation.settings import SignalSettings


def fit_windows(
    labels: np.ndarray, windows: Sequence[np.ndarray], settings: SignalSettings
) -> Phasors:
    """Fit (N, K) windows of any lengths, each near the `if_hz` of its label."""
    lengths = np.array([window.shape[1] for window in windows])
    fitted = join(
        [
            fit_dwells(np.stack(windows[run]), labels["if_hz"][run].tolist(), settings)
            for run in runs(lengths[1:] != lengths[:-1], len(lengths))
        ]
    )
    labels = labels.copy()
    for key in ("if_hz", "flags", "excluded"):
        labels[key] = fitted.labels[key]
    return replace(fitted, labels=labels)


def unmeasured(labels: np.ndarray, channels: int) -> Phasors:
    """Return phasors for points of which no samples could be vouched for."""
    labels = labels.copy()
    labels["flags"] = Flag.GLITCH
    shape = (len(labels), channels)
    return Phasors(labels, np.full(shape, np.nan, complex), np.full((*shape, 2, 2), np.nan))
