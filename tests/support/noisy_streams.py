"""One frequency on a load that listens: the cases that the tests and the benchmark share."""

import numpy as np

from support import disturbances as d
from support.signals import Bench

RADIO = {"rate": 1e6, "if_hz": 100e3, "iq": True, "window": 1000, "level": 0.05, "snr_db": 46}
SOUND = {"rate": 48e3, "if_hz": 1000, "window": 4800, "level": 0.1, "snr_db": 75}
SHORT = SOUND | {"window": 480, "if_hz": 1037}

# Each part is its size, its kind and that kind's arguments. 0.25 is 14 dB above the tone.
FM, AM = (0.25, d.fm, 450e3), (0.25, d.am, 140e3)
KEYED, RUMBLE, HUM = (0.16, d.keyed, 87.3e3), (1e-3, d.rumble), (5e-3, d.hum, 50.02, 0.02)
CASES = {
    "white noise, IQ": (RADIO, []),
    "carrier 40 kHz away": (RADIO, [(0.16, d.carrier, 140.3e3)]),
    "FM 350 kHz away": (RADIO, [FM]),
    "AM 40 kHz away": (RADIO, [AM]),
    "AM 10 kHz away": (RADIO, [(0.16, d.am, 110.3e3)]),
    "weak AM 40 kHz away": (RADIO, [(0.005, d.am, 140e3)]),
    "keyed carrier 13 kHz away": (RADIO, [KEYED]),
    "FM, AM and keyed": (RADIO, [FM, AM, KEYED]),
    "rumble below 80 Hz": (SOUND, [RUMBLE]),
    "130 Hz on the skirt of rumble": (SOUND | {"if_hz": 130}, [(0.01, d.rumble, 50)]),
    "capacitor settling": (SOUND, [(0.01, d.settling, 0.3)]),
    "hum with harmonics": (SOUND | {"if_hz": 1023}, [HUM]),
    "hum, short windows": (SHORT, [(5e-3, d.hum, 59.97, 0.02)]),
    "impulses": (SOUND, [(0.01, d.impulses, 2)]),
    "hum, rumble and impulses": (SOUND | {"if_hz": 1023}, [HUM, RUMBLE, (0.01, d.impulses, 2)]),
}


def record(case, windows, seed=0):
    """Return the bench, and its samples with the disturbance in the reflected channel."""
    settings, parts = CASES[case]
    bench = Bench(windows=windows, seed=seed, **settings)
    heard = sum(size * kind(bench.rng, bench.time, *more) for size, kind, *more in parts)
    return bench, bench.record(bench.tone() + np.array([[1], [0]]) * heard)
