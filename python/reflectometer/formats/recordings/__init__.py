"""Recorded samples: sound files, SigMF and raw files. They are streamed, never loaded whole."""

from reflectometer.formats.recordings.opening import open_recording
from reflectometer.formats.recordings.recording import Recording
from reflectometer.formats.recordings.sigmf_writer import SigmfWriter

__all__ = ["Recording", "SigmfWriter", "open_recording"]
