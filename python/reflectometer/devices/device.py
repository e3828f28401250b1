"""What every driver offers: one direction, receive or transmit, of one device."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, ClassVar, NamedTuple

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity
from reflectometer.devices.quirks import Quirks

Range = tuple[float, float]
Line = Callable[[bool], None]  # sets a digital output high or low

DRIVER_ERRORS = RuntimeError, ValueError, LookupError, OSError
USE_A_SWITCH = "One receiver is enough behind an RF switch, as with --switch free:3ms,7ms"
USE_A_GENERATOR = (
    "Name a generator or another SDR, as with --stimulus scpi:tcp://HOST, tinysa:PORT or "
    "erasynth:PORT"
)

_RECEIVE_GAIN_DB = 20.0
_TRANSMIT_BACKOFF_DB = 30.0  # below the most that the device can give


class Device:
    """A driver's stock block, set up for measuring."""

    kind: ClassVar[str]  # what stands before the colon
    default_rate: ClassVar[float]
    advice: ClassVar[str]  # what to try when the device does not open

    block: Any  # GNU Radio's
    width: int  # the block's ports, all of which must be connected
    ports: Sequence[int]  # those of the channels that were asked for
    sample_rate: float  # what the device really runs at
    model = ""  # what the device says it is, with no serial number
    antennas: Sequence[str] = ()  # the connector of each of `ports`, where there is a choice

    def __init__(self, address: str, channels: Sequence[int], rate: float, transmit: bool) -> None:
        self.name = f"{self.kind}:{address}"
        self.transmit = transmit
        self.ports, self.width = channels, max(channels) + 1
        action = "transmit on" if transmit else f"open {self.width} inputs of"
        with self.explained(action, self.advice):
            self._open(address, channels, rate)

    def _open(self, address: str, channels: Sequence[int], rate: float) -> None:
        """Set `block` and `sample_rate`, and correct `ports` and `width` if need be."""
        raise NotImplementedError

    def widen(self, width: int) -> None:
        """Open at least this many channels, where their number makes a difference."""

    def gpio_banks(self) -> Sequence[str]:
        return ()

    def gpio(self, bank: str, pin: int) -> AbstractContextManager[Line]:
        """Make one pin an output, and leave the others alone."""
        raise NotImplementedError

    def bias_tee(self) -> Line:
        raise ReflectometerError(f"{self.name} has no bias tee that we can set")

    def close(self) -> None:
        """Leave the device silent, and let go of it."""
        self.block = None

    @contextmanager
    def explained(self, action: str, advice: str = "") -> Iterator[None]:
        """Turn a driver's exception into a message."""
        try:
            yield
        except ReflectometerError:
            raise
        except DRIVER_ERRORS as error:
            cause = " ".join(str(getattr(error, "strerror", None) or error).split())
            message = f"cannot {action} {self.name} ({cause})"
            raise ReflectometerError(f"{message}. {advice}" if advice else message) from None


class Radio(Device):
    """A device with IQ samples, a local oscillator (LO) and a gain.

    The drivers clip or ignore what they cannot do, so each setting is checked first and read back.
    """

    default_rate = 1e6

    lo_ranges: Sequence[Range]  # empty if the driver does not say
    gain_range: Range
    quirks = Quirks()
    lo_hz: float | None = None  # None until it has been tuned

    @property
    def compares_channels(self) -> bool:
        """Whether the phase between its channels matters."""
        return not self.transmit and len(self.ports) > 1

    def _set_lo(self, lo_hz: float) -> list[float]:
        """Tune all channels, and return the frequencies that they reached."""
        raise NotImplementedError

    def _set_gain(self, gain_db: float, port: int) -> float:
        """Set a manual gain, and return the gain that was reached."""
        raise NotImplementedError

    def check_lo(self, lo_hz: float) -> None:
        if self.lo_ranges and not any(low <= lo_hz <= high for low, high in self.lo_ranges):
            bands = " and ".join(f"{_hz(low)} to {_hz(high)}" for low, high in self.lo_ranges)
            raise ReflectometerError(f"{self.name} cannot tune to {_hz(lo_hz)}: it covers {bands}")
        if self.compares_channels and lo_hz < (lowest := self.quirks.lowest_coherent_lo_hz):
            raise ReflectometerError(
                f"{self.name} cannot measure with its LO at {_hz(lo_hz)}: below {_hz(lowest)} "
                f"the receivers of a {self.model} lose the phase between them"
            )

    def tune(self, lo_hz: float) -> None:
        self.check_lo(lo_hz)
        with self.explained("tune"):
            frequencies = self._set_lo(lo_hz)
        for reached in frequencies:
            if not math.isclose(reached, lo_hz, rel_tol=1e-6, abs_tol=10):  # a synthesiser's step
                raise ReflectometerError(
                    f"{self.name} tuned to {_hz(reached)} when asked for {_hz(lo_hz)}: "
                    "choose frequencies that it covers"
                )
        self.lo_hz = lo_hz

    def set_gains(self, gains_db: Sequence[float] = ()) -> list[float]:
        """Set one gain for all channels, or one each, or a modest default. Return those reached."""
        low, high = self.gain_range
        role = "transmit" if self.transmit else "receive"
        modest = high - _TRANSMIT_BACKOFF_DB if self.transmit else _RECEIVE_GAIN_DB
        wanted = list(gains_db) or [min(max(modest, low), high)]
        if len(wanted) == 1:
            wanted *= len(self.ports)
        if len(wanted) != len(self.ports):
            raise ReflectometerError(
                f"{len(wanted)} {role} gains for {len(self.ports)} channels: give one, or one each"
            )
        if not all(low <= gain <= high for gain in wanted):
            raise ReflectometerError(
                f"the {role} gain of {self.name} must be from {low:g} to {high:g} dB"
            )
        with self.explained("set the gain of"):
            return [self._set_gain(*pair) for pair in zip(wanted, self.ports, strict=True)]

    @contextmanager
    def streaming(self) -> Iterator[None]:
        """Run the stream on trial. Inside a flowgraph, a stream that cannot start is a hang."""
        with self.explained("stream with", "Is another program using it, or the rate too high?"):
            self.block.start()
            try:
                yield
            finally:
                self.block.stop()

    def close(self) -> None:
        if self.transmit:  # Without samples, the LO still leaks out.
            self.set_gains([self.gain_range[0]])
        super().close()


class Options(NamedTuple):
    """An address, as it applies to one direction. None leaves the driver's default."""

    arguments: str  # the driver's own
    antenna: str | None
    iq_tracking: bool | None


def split_options(address: str, transmit: bool) -> Options:
    """Take our own keys out of a driver's `key=value,...` arguments."""
    rest, ours = [], {}
    for argument in address.split(","):
        key, _, value = (part.strip() for part in argument.partition("="))
        if key in ("rx_antenna", "tx_antenna", "iq_tracking"):
            ours[key] = value
        else:
            rest.append(argument)
    tracking = ours.get("iq_tracking")
    if tracking not in (None, "on", "off"):
        raise ReflectometerError(f"iq_tracking must be on or off, not {tracking!r}")
    return Options(
        ",".join(rest),
        ours.get("tx_antenna" if transmit else "rx_antenna"),
        None if transmit or tracking is None else tracking == "on",
    )


def _hz(value: float) -> str:
    return format_quantity(value, "Hz", digits=10)
