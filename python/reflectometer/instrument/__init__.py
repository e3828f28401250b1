"""`Instrument`: the one owner of a source, its tuning, its calibration and its errors."""
