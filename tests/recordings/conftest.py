import numpy as np
import pytest


@pytest.fixture
def whole():
    """Read a recording into one (samples, channels) array, in chunks that fit nothing evenly."""

    def read(recording, start=0, size=37):
        chunks = [np.stack(chunk, axis=-1) for chunk in recording.chunks(start, size)]
        return np.concatenate(chunks) if chunks else np.empty((0, recording.channels))

    return read
