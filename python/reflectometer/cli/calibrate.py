"""`reflectometer calibrate`: an instrument's gains, from readings of standards."""

from dataclasses import replace

import click

from reflectometer.calibration.session import CalibrationSession
from reflectometer.calibration.solving import UNKNOWN
from reflectometer.calibration.standards import KINDS
from reflectometer.calibration.summary import summary_lines
from reflectometer.cli import options
from reflectometer.cli.console import with_bar
from reflectometer.cli.guided import capture_each
from reflectometer.cli.parameters import Quantity
from reflectometer.core.errors import ReflectometerError
from reflectometer.devices.opening import is_live
from reflectometer.formats.atomic import check_not_among
from reflectometer.formats.calibration_file import check_calibration_path, check_calibration_size
from reflectometer.formats.imported_calibration import cal_parts, read_cal
from reflectometer.formats.kinds import Kind, kind_of
from reflectometer.formats.kit import find_definition
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.readings import read_stored
from reflectometer.instrument.settings import Settings, Span

_EPILOG = f"""A DEFINITION is short, open, load, a name in the kit, an impedance (49.8ohm,
49.8-1.5johm) or a Touchstone file. {options.READING_HELP}"""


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
@options.z0_option("the kit's, the Touchstone readings', or 50")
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
@options.READING_FREQUENCY
@options.port_option
@options.span_options
@options.settings_options(*options.SWEPT_TONE)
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
    span: Span,
    settings: Settings,
) -> None:
    """Find an instrument's gains from readings of three or more known standards.

    Give each stored reading with --standard. Or give a live SOURCE, which asks you to connect
    each standard in turn, or a .cal file from NanoVNA-Saver, NanoVNA-QT or LibreVNA.
    """
    imported = None
    if source is not None and kind_of(source) is Kind.CAL:
        imported, source = source, None
    tone = (
        settings.stimulus,
        settings.level,
        settings.uncertainty,
        settings.settling,
        settings.lo_step,
        settings.retune_time,
    )
    _check_mode(
        source, bool(imported or standards or unknown), span != Span() or {ask, *tone} != {None}
    )
    check_calibration_path(out)
    inputs = [*unknown, *(text for pair in standards for text in pair), kit or ".", imported or "."]
    check_not_among(out, [cal_parts(text)[0] for text in inputs])
    readings, its_kit = read_cal(imported, port) if imported else ({}, None)
    session = CalibrationSession(kit or its_kit, z0, find_definition)
    session.held += readings.items()

    if source is None:
        session.check([*readings, *dict(standards)])
        for name, path in (*standards, *((UNKNOWN, path) for path in unknown)):
            kind = "" if name == UNKNOWN else getattr(session.define(name, session.kit), "kind", "")
            stored = read_stored(path, settings, frequency, port, with_bar, kind)
            session.held.append((name, stored.reading()))
        points, channels = min(reading.u.shape for _, reading in session.held)
        check_calibration_size(points, channels, len(dict(session.held)), has_noise=False)
    else:
        names = [name.strip() for name in ask.split(",")] if ask else list(KINDS)
        session.check(names)
        span = span if frequency is None else replace(span, frequencies=(frequency,))
        with InstrumentCore(source, settings, session=session) as instrument:
            plan = instrument.plan(span)
            channels = instrument.setup(plan)["channels"]
            check_calibration_size(len(plan), channels, len(set(names)), has_noise=True)
            capture_each(instrument, names, plan)
    calibration = session.solve(band_breaks_hz=band_breaks_hz)
    calibration.save(out)
    click.echo("\n".join([*summary_lines(calibration), f"Wrote {out}"]))


def _check_mode(source: str | None, stored: bool, live_options: bool) -> None:
    if source is not None and stored:
        raise ReflectometerError(
            f"give either a live SOURCE ({source}), which takes --ask, or stored readings with "
            "--standard and --unknown, not both"
        )
    if source is not None and not is_live(source):
        raise ReflectometerError(
            f"{source} is not a live source: give sim, a sound card or an SDR, or give stored "
            "readings as in --standard short FILE"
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
