"""One palette for windows and pictures. The first colours stay apart for colour-blind eyes."""

CURVES = ("#0b6bcb", "#e08600")
MARKERS = ("#0b8043", "#8e24aa", "#6d4c41")
FLAGGED = "#d32f2f"
REFERENCE = "#7a828c"
LIMIT = "#0b8043"  # the VSWR circle, and its line in a trace
AMATEUR_BAND = "#e6c84f"
GRID = "#d5dae0"
FAINT = "#69727d"
INK = "#22272e"
PAPER = "#ffffff"
BAND_OPACITY = 0.22
