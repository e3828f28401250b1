"""Models of loads, each beside its fit. The simulator measures the same models.

A load is a function from frequencies in Hz to rho against `Z0`.
"""

from collections.abc import Callable

import numpy as np

Load = Callable[[np.ndarray], np.ndarray]
Z0 = 50.0
