"""What the demodulator hands to the solver, and what a raw sweep stores."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

GUARDS = 6  # guard tones for each window and channel, where the window has room for them


@dataclass
class Phasors:
    """The IF tone of N channels in W windows.

    Phases count from the middle of each window, where the covariance is the same from one window
    to the next. A phase that all channels share cancels in rho; `steady` takes it out.
    """

    metadata: np.ndarray  # (W,) POINT: when, where and which flags; rho is still blank
    u: np.ndarray  # (W, N) complex, full scale 1
    cov: np.ndarray  # of (Re u, Im u): (W, N, 2, 2), or (N, 2, 2) if all windows share it
    turns: np.ndarray | None = None  # (W,) phase of the IF at each window's middle, in cycles
    guards: np.ndarray | None = None  # (W, N, G) complex: noise beside the tone, scaled as in u
    noise_since: int = 0  # guards from before this sample had another noise level

    def __len__(self) -> int:
        return len(self.metadata)

    def __getitem__(self, windows: slice | np.ndarray) -> "Phasors":
        cov = self.cov[windows] if self.cov.ndim > 3 else self.cov
        turns, guards = (
            None if each is None else each[windows] for each in (self.turns, self.guards)
        )
        return Phasors(
            self.metadata[windows], self.u[windows], cov, turns, guards, self.noise_since
        )

    def steady(self) -> tuple[np.ndarray, np.ndarray]:
        """Return u and its (W, N, 2, 2) covariance, with phases that count from sample 0."""
        back = derotate(np.zeros(len(self)) if self.turns is None else self.turns)
        rotation = real_matrix(back)
        return self.u * back, rotation @ self.cov @ rotation.swapaxes(-1, -2)


def derotate(turns: np.ndarray) -> np.ndarray:
    """Return the (W, 1) factors that take the IF's own phase out of each window's phasors."""
    return np.exp(-2j * np.pi * turns)[:, None]


def join(batches: Sequence[Phasors]) -> Phasors:
    """Return one batch, with a covariance for each window and without the guards."""
    turns = [np.zeros(len(batch)) if batch.turns is None else batch.turns for batch in batches]
    return Phasors(
        np.concatenate([batch.metadata for batch in batches]),
        np.concatenate([batch.u for batch in batches]),
        np.concatenate([np.broadcast_to(batch.cov, (*batch.u.shape, 2, 2)) for batch in batches]),
        np.concatenate(turns),
    )


def runs(changed: np.ndarray, length: int) -> list[slice]:
    """Return the stretches between changes, given where each item differs from the one before."""
    edges = [0, *(np.flatnonzero(changed) + 1), length] if length else []
    return [slice(start, end) for start, end in pairwise(edges)]


def real_matrix(gain: np.ndarray) -> np.ndarray:
    """Return the (..., 2, 2) matrices that act on (re, im) as multiplying by `gain` does."""
    re, im = np.real(gain), np.imag(gain)
    return np.stack([re, -im, im, re], axis=-1).reshape(*np.shape(gain), 2, 2)
