"""Options that only a sound card or an SDR has."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import click

from reflectometer.cli.bundles import bundle
from reflectometer.cli.parameters import Quantity
from reflectometer.sweeping.plan import MODEST_LEVEL

_DECIBELS = Quantity("dB")

level_option = click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True),
    help=f"The tone's amplitude, where 1 is full scale. [default: {MODEST_LEVEL}]",
)


@dataclass(frozen=True)
class DeviceOptions:
    rx_gain: tuple[float, ...] = ()
    tx_gain: float | None = None


@dataclass(frozen=True)
class Tone:
    """A steady stimulus."""

    sink: str
    level: float


def _gain_list(ctx: Any, param: Any, text: str | None) -> tuple[float | None, ...]:
    return tuple(_DECIBELS.convert(part, param, ctx) for part in text.split(",")) if text else ()


device_options = bundle(
    "device",
    DeviceOptions,
    click.option(
        "--rx-gain",
        callback=_gain_list,
        metavar="DB,...",
        help="An SDR's receive gain, for all channels or for each. [default: 20]",
    ),
    click.option(
        "--tx-gain",
        type=_DECIBELS,
        help="An SDR's transmit gain. [default: 30 dB below its highest]",
    ),
)


def tone_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --stimulus and --level, which the command gets as `tone`: None without --stimulus."""

    @click.option(
        "--stimulus",
        metavar="SINK",
        help="Play the tone on this device; `same` is the source. [default: transmit nothing]",
    )
    @level_option
    @functools.wraps(command)
    def gathered(*args: Any, stimulus: str | None, level: float | None, **others: Any) -> Any:
        if stimulus is None and level is not None:
            raise click.UsageError("--level needs --stimulus, the device that plays the tone")
        tone = None if stimulus in (None, "none") else Tone(str(stimulus), level or MODEST_LEVEL)
        return command(*args, tone=tone, **others)

    return gathered
