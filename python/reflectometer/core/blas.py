"""Keeps OpenBLAS from sharing out our small matrices among its threads.

It wakes them even to invert a 4x4 matrix, and they then spin on the cores that the flowgraph's
other blocks need. Its setting holds for the whole process, so it is changed only for the moment.
"""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from numpy.linalg import _umath_linalg  # type: ignore[attr-defined]

_library = ctypes.PyDLL(_umath_linalg.__file__)  # Names are also found in what this one links to.
_get_threads = getattr(_library, "openblas_get_num_threads", lambda: 1)
_set_threads = getattr(_library, "openblas_set_num_threads", lambda count: None)
_lock = threading.Lock()
_found: list[int] = []  # the setting that each caller found; the first is the user's


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The last caller to leave restores the setting. Any other BLAS is left alone."""
    with _lock:
        _found.append(_get_threads())
        _set_threads(1)
    try:
        yield
    finally:
        with _lock:
            _set_threads(_found.pop())
