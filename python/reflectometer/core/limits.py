"""Sizes beyond which input is refused before anything is allocated. All are far above real use."""

MAX_CHANNELS = 32
MIN_WINDOW = 4
MAX_WINDOW = 2**24
MAX_HARMONIC = 64
MAX_AVERAGE = 1_000_000
MAX_POINTS = 1_000_000  # frequencies in a sweep, a calibration or a Touchstone file
MAX_LOADS = 100  # in a calibration

MAX_TEXT_BYTES = 512 * 2**20  # a text file that is read whole
MAX_LINE = 2**20  # characters
MAX_JSON_VALUES = 25_000_000  # Each takes far more room in memory than in the file.
MAX_TOUCHSTONE_PORTS = 999
MAX_KIT_BYTES, MAX_KIT_NESTING, MAX_KIT_ALIASES = 2**18, 8, 100
MAX_FILE_CHANNELS = 1024  # in a recording, of which MAX_CHANNELS may be chosen
MAX_TABLE_BYTES, MAX_TABLE_VALUES = 256 * 2**20, 2**25  # samples as text
MAX_ARRAY_BYTES = 256 * 2**20  # NumPy samples, unpacked
MAX_SIGMF_META_BYTES = 64 * 2**20
