"""A load that really rings, made by SciPy and not by the simulator."""

import numpy as np
import pytest
from scipy import signal

from reflectometer.core.phasors import join
from reflectometer.estimation.settings import SignalSettings
from reflectometer.sweeping.plan import Plan
from reflectometer.sweeping.sweeper import Sweeper
from reflectometer.sweeping.tuning import Tuning

RATE, CHUNK, DELAY = 48e3, 4096, 20000


@pytest.mark.parametrize(
    "design",
    [
        signal.iirpeak(60, 5, fs=RATE),  # a loudspeaker, which rings for longer than the settling
        signal.iirpeak(3000, 30, fs=RATE),  # rings at the markers' carrier
        signal.butter(2, 300, fs=RATE),  # all but stops them
    ],
)
def test_a_sweep_gives_a_filters_response(design):
    plan = Plan(Tuning(RATE), 30, 15e3, 21, window=4800, settling=0.02, log=True)
    sweeper, settings = Sweeper(plan, seed=0), SignalSettings(2, RATE, None, 4)
    sweeper.command({"run": "once"})
    random, batches = np.random.default_rng(0), []
    queue, state = np.zeros(DELAY, np.float32), np.zeros(2)
    while not sweeper.drained:
        sweeper.transmit(stimulus := np.empty(CHUNK, np.float32))
        played, queue = np.split(np.append(queue, stimulus), [CHUNK])
        filtered, state = signal.lfilter(*design, played, zi=state)
        heard = np.array([filtered, played]) + random.normal(0, 3e-5, (2, CHUNK))
        batches += sweeper.receive(heard.astype(np.float32), settings)

    phasors = join(batches)
    assert not phasors.metadata["flags"].any()
    _, response = signal.freqz(*design, plan.frequency_hz, fs=RATE)
    assert phasors.u[:, 0] / phasors.u[:, 1] == pytest.approx(response, abs=1e-3)
