"""The instrument's constants, as the solver needs them."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Gains:
    """Tap j reads `u_j = A_j a + B_j b`, where a is the reflected wave and b the incident one.

    Leading axes, if any, run over windows or frequencies.
    """

    reflected: np.ndarray  # (..., N) A
    incident: np.ndarray  # (..., N) B
    z0: float = 50.0
    # An error in the gains moves rho by e0 + e1 rho + e2 rho^2. This is the (..., 6, 6)
    # covariance of (Re e0, Im e0, Re e1, Im e1, Re e2, Im e2), or None for exact gains.
    error_cov: np.ndarray | None = None
    # The (..., N, 2, 2) complex covariance E[d d^H] of each tap's error d = (dA_j, dB_j), as far
    # as it can make the taps disagree. None for exact gains.
    tap_cov: np.ndarray | None = None
    # (...) True where no calibration covers the frequency, and the gains are only a guess.
    uncalibrated: np.ndarray | bool = False
