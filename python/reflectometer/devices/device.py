"""What every driver offers: one direction, receive or transmit, of one device."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity

Range = tuple[float, float]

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

    def close(self) -> None:
        """Leave the device silent."""

    @contextmanager
    def explained(self, action: str, advice: str = "") -> Iterator[None]:
        """Turn a driver's exception into a message."""
        try:
            yield
        except ReflectometerError:
            raise
        except (RuntimeError, ValueError, LookupError, OSError) as error:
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
    pairs_channels = False  # A B210 refuses to run two receivers with one transmitter.

    def _set_lo(self, lo_hz: float, port: int) -> float:
        """Tune, and return the frequency that was reached."""
        raise NotImplementedError

    def _set_gain(self, gain_db: float, port: int) -> float:
        """Set a manual gain, and return the gain that was reached."""
        raise NotImplementedError

    def check_lo(self, lo_hz: float) -> None:
        if self.lo_ranges and not any(low <= lo_hz <= high for low, high in self.lo_ranges):
            bands = " and ".join(f"{_hz(low)} to {_hz(high)}" for low, high in self.lo_ranges)
            raise ReflectometerError(f"{self.name} cannot tune to {_hz(lo_hz)}: it covers {bands}")

    def tune(self, lo_hz: float) -> None:
        self.check_lo(lo_hz)
        for port in self.ports:
            with self.explained("tune"):
                reached = self._set_lo(lo_hz, port)
            if not math.isclose(reached, lo_hz, rel_tol=1e-6, abs_tol=10):  # a synthesiser's step
                raise ReflectometerError(
                    f"{self.name} tuned to {_hz(reached)} when asked for {_hz(lo_hz)}: "
                    "choose frequencies that it covers"
                )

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

    def try_streaming(self) -> None:
        """Start and stop once. Inside a flowgraph, a stream that cannot start is a hang."""
        with self.explained("stream with", "Is another program using it, or the rate too high?"):
            self.block.start()
            self.block.stop()

    def close(self) -> None:
        if self.transmit:  # Without samples, the LO still leaks out.
            self.set_gains([self.gain_range[0]])


def split_antenna(address: str, transmit: bool) -> tuple[str, str | None]:
    """Take our `rx_antenna` and `tx_antenna` out of a driver's `key=value,...` arguments."""
    rest, antennas = [], {}
    for argument in address.split(","):
        key, _, value = (part.strip() for part in argument.partition("="))
        if key in ("rx_antenna", "tx_antenna"):
            antennas[key] = value
        else:
            rest.append(argument)
    return ",".join(rest), antennas.get("tx_antenna" if transmit else "rx_antenna")


def _hz(value: float) -> str:
    return format_quantity(value, "Hz", digits=10)
