"""Recorded samples: sound, SigMF and raw files, which are streamed; tables and NumPy arrays."""

from reflectometer.formats.recordings.opening import open_recording
from reflectometer.formats.recordings.recording import Recording
from reflectometer.formats.recordings.sampled_table import is_sampled_table
from reflectometer.formats.recordings.sigmf_writer import SigmfWriter

__all__ = ["Recording", "SigmfWriter", "is_sampled_table", "open_recording"]
