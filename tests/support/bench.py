"""Unreliable hardware around a `Sweeper`, in NumPy alone. Time is counted in samples."""

from dataclasses import dataclass, field

import numpy as np

from reflectometer import Calibration
from reflectometer.core.phasors import join
from reflectometer.estimation.settings import SignalSettings
from reflectometer.estimation.solve.solver import measure
from reflectometer.simulation.impairments import Impairments
from reflectometer.simulation.multiport import Multiport

RATE = 8000.0
LISTEN_S = 0.9  # what a sweep of sound spends on listening, with that frame's marker
COUPLER = Calibration.from_front_end("coupler")


def telltale(step_hz):
    """A load that turns rho by the golden angle from one point to the next, so none look alike."""
    return lambda frequency_hz: 0.7 * np.exp(2j * np.pi * 0.381966 * frequency_hz / step_hz)


class OtherClock:
    """Samples a stream again, with a clock that is off by some parts per million."""

    _TAPS = np.arange(-15, 17)
    _OFFSETS = _TAPS - np.linspace(0, 1, 4097)[:, None]
    _KERNELS = np.sinc(_OFFSETS) * np.i0(10 * np.sqrt(1 - (_OFFSETS / 16) ** 2)) / np.i0(10)

    def __init__(self, ppm):
        self._step, self._time, self._held = 1 + ppm * 1e-6, 16.0, None

    def __call__(self, samples):
        if self._step == 1:
            return samples
        before = np.zeros((len(samples), 16), samples.dtype) if self._held is None else self._held
        held = np.hstack([before, samples])
        times = np.arange(self._time, held.shape[1] - 17, self._step)
        whole = times.astype(int)
        kernels = self._KERNELS[np.rint((times - whole) * 4096).astype(int)]
        resampled = np.einsum("cnt,nt->cn", held[:, whole[:, None] + self._TAPS], kernels)
        self._time += len(times) * self._step
        done = max(int(self._time) - 16, 0)
        self._held, self._time = held[:, done:], self._time - done
        return resampled.astype(samples.dtype)


@dataclass
class Bench:
    """The stimulus queues for `output_delay`, and the samples for `input_delay`, in seconds.

    A retune acts at once, between the two queues, unless it is `timed`. `mishaps` is a function
    that may change each chunk on its way to the receiver.
    """

    sweeper: object
    load: object
    iq: bool = False
    output_delay: float = 0.0
    input_delay: float = 0.0
    timed: bool = False
    ppm: float = 0.0
    mishaps: object = None
    impairments: dict = field(default_factory=dict)
    seed: int = 0

    def __post_init__(self):
        impairments = Impairments(
            **{"noise": 1e-3, "seed": self.seed} | self.impairments,
            delay=self.output_delay,
            retune_delay=None if self.timed else 0,
        )
        self.multiport = Multiport(
            COUPLER, self.load, RATE, complex_output=self.iq, impairments=impairments
        )
        self.settings = SignalSettings(2, RATE, None, 4, self.iq)
        self.elapsed, self.batches, self.retunes, self.loudest = 0, [], [], 0.0
        self._random = np.random.default_rng(self.seed)
        self._clock = OtherClock(self.ppm)
        self._queue = np.zeros((2, round(self.input_delay * RATE)), self.settings.sample_type)

    def step(self, longest=1000):
        stimulus = np.empty(self._random.integers(1, longest), np.complex64)
        for index, lo_hz in self.sweeper.transmit(stimulus):
            self.multiport.retune(lo_hz, offset=index if self.timed else 0)
            self.retunes.append(lo_hz)
        self.loudest = np.abs(stimulus).max()
        self._queue = np.hstack([self._queue, self.multiport.follow(stimulus)])
        samples, self._queue = self._queue[:, : len(stimulus)], self._queue[:, len(stimulus) :]
        samples = self._clock(samples)
        self.batches += self.sweeper.receive(
            self.mishaps(samples) if self.mishaps else samples, self.settings
        )
        self.elapsed += len(stimulus)

    def run(self, until=None, longest=1000):
        """Return the points so far, once `until()` holds or the sweeper is idle."""
        while not (until() if until else self.sweeper.drained):
            assert self.elapsed < 1000 * RATE, "the sweep never ends"
            self.step(longest)
        return measure(join(self.batches), COUPLER.gains_at()) if self.batches else []

    @property
    def count(self):
        return sum(map(len, self.batches))


class Mishaps:
    """Loses, repeats, blanks or inserts a buffer about once in `every` samples."""

    def __init__(self, every, seed, sizes=(1, 7, 64, 256, 1024, 4096)):
        self._every, self._sizes, self._random = every, sizes, np.random.default_rng(seed)
        self._past, self._owed = None, 0

    def __call__(self, samples):
        if self._past is None:
            self._past = np.zeros((len(samples), max(self._sizes)), samples.dtype)
        lost = min(self._owed, samples.shape[1])
        samples, self._owed = samples[:, lost:], self._owed - lost
        if self._random.random() < samples.shape[1] / self._every:
            size, kind = self._random.choice(self._sizes), self._random.integers(5)
            stale = np.hstack([self._past, samples])[:, -size:]
            added = [stale[:, :0], stale, 0 * stale, 0 * stale, stale][kind]
            self._owed += size if kind in (0, 3, 4) else 0
            samples = np.hstack([samples, added])
        self._past = np.hstack([self._past, samples])[:, -max(self._sizes) :]
        return samples
