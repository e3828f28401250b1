"""`reflectometer calibrate`: an instrument's gains, from readings of standards."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click

from reflectometer.calibration.kit import Kit
from reflectometer.calibration.solved import Calibration
from reflectometer.calibration.solving import UNKNOWN, check_enough
from reflectometer.calibration.standards import KINDS, Definition
from reflectometer.calibration.summary import summary_lines
from reflectometer.cli.guided import guided_readings
from reflectometer.cli.parameters import Quantity
from reflectometer.cli.signal_options import SignalOptions, signal_options
from reflectometer.cli.stored import READING_HELP, frequency_option, port_option, read_stored
from reflectometer.cli.sweep_options import SweepOptions, sweep_options
from reflectometer.core.errors import ReflectometerError
from reflectometer.formats.atomic import check_not_among
from reflectometer.formats.calibration_file import check_calibration_path
from reflectometer.formats.kit import find_definition
from reflectometer.formats.nanovna import nanovna_parts

_EPILOG = f"""A DEFINITION is short, open, load, a name in the kit, an impedance (49.8ohm,
49.8-1.5johm) or a Touchstone file. {READING_HELP}"""


class _ManyReadings(click.Command):
    """Lets `--standard short s*.s1p` and `--unknown a b` stand for the option, repeated."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelled_out: list[str] = []
        for word in args:
            if not word.startswith("-"):
                if spelled_out[-3:-2] == ["--standard"]:
                    spelled_out += spelled_out[-3:-1]
                elif spelled_out[-2:-1] == ["--unknown"]:
                    spelled_out.append("--unknown")
            spelled_out.append(word)
        return super().parse_args(ctx, spelled_out)


@click.command(cls=_ManyReadings, epilog=_EPILOG)
@click.argument("source", required=False)
@click.option(
    "--standard",
    "standards",
    nargs=2,
    multiple=True,
    metavar="DEFINITION READING...",
    help="A known load and its readings, which are averaged. Give three or more.",
)
@click.option(
    "--unknown",
    multiple=True,
    metavar="READING...",
    help="Readings of any other loads, which help with three or more channels.",
)
@click.option("--kit", metavar="FILE", help="A YAML file that defines the standards.")
@click.option("--out", required=True, metavar="FILE", help="The calibration to write, as JSON.")
@click.option(
    "--z0",
    type=Quantity("ohm", positive=True),
    metavar="OHMS",
    help="The reference impedance. [default: the kit's, the Touchstone readings', or 50]",
)
@click.option(
    "--band-break",
    "band_breaks_hz",
    type=Quantity("Hz", positive=True),
    multiple=True,
    help="A new band starts here, and nothing is interpolated across. Repeatable.",
)
@click.option(
    "--ask",
    metavar="DEFINITION,...",
    help=f"The loads that a live SOURCE asks for, which may be {UNKNOWN}. "
    "[default: short,open,load]",
)
@frequency_option
@port_option
@signal_options
@sweep_options
def calibrate(
    source: str | None,
    standards: tuple[tuple[str, str], ...],
    unknown: tuple[str, ...],
    kit: str | None,
    out: str,
    z0: float | None,
    band_breaks_hz: tuple[float, ...],
    ask: str | None,
    frequency: float | None,
    port: int,
    signal: SignalOptions,
    plan: SweepOptions,
) -> None:
    """Find an instrument's gains from readings of three or more known standards.

    Give each stored reading with --standard. Or give a live SOURCE, which asks you to connect
    each standard in turn, or a NanoVNA-Saver .cal file, which holds a short, an open and a load.
    """
    if source is not None and Path(source).suffix.lower() == ".cal":
        standards = (*((kind, source) for kind in KINDS), *standards)
        source = None
    _check_mode(source, bool(standards or unknown), ask is not None or plan != SweepOptions())
    check_calibration_path(out)
    inputs = [*unknown, *(text for pair in standards for text in pair), kit or "."]
    check_not_among(out, [nanovna_parts(text)[0] for text in inputs])
    chosen = Kit.load(kit) if kit else Kit()

    if source is None:
        read = partial(read_stored, signal=signal, frequency_hz=frequency, port=port)
        names = [name for name, _ in standards] + [UNKNOWN] * len(unknown)
        definitions = _definitions(names, chosen)
        paths = [*(path for _, path in standards), *unknown]
        readings = [
            read(path, kind=getattr(definition, "kind", "")).reading()
            for path, definition in zip(paths, definitions, strict=True)
        ]
    else:
        names = [name.strip() for name in ask.split(",")] if ask else list(KINDS)
        definitions = _definitions(names, chosen)
        readings = guided_readings(source, names, frequency_hz=frequency, signal=signal, plan=plan)

    pairs = list(zip(definitions, readings, strict=True))
    calibration = Calibration.from_readings(
        [(definition, reading) for definition, reading in pairs if definition is not None],
        unknown=[reading for definition, reading in pairs if definition is None],
        kit=chosen,
        z0=z0,
        band_breaks_hz=band_breaks_hz,
    )
    calibration.save(out)
    click.echo("\n".join([*summary_lines(calibration), f"Wrote {out}"]))


def _definitions(names: Sequence[str], kit: Kit) -> list[Definition | None]:
    found = {name: None if name == UNKNOWN else find_definition(name, kit) for name in names}
    check_enough([definition for definition in found.values() if definition is not None])
    return [found[name] for name in names]


def _check_mode(source: str | None, stored: bool, live_options: bool) -> None:
    if source is not None and stored:
        raise ReflectometerError(
            f"give either a live SOURCE ({source}), which takes --ask, or stored readings with "
            "--standard and --unknown, not both"
        )
    if source is None and not stored:
        raise ReflectometerError(
            "give three readings, as in --standard short s.wav --standard open o.wav "
            "--standard load l.wav, or a live SOURCE"
        )
    if source is None and live_options:
        raise ReflectometerError(
            "--ask and the sweep's options go with a live SOURCE, not with stored readings"
        )
