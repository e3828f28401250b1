"""A sweep inside a SigMF recording: one annotation for each point's window."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reflectometer import limits
from reflectometer.calibration.solved import Calibration
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import blank_points
from reflectometer.errors import ReflectometerError
from reflectometer.estimation.settings import SignalSettings, whole_number
from reflectometer.formats.recordings import Recording, SigmfWriter
from reflectometer.sweeping.history import History
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.windows import fit_windows, unmeasured

_SETTINGS, _POINT = "reflectometer:sweep", "reflectometer:point"
_GAINS = "reflectometer:gains"  # a simulator's: A and B, each as re, im, re, im, ...
_FREQUENCIES = ("frequency_hz", "if_hz")
_PLACE = ("sweep_id", "sweep_index", "sweep_count")
_CHUNK = 2**16


def annotate_sweep(
    writer: SigmfWriter,
    labels: np.ndarray,
    plan: Plan,
    settings: Mapping[str, Any],
    own_gains: Calibration | None,
) -> None:
    """Note where each point was taken. One that could not be measured has a window of 0."""
    annotations = []
    for label in labels:
        index, taken = label["sweep_index"], label["sample"] >= 0
        point = {key: label[key].item() for key in ("frequency_hz", *_PLACE)}
        annotations.append(
            {
                "core:sample_start": max(int(label["sample"]), 0),
                "core:sample_count": int(plan.windows[index]) if taken else 0,
                _POINT: point | {"if_hz": float(plan.if_hz[index])},
            }
        )
    facts: dict[str, Any] = {_SETTINGS: dict(settings)}
    if own_gains is not None:
        gains = own_gains.gains_at()
        facts[_GAINS] = np.array([gains.reflected, gains.incident], complex).view(float).tolist()
    writer.annotate(annotations, facts)


@dataclass(frozen=True)
class RecordedSweep:
    recording: Recording
    labels: np.ndarray  # in the sweeps' order
    windows: np.ndarray
    settings: dict[str, Any]  # of the instrument
    own_gains: Calibration | None

    @classmethod
    def of(cls, recording: Recording) -> "RecordedSweep":
        try:
            notes = [note for note in recording.sigmf["annotations"] if _POINT in note]
            settings = dict(recording.sigmf["global"][_SETTINGS])
            labels, windows = _labels(notes)
            gains = recording.sigmf["global"].get(_GAINS)
            own_gains = gains and Calibration.from_gains(*np.array(gains, float).view(complex))
        except (LookupError, TypeError, ValueError, OverflowError):
            raise ReflectometerError(
                f"{recording.name} does not say where a sweep's points are: only a recording that "
                "`sweep --record` has finished can be swept. For a steady tone use `measure`"
            ) from None
        if np.max(labels["sample"] + windows) > (recording.total_samples or 0):
            raise ReflectometerError(f"{recording.name} ends before its sweep: it was cut short")
        if recording.start_time is not None:
            labels["time"] = recording.start_time + labels["sample"] / recording.sample_rate
        labels["sample"][windows == 0], labels["time"][windows == 0] = -1, np.nan
        order = np.lexsort((labels["sweep_index"], labels["sweep_id"]))
        return cls(recording, labels[order], windows[order], settings, own_gains or None)

    def replay(self, settings: SignalSettings) -> Iterator[Phasors]:
        """Fit every window again, reading the samples as a stream."""
        samples = self._samples(settings)
        taken = self.windows > 0
        ends = np.diff(np.cumsum(self.windows) // _CHUNK).astype(bool) | np.diff(taken)
        for rows in np.split(np.arange(len(taken)), np.flatnonzero(ends) + 1):
            if taken[rows[0]]:
                yield fit_windows(self.labels[rows], [next(samples) for _ in rows], settings)
            else:
                yield unmeasured(self.labels[rows], settings.channels)

    def _samples(self, settings: SignalSettings) -> Iterator[np.ndarray]:
        history, origin = None, 0
        for start, window in zip(
            self.labels["sample"].tolist(), self.windows.tolist(), strict=True
        ):
            if not window:
                continue
            # A point that was measured again lies elsewhere.
            if (
                history is None
                or not max(history.start, 0) <= start - origin <= history.end + _CHUNK
            ):
                history, origin = History(settings.channels, settings.sample_type), start
                chunks = self.recording.chunks(origin, _CHUNK)
            history.forget(start - origin)
            while origin + history.end < start + window:
                history.append(next(chunks))
            yield history.between(start - origin, start - origin + window)


def _labels(notes: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    labels = blank_points(len(notes))
    for key in _FREQUENCIES:
        labels[key] = [float(note[_POINT][key]) for note in notes]
    for key in _PLACE:
        labels[key] = [whole_number(note[_POINT][key], key, 0, 2**32 - 1) for note in notes]
    labels["sample"] = [whole_number(note["core:sample_start"], "", 0, 2**53) for note in notes]
    windows = [whole_number(note["core:sample_count"], "", 0, limits.MAX_WINDOW) for note in notes]
    if not (notes and np.all(np.isfinite(labels["frequency_hz"]) & (labels["frequency_hz"] > 0))):
        raise ValueError("no points, or impossible ones")
    return labels, np.array(windows)
