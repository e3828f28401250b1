"""What a real load picks up, from first principles and independent of the product's simulator.

Each function takes a random generator and the sample times, and returns a signal of size 1.
"""

import numpy as np
from scipy import fft, signal


def _noise_between(rng, time, low, high):
    """Real Gaussian noise with nothing outside a band, and an rms of 1."""
    hz = fft.rfftfreq(len(time), time[1])
    noise = fft.irfft(fft.rfft(rng.standard_normal(len(time))) * ((low <= hz) & (hz <= high)))
    return noise / noise.std()


def carrier(rng, time, hz):
    return np.exp(2j * np.pi * (hz * time + rng.random()))


def am(rng, time, hz, audio=(100, 4500)):
    return carrier(rng, time, hz) * (1 + 0.3 * _noise_between(rng, time, *audio))


def fm(rng, time, hz, deviation=25e3, audio=(50, 15e3)):
    phase = 2 * np.pi * deviation * time[1] * np.cumsum(_noise_between(rng, time, *audio))
    return carrier(rng, time, hz) * np.exp(1j * phase)


def keyed(rng, time, hz, dot=0.06, rise=0.005):
    key = (rng.random(int(time[-1] / dot) + 1) < 0.5)[(time / dot).astype(int)]
    edge = np.hanning(int(rise / time[1]) + 3)
    return carrier(rng, time, hz) * signal.fftconvolve(key, edge / edge.sum(), "same")


def hum(rng, time, hz, wander=0.0):
    """Mains with harmonics up to the 15th, whose frequency swings by `wander` Hz in 20 s."""
    cycles = hz * time + wander * 20 / (2 * np.pi) * np.sin(2 * np.pi * time / 20)
    return sum(
        np.cos(2 * np.pi * (order * cycles + rng.random())) / order / (1 if order % 2 else 3)
        for order in range(1, 16)
    )


def rumble(rng, time, below=80):
    sections = signal.butter(4, below, fs=1 / time[1], output="sos")
    noise = signal.sosfilt(sections, rng.standard_normal(len(time)))
    return noise / noise.std()


def impulses(rng, time, per_second):
    return (rng.random(len(time)) < per_second * time[1]) * rng.standard_normal(len(time))


def settling(rng, time, seconds):
    """A coupling capacitor that is charged anew every ten time constants."""
    return np.exp(-(time % (10 * seconds)) / seconds)


def correlations(samples, cycles_a_sample, window):
    """Return rho from rectangular, Tukey and Hann correlation of two channels, by alpha."""
    windows = samples[:, : samples.shape[1] // window * window].reshape(2, -1, window)
    tone = np.exp(-2j * np.pi * cycles_a_sample * np.arange(window))
    return {
        alpha: np.divide(*(windows @ (signal.windows.tukey(window, alpha, sym=False) * tone)))
        for alpha in (0, 0.02, 0.05, 0.1, 0.15, 0.25, 0.4, 0.6, 0.8, 1)
    }
