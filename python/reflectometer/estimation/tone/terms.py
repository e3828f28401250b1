"""Which nuisance tones a fit should try. Frequencies are in cycles a sample."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from reflectometer.core.limits import MAX_HARMONIC
from reflectometer.estimation.settings import SignalSettings

_RESOLVED = 0.65  # bins from the tone
# The factor by which a term may raise the tone's variance: more, the likelier it is to be there.
_IMAGE_COST, _SPUR_COST, _ASKED_COST = 2.0, 1.3, 10.0
_HARMONIC_COSTS, _HIGH_HARMONIC_COST = {2: 1.1, 3: 1.1, 4: 1.01, 5: 1.01}, 1.001


def nuisance_terms(
    settings: SignalSettings, frequency: float, spurs: Sequence[float], size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the terms' frequencies, the most wanted first, and what each may cost.

    `size` is how many real numbers a window holds once it is shrunk.
    """
    if settings.bare:
        return np.empty(0), np.empty(0)
    terms = [(-frequency, _IMAGE_COST)] if settings.complex_input else []
    harmonics = [
        (frequency * order, _harmonic_cost(settings, abs(order)))
        for order in _harmonic_orders(settings, abs(frequency) * settings.window, size)
    ]
    found = [(spur, _SPUR_COST) for spur in spurs]
    terms += [term for term in harmonics if term[1] >= _HARMONIC_COSTS[3]] + found
    terms += [term for term in harmonics if term[1] < _HARMONIC_COSTS[3]]
    frequencies, costs = np.reshape(terms, (-1, 2)).T
    resolved = (
        distance(frequencies, frequency, settings.complex_input) * settings.window > _RESOLVED
    )
    # DC is fitted at any price: in part of a cycle it would pass for the tone, unseen by guards.
    return np.append(0.0, frequencies[resolved]), np.append(np.inf, costs[resolved])


def _harmonic_orders(settings: SignalSettings, cycles: float, size: int) -> list[int]:
    if settings.harmonics is not None:
        highest = settings.harmonics
    elif cycles < _RESOLVED:
        highest = 0
    elif cycles < 2:
        highest = 5  # More would fill every bin near the IF, and leave none for the guards.
    else:
        # A quarter of the room. If there are higher ones, the spectrum shows them as spurs.
        highest = min(max(1 + size // (16 if settings.complex_input else 8), 3), 15)
    # An IQ mixer puts harmonics on either side of 0 Hz.
    signs = (1, -1) if settings.complex_input else (1,)
    return [sign * order for order in range(2, highest + 1) for sign in signs]


def _harmonic_cost(settings: SignalSettings, order: int) -> float:
    if settings.harmonics is not None:
        return _ASKED_COST
    return _HARMONIC_COSTS.get(order, _HIGH_HARMONIC_COST)


def fold(frequency: ArrayLike, complex_input: bool) -> np.ndarray:
    """Return where a frequency appears once sampled."""
    aliased = frequency - np.floor(np.add(frequency, 0.5))  # ten times as fast as a remainder
    return aliased if complex_input else np.abs(aliased)


def distance(one: ArrayLike, other: ArrayLike, complex_input: bool) -> np.ndarray:
    return np.abs(fold(fold(one, complex_input) - fold(other, complex_input), True))


def harmonic_frequencies(frequency: float) -> list[float]:
    """Return every harmonic that a fit could be asked for, the lowest order first."""
    return [sign * order * frequency for order in range(2, MAX_HARMONIC + 1) for sign in (1, -1)]
