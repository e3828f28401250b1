"""The two structured streams. GRC shows them as byte vectors.

`points` carries one `POINT` an item. `details` runs beside a block's complex outputs, with their
covariance and flags.
"""

import numpy as np

from reflectometer.estimation.points import POINT

POINTS = (np.uint8, POINT.itemsize)


def as_items(records: np.ndarray) -> np.ndarray:
    """View structured records as stream items."""
    return np.ascontiguousarray(records).view(np.uint8).reshape(-1, records.dtype.itemsize)


def as_records(items: np.ndarray, dtype: np.dtype = POINT) -> np.ndarray:
    """Copy stream items, which the scheduler will overwrite, into structured records."""
    return items.copy().view(dtype).reshape(-1)
