"""How the simulator follows a stimulus: it delays it, and tells each steady tone's frequency."""

import numpy as np

from reflectometer.estimation.statistics import power

_STEADY = 16  # samples that make a tone; also the least delay, since we must look that far ahead
_JUMP = 2e-5  # a change in the phase step, in radians, that rounding cannot explain


class StimulusInput:
    def __init__(self, delay: int) -> None:
        self.delay = max(delay, _STEADY + 1)
        self._line = np.zeros(self.delay - _STEADY - 1, np.complex64)
        self._line_at = 0
        self._recent = np.zeros(_STEADY + 2, np.complex64)

    def process(self, stimulus: np.ndarray) -> tuple[np.ndarray, list[tuple[int, float]]]:
        """Return the delayed stimulus, and each new tone's first index and cycles per sample."""
        count = len(stimulus)
        seen = np.concatenate([self._recent, self._delayed(stimulus)])
        self._recent = seen[count:].copy()
        steps = seen[1:] * seen[:-1].conj()  # Step k leads into output sample k.
        jumps = np.flatnonzero(power(np.diff(steps)) > _JUMP**2 * power(steps[1:]))
        lasting = np.diff(jumps, append=count + 2 * _STEADY) >= _STEADY
        starts = jumps[lasting & (jumps < count)]
        tones = steps[starts[:, None] + np.arange(1, _STEADY + 1)].sum(axis=1, dtype=complex)
        starts, cycles = starts[tones != 0], np.angle(tones[tones != 0]) / (2 * np.pi)
        return seen[1 : count + 1], list(zip(starts.tolist(), cycles.tolist(), strict=True))

    def _delayed(self, stimulus: np.ndarray) -> np.ndarray:
        held = min(len(stimulus), len(self._line))
        if not held:
            return stimulus
        places = (self._line_at + np.arange(held)) % len(self._line)
        delayed = np.concatenate([self._line[places], stimulus[:-held]])
        self._line[places] = stimulus[-held:]
        self._line_at = (self._line_at + held) % len(self._line)
        return delayed
