"""Keeping a measurement's samples as SigMF."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import BinaryIO

import numpy as np

from reflectometer import __version__
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.formats import atomic
from reflectometer.formats.kinds import suffix_of
from reflectometer.formats.paths import user_path
from reflectometer.formats.recordings.sigmf import ARCHIVE, DATA, META, Section


class SigmfWriter:
    """Writes NAME.sigmf-meta and NAME.sigmf-data, with the samples exactly as they came.

    From the first samples on the pair can be read, even if the process is killed. An older
    recording is replaced only by `close`; until then the new one is NAME.partial.
    """

    def __init__(
        self,
        path: str | Path,
        channels: int,
        sample_rate: float,
        complex_input: bool,
        *,
        frequency_hz: float | None = None,
        center_hz: float | None = None,
        if_hz: float | None = None,
        start_time: float | None = None,
        clip_level: float | None = None,
        look_ahead: bool = True,
    ) -> None:
        self.meta_path, self.data_path = sigmf_pair(path)
        atomic.check_writable(self.meta_path)
        atomic.check_writable(self.data_path)
        self._dtype = np.dtype("<c8" if complex_input else "<f4")
        self._file: BinaryIO | None = None
        self._annotated = False
        self._to_replace: tuple[Path, Path] | None = None
        facts = {
            "core:version": "1.2.0",
            "core:datatype": "cf32_le" if complex_input else "rf32_le",
            "core:num_channels": channels,
            "core:sample_rate": sample_rate,
            "core:recorder": f"gr-reflectometer {__version__}",
            "core:extensions": [{"name": "reflectometer", "version": "1.1.0", "optional": True}],
            "reflectometer:frequency_hz": frequency_hz,
            "reflectometer:if_hz": if_hz,
            "reflectometer:clip_level": 0 if clip_level == math.inf else clip_level,
            "reflectometer:look_ahead": look_ahead,
        }
        capture = {
            "core:sample_start": 0,
            "core:frequency": center_hz,
            "core:datetime": None if start_time is None else _iso_time(start_time),
        }
        self._meta: Section = {
            "global": _known(facts),
            "captures": [_known(capture)],
            "annotations": [],
        }

    def write(self, channels: Sequence[np.ndarray]) -> None:
        with atomic.reporting(self.data_path):
            if self._file is None:
                self._file = self._begin()
            self._file.write(np.stack(channels, axis=-1).astype(self._dtype, copy=False).data)
            self._file.flush()

    def annotate(self, annotations: Sequence[Section], facts: Section | None = None) -> None:
        """Add SigMF annotations and global keys. They are written on closing."""
        self._meta["annotations"] += annotations
        self._meta["annotations"].sort(key=lambda one: one["core:sample_start"])
        self._meta["global"] |= facts or {}
        self._annotated = True

    def close(self) -> None:
        """May be called again, after more annotations."""
        if self._file is not None:
            with atomic.reporting(self.data_path):
                self._file.close()
            if self._annotated:
                self._write_meta()
        if self._to_replace is not None:
            meta_path, data_path = self._to_replace
            with atomic.reporting(data_path):
                atomic.move_into_place(self.data_path, atomic.real_path(data_path))
                atomic.move_into_place(self.meta_path, atomic.real_path(meta_path))
            self.meta_path, self.data_path, self._to_replace = meta_path, data_path, None

    def abort(self) -> None:
        """Stop, and leave an older recording as it was."""
        if self._to_replace is not None:
            warn(f"{self._to_replace[0]} is unchanged; the new samples are in {self.meta_path}")
            self._to_replace = None
        with suppress(ReflectometerError):
            self.close()

    def _begin(self) -> BinaryIO:
        if self.data_path.is_file():
            self._to_replace = self.meta_path, self.data_path
            self.meta_path, self.data_path = sigmf_pair(self.data_path.with_suffix(".partial"))
        self._write_meta()
        return self.data_path.open("wb")

    def _write_meta(self) -> None:
        atomic.write_atomically(self.meta_path, json.dumps(self._meta, indent=2) + "\n")


def sigmf_pair(path: str | Path) -> tuple[Path, Path]:
    """Return the metadata and data files of NAME, which may carry any SigMF extension."""
    path = user_path(path)
    stem = path.with_suffix("") if suffix_of(path) in (META, DATA, ARCHIVE) else path
    return Path(f"{stem}{META}"), Path(f"{stem}{DATA}")


def _iso_time(unix_time: float) -> str:
    return datetime.fromtimestamp(unix_time, timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def _known(fields: Section) -> Section:
    return {key: value for key, value in fields.items() if value is not None}
