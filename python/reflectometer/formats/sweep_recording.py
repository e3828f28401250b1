"""A sweep inside a SigMF recording: one annotation for each point's window."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from reflectometer.calibration.solved import Calibration
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.core.phasors import Phasors
from reflectometer.core.points import blank_points
from reflectometer.core.quantities import whole_number
from reflectometer.core.setup import Setup
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.switching.decoder import Decoder
from reflectometer.formats.recordings import Recording, SigmfWriter
from reflectometer.sweeping.heard import Heard
from reflectometer.sweeping.listening import Listening
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.windows import Window, fit_windows, unmeasured

_SETTINGS, _POINT = "reflectometer:sweep", "reflectometer:point"
_GAINS = "reflectometer:gains"  # a simulator's: A and B, each as re, im, re, im, ...
_FREQUENCIES = ("frequency_hz", "if_hz")
_PLACE = ("sweep_id", "sweep_index", "sweep_count")
_SHAPE = ("early", "period", "silence", "echo")
_CHUNK = 2**16


def annotate_sweep(
    writer: SigmfWriter,
    metadata: np.ndarray,
    plan: Plan,
    windows: Mapping[int, Window],
    settings: Setup,
    own_gains: Calibration | None,
) -> None:
    """Note where each point was taken, given its window by its first sample.

    One that could not be measured has a window of 0.
    """
    annotations = []
    for row in metadata:
        window = windows.get(int(row["sample"]), Window(0, 0))
        point = {key: row[key].item() for key in ("frequency_hz", *_PLACE)}
        point["if_hz"] = window.tone_hz or float(plan.if_hz[row["sweep_index"]])
        point |= {key: getattr(window, key) for key in _SHAPE if getattr(window, key)}
        if window.silences:
            point["silence_starts"] = [start - window.start for start in window.silences]
        annotations.append(
            {
                "core:sample_start": max(int(row["sample"]), 0),
                "core:sample_count": window.length,
                _POINT: point,
            }
        )
    facts: dict[str, object] = {_SETTINGS: dict(settings)}
    if own_gains is not None:
        gains = own_gains.gains_at()
        facts[_GAINS] = np.array([gains.reflected, gains.incident], complex).view(float).tolist()
    writer.annotate(annotations, facts)


@dataclass(frozen=True)
class RecordedSweep:
    recording: Recording
    metadata: np.ndarray  # in the sweeps' order
    windows: list[Window]
    settings: Setup
    own_gains: Calibration | None

    @classmethod
    def of(cls, recording: Recording) -> "RecordedSweep":
        try:
            notes = [note for note in recording.sigmf["annotations"] if _POINT in note]
            settings = cast(Setup, dict(recording.sigmf["global"][_SETTINGS]))
            metadata, windows = _metadata(notes)
            gains = recording.sigmf["global"].get(_GAINS)
            own_gains = gains and Calibration.from_gains(*np.array(gains, float).view(complex))
        except (LookupError, TypeError, ValueError, OverflowError):
            raise ReflectometerError(
                f"{recording.name} does not say where a sweep's points are: only a recording that "
                "`sweep --record` has finished can be swept. For a steady tone use `measure`"
            ) from None
        if max(map(_end, windows)) > (recording.total_samples or 0):
            raise ReflectometerError(f"{recording.name} ends before its sweep: it was cut short")
        if recording.start_time is not None:
            metadata["time"] = recording.start_time + metadata["sample"] / recording.sample_rate
        missing = np.array([not window.length for window in windows])
        metadata["sample"][missing], metadata["time"][missing] = -1, np.nan
        order = np.lexsort((metadata["sweep_index"], metadata["sweep_id"]))
        return cls(
            recording, metadata[order], [windows[at] for at in order], settings, own_gains or None
        )

    def replay(self, signal: SignalSettings, decoder: Decoder | None) -> Iterator[Phasors]:
        """Fit every window again, reading the samples as a stream."""
        heard = Heard(signal.sample_rate)
        lengths = np.array([window.length for window in self.windows])
        listened: dict[tuple[int, ...], Listening | None] = {(): None}
        read = _Reader(self.recording)
        ends = np.diff(np.cumsum(lengths) // _CHUNK).astype(bool) | np.diff(lengths > 0)
        for rows in np.split(np.arange(len(lengths)), np.flatnonzero(ends) + 1):
            metadata, windows = self.metadata[rows], [self.windows[row] for row in rows]
            if not windows[0].length:
                yield unmeasured(metadata, decoder.pattern.channels if decoder else signal.channels)
                continue
            listened = {key: listened[key] for key in ((), windows[0].silences) if key in listened}
            for window, (hz, if_hz) in zip(
                windows, metadata[list(_FREQUENCIES)].tolist(), strict=True
            ):
                heard.played(hz, window)
                if window.silences not in listened:
                    listening = window.listen(read, signal, audio=hz == if_hz)
                    listened[window.silences] = listening
                    heard.add(listening, hz - if_hz, window.silences[0])
            listenings = [listened[window.silences] for window in windows]
            yield fit_windows(metadata, windows, listenings, read, signal, decoder)
        if heard.signals:
            warn(str(heard))


class _Reader:
    """Reads ahead, since windows mostly follow each other."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._start, self._held = recording, 0, np.empty((0, 0))

    def __call__(self, start: int, stop: int) -> np.ndarray:
        if not self._start <= start <= stop <= self._start + self._held.shape[1]:
            self._start = start
            self._held = np.array(next(self._recording.chunks(start, stop - start + _CHUNK)))
        return self._held[:, start - self._start : stop - self._start]


def _end(window: Window) -> int:
    return max([window.stop, *(start + window.silence for start in window.silences)])


def _window(note: Mapping[str, Any]) -> Window:
    start, point = whole_number(note["core:sample_start"], "", 0, 2**53), note[_POINT]
    length, early, period, silence, echo = (
        whole_number(value, "", 0, 4 * limits.MAX_WINDOW)
        for value in (note["core:sample_count"], *(point.get(key, 0) for key in _SHAPE))
    )
    offsets = point.get("silence_starts", [])
    if early > start or length > limits.MAX_WINDOW or len(offsets) > (2 if silence > 16 else 0):
        raise ValueError("an impossible window")
    silences = tuple(start + whole_number(offset, "", -start, 2**53) for offset in offsets)
    return Window(start, length, early, period, silences, silence, bool(echo))


def _metadata(notes: list[Any]) -> tuple[np.ndarray, list[Window]]:
    metadata = blank_points(len(notes))
    for key in _FREQUENCIES:
        metadata[key] = [float(note[_POINT][key]) for note in notes]
    for key in _PLACE:
        metadata[key] = [whole_number(note[_POINT][key], key, 0, 2**32 - 1) for note in notes]
    windows = [_window(note) for note in notes]
    metadata["sample"] = [window.start for window in windows]
    if not (
        notes and np.all(np.isfinite(metadata["frequency_hz"]) & (metadata["frequency_hz"] > 0))
    ):
        raise ValueError("no points, or impossible ones")
    return metadata, windows
