"""GAINS: the three ways to tell a command what the taps read."""

from dataclasses import dataclass

import click

from reflectometer.calibration.front_ends import SPELLINGS
from reflectometer.calibration.solved import Calibration
from reflectometer.cli.parameters import Quantity, bundle
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_complex

port_extension_option = click.option(
    "--port-extension",
    type=Quantity("s"),
    default=0.0,
    metavar="DELAY",
    help="Measure at the far end of a line with this one-way delay, such as 33ps.",
)
_WAYS = "--cal FILE, --front-end NAME, or --reflected-gains with --incident-gains"


@dataclass(frozen=True)
class GainOptions:
    cal: str | None = None
    front_end: str | None = None
    reflected_gains: str | None = None
    incident_gains: str | None = None
    port_extension: float = 0.0

    @property
    def given(self) -> bool:
        return any(self._ways())

    def calibration(self, *, default: Calibration | None = None) -> Calibration:
        """Return what the user chose, or else `default`, such as a simulator's true gains."""
        if sum(self._ways()) > 1:
            raise ReflectometerError(f"give only one of {_WAYS}")
        chosen = self._chosen() or default
        if chosen is None:
            raise ReflectometerError(f"the taps' gains are not known: give {_WAYS}")
        return chosen.extended(self.port_extension) if self.port_extension else chosen

    def if_given(self) -> Calibration | None:
        return self.calibration() if self.given else None

    def _ways(self) -> list[bool]:
        by_hand = self.reflected_gains is not None or self.incident_gains is not None
        return [self.cal is not None, self.front_end is not None, by_hand]

    def _chosen(self) -> Calibration | None:
        if self.cal is not None:
            return Calibration.load(self.cal)
        if self.front_end is not None:
            return Calibration.from_front_end(self.front_end)
        if self.reflected_gains is not None and self.incident_gains is not None:
            return Calibration.from_gains(
                parse_gains(self.reflected_gains), parse_gains(self.incident_gains)
            )
        if self.given:
            raise ReflectometerError("give both --reflected-gains and --incident-gains")
        return None


gain_options = bundle(
    "gains",
    GainOptions,
    click.option("--cal", metavar="FILE", help="A calibration, or a NanoVNA's or LibreVNA's .cal."),
    click.option("--front-end", metavar="NAME[:VALUE]", help=f"An ideal front end: {SPELLINGS}"),
    click.option(
        "--reflected-gains", metavar="A,...", help="Each channel's gain for the reflected wave."
    ),
    click.option(
        "--incident-gains", metavar="B,...", help="Each channel's gain for the incident wave."
    ),
    port_extension_option,
)


def parse_gains(text: str) -> list[complex]:
    try:
        return [parse_complex(part) for part in text.strip("[] ").split(",")]
    except ReflectometerError:
        raise ReflectometerError(
            f"cannot read {text!r} as gains: write one complex number a channel, like 1,0.5-0.2j"
        ) from None
