"""What keeps a real instrument from being ideal."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import whole_number
from reflectometer.simulation.pickup import Pickup
from reflectometer.simulation.stations import Station, as_stations

PerChannel = complex | Sequence[complex]  # one value for all channels, or one for each

_MAY_BE_COMPLEX = ("dc", "iq_imbalance", "harmonics")
_PER_CHANNEL = ("noise", "dc", "iq_imbalance", "hum", "rumble", "impulses")


@dataclass(frozen=True)
class Impairments:
    """Amplitudes are fractions of full scale, and times are in seconds."""

    noise: PerChannel = 1e-3  # standard deviation of a sample, or of each of I and Q
    dc: PerChannel = 0.0
    harmonics: Sequence[complex] = ()  # the 2nd, 3rd, ... as fractions of each channel's tone
    iq_imbalance: PerChannel = 0.0  # the image as a fraction of the tone; complex output only
    if_error: float = 0.0  # Hz by which the tone misses the IF
    phase_noise: float = 0.0  # how far the source's phase wanders in one second, in radians rms
    bits: int = 0  # of the converter; 0 leaves the samples unrounded
    clip: float = 1.0  # where the converter saturates; 0 for never
    delay: float = 0.0  # from the stimulus to the outputs
    retune_delay: float | None = None  # from a retune to its effect; None for the same as `delay`
    settling: float = 0.0  # how long the taps take to follow a new frequency or load
    seed: int = 0
    stations: str | Sequence[str | Station] = ()  # that the load receives, as in "14.21M/0.5/am"
    hum: PerChannel = 0.0  # amplitude at the mains frequency
    mains: float = 50.0  # Hz
    rumble: PerChannel = 0.0  # rms
    impulses: PerChannel = 0.0  # their height
    impulse_rate: float = 10.0  # how many come in a second, on average

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name != "stations" and not (field.name == "retune_delay" and value is None):
                _check(field.name, value)
        object.__setattr__(self, "stations", as_stations(self.stations))
        object.__setattr__(self, "bits", whole_number(self.bits, "bits", 0, 32))
        object.__setattr__(self, "seed", whole_number(self.seed, "the seed", 0, 2**53))


def _check(name: str, value: object) -> None:
    values = np.asarray(value)
    kinds = "iufc" if name in _MAY_BE_COMPLEX else "iuf"
    usable = values.dtype.kind in kinds and values.ndim <= (name in (*_PER_CHANNEL, "harmonics"))
    if not (usable and np.isfinite(values).all()):
        raise ReflectometerError(f"the simulator's {name} must be a finite number, not {value!r}")
    if name not in (*_MAY_BE_COMPLEX, "if_error") and (values < 0).any():
        raise ReflectometerError(f"the simulator's {name} cannot be negative")


class Converters:
    """The receivers: from each tap's ideal, complex signal to its samples."""

    def __init__(
        self, channels: int, sample_rate: float, complex_output: bool, impairments: Impairments
    ) -> None:
        self._channels, self._complex = channels, complex_output
        self._random = np.random.default_rng([impairments.seed, 0])
        self._pickup = Pickup(sample_rate, impairments.seed)
        self.impair(impairments)

    def impair(self, impairments: Impairments) -> None:
        sizes = {name: np.asarray(getattr(impairments, name), complex) for name in _PER_CHANNEL}
        for name, values in sizes.items():
            if values.size not in (1, self._channels):
                raise ReflectometerError(
                    f"the simulator's {name} has {values.size} values: "
                    f"give one, or one for each of the {self._channels} channels"
                )
        self._sizes = {name: values.reshape(-1, 1) for name, values in sizes.items()}
        self._impairments = impairments

    def convert(self, tone: np.ndarray, stations: np.ndarray | None, first: int) -> np.ndarray:
        """Turn (N, n) ideal signals, from index `first` on, into float32 or complex64 samples."""
        signal = self._distort(tone, stations)
        samples = signal.astype(np.complex64) if self._complex else signal.real.astype(np.float32)
        if samples.size:
            self._pick_up(samples, first)
        if (sigma := self._sizes["noise"].real).any():
            # Drawn instant by instant, so that it does not matter where the stream is cut.
            shape = (signal.shape[1], self._channels * (2 if self._complex else 1))
            noise = self._random.standard_normal(shape, np.float32).view(samples.dtype)
            samples += noise.T * sigma.astype(np.float32)
        parts = samples.view(np.float32)
        bits, clip = self._impairments.bits, self._impairments.clip
        if bits:
            parts[:] = np.rint(parts * 2.0 ** (bits - 1)) / 2.0 ** (bits - 1)
        if clip:
            np.clip(parts, -clip, clip, out=parts)
        return samples

    def _pick_up(self, samples: np.ndarray, first: int) -> None:
        count = samples.shape[1]
        if (hum := self._sizes["hum"].real).any():
            samples += hum * self._pickup.hum(self._impairments.mains, first, count)
        if (rumble := self._sizes["rumble"].real).any():
            samples += rumble * self._pickup.rumble(count)
        if (height := self._sizes["impulses"].real).any():
            samples += height * self._pickup.impulses(self._impairments.impulse_rate, count)

    def _distort(self, signal: np.ndarray, stations: np.ndarray | None) -> np.ndarray:
        harmonics = np.atleast_1d(np.asarray(self._impairments.harmonics))
        if harmonics.any():
            turn, overtone = np.exp(1j * np.angle(signal)), signal
            for fraction in harmonics:
                overtone = overtone * turn
                signal = signal + fraction * overtone
        if stations is not None:
            signal = signal + stations
        if self._complex and (image := self._sizes["iq_imbalance"]).any():
            signal = signal + image * signal.conj()
        return signal + dc if (dc := self._sizes["dc"]).any() else signal
