"""Sizes beyond which input is refused before anything is allocated. All are far above real use."""

MAX_CHANNELS = 32
MIN_WINDOW = 4
MAX_WINDOW = 2**24
MAX_HARMONIC = 64
MAX_AVERAGE = 1_000_000
MAX_POINTS = 1_000_000  # frequencies in a sweep, a calibration or a Touchstone file
MAX_TEXT_BYTES = 512 * 2**20  # a text file that is read whole
