"""`reflectometer report`."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from reflectometer import analysis
from reflectometer.analysis.distance import Profile, distance_to_fault
from reflectometer.analysis.report import all_rows, as_json, caution_rows, fault_rows
from reflectometer.analysis.summary import VSWR_LIMIT, Summary, summarise
from reflectometer.analysis.wording import Rows
from reflectometer.cli.parameters import Context, Count, Fraction, Parameter, Quantity, bundle
from reflectometer.core.errors import ReflectometerError, located, warn
from reflectometer.core.points import has_phase
from reflectometer.core.result import Result
from reflectometer.formats.atomic import check_writable, write_atomically
from reflectometer.formats.results import read_result

_PATH = click.Path(path_type=Path)


class _Measure(Quantity):
    """A length or mass in SI units, which may be typed in an everyday one such as cm or g."""

    def __init__(self, unit: str, everyday: dict[str, float]) -> None:
        super().__init__(unit, positive=True)
        self.everyday = everyday

    def convert(self, value: object, param: Parameter, ctx: Context) -> float | None:
        text = str(value).strip()
        unit = text.lstrip("0123456789.,e+- ")
        if unit not in self.everyday:
            return super().convert(text, param, ctx)
        return self.everyday[unit] * (super().convert(text.removesuffix(unit), param, ctx) or 0)


_HERTZ = Quantity("Hz", positive=True)
_METRES = _Measure("m", {"cm": 0.01, "in": 0.0254, "ft": 0.3048})
_KILOGRAMS = _Measure("kg", {"g": 1e-3, "mg": 1e-6})


@dataclass(frozen=True)
class Questions:
    """What was asked beyond the summary."""

    region: int | None
    target: float | None
    match: float | None
    velocity_factor: float | None
    cable: bool
    length: float | None
    feeder: Path | None
    feeder_length: float | None
    feeder_loss: float | None
    speaker: bool
    added_mass: tuple[float, Path] | None
    diameter: float | None
    part: bool

    def __post_init__(self) -> None:
        for wrong, cure in (
            (self.feeder and self.feeder_length, "give --feeder or --feeder-length, not both"),
            (self.feeder_loss and not self.feeder_length, "--feeder-loss needs --feeder-length"),
            (self.feeder_length and not self.velocity_factor, "--feeder-length needs --vf"),
            (self.length and self.velocity_factor, "give --length or --velocity-factor, not both"),
            (self.diameter and not self.added_mass, "--diameter needs --added-mass"),
        ):
            if wrong:
                raise click.UsageError(cure)


_questions = bundle(
    "asked",
    Questions,
    click.option(
        "--region",
        type=Count(1, 3),
        metavar="1|2|3",
        help="Give the worst VSWR in each amateur band of this ITU region: 1 Europe and Africa, "
        "2 the Americas, 3 southern Asia and Oceania.",
    ),
    click.option("--target", type=_HERTZ, help="Say how to trim an antenna for this frequency."),
    click.option(
        "--match", type=_HERTZ, help="Design the L networks that match at this frequency."
    ),
    click.option(
        "--velocity-factor",
        "--vf",
        type=Fraction(),
        metavar="FRACTION",
        help="Give the distance to faults on a cable with this velocity factor (RG-58: 0.66).",
    ),
    click.option("--cable", is_flag=True, help="Give an open or shorted cable's length and loss."),
    click.option(
        "--length", type=_METRES, metavar="LENGTH", help="The cable's, to find its velocity factor."
    ),
    click.option(
        "--feeder", type=_PATH, help="Take out the feeder, swept open-ended in this file."
    ),
    click.option(
        "--feeder-length",
        type=_METRES,
        metavar="LENGTH",
        help="Take out so long a feeder, by --vf.",
    ),
    click.option("--feeder-loss", type=Quantity("dB"), help="Its loss one way, in mid-sweep."),
    click.option("--speaker", is_flag=True, help="Give a loudspeaker's Thiele-Small parameters."),
    click.option(
        "--added-mass",
        type=(_KILOGRAMS, _PATH),
        metavar="MASS FILE",
        help="A mass on the cone, such as 10g, and the sweep with it: adds Mms, Cms and Bl.",
    ),
    click.option(
        "--diameter", type=_METRES, metavar="LENGTH", help="The cone's, such as 130mm: adds Vas."
    ),
    click.option("--part", is_flag=True, help="Give R, L or C, Q or D, and the self-resonance."),
)


@click.command()
@click.argument("file", type=_PATH)
@click.option("--plot", type=_PATH, metavar="PICTURE", help="Also draw a .png, .svg or .pdf.")
@click.option("--json", "as_object", is_flag=True, help="Print one JSON object, for programs.")
@_questions
@click.option(
    "--vswr-limit",
    type=Quantity(),
    default=VSWR_LIMIT,
    help="The VSWR that bounds the bandwidth.  [default: 2]",
)
@click.option("--port", type=Count(1, 999), default=1, help="Of a file with several.  [default: 1]")
def report(
    file: Path, plot: Path | None, as_object: bool, asked: Questions, vswr_limit: float, port: int
) -> None:
    """Say what a stored sweep shows of an antenna, cable, loudspeaker or part.

    FILE is Touchstone, .zma, what `sweep` and `measure` write, or another analyser's CSV or .asd.
    """
    if plot:
        # Imported only now, since matplotlib takes longer to load than the report to make.
        from reflectometer.plotting.pictures import picture_kind
        from reflectometer.plotting.report_picture import render

        kind = picture_kind(plot)
        check_writable(plot)
    result = read_result(file, port=port)
    with located(f"cannot report on {file}: "):
        result = _without_feeder(result, asked)
        summary = summarise(result.points, vswr_limit=vswr_limit)
    answers, keys = _answers(result, asked)
    profile = _profile(summary, asked)
    if plot:
        bands = analysis.amateur_bands(asked.region) if asked.region else []
        write_atomically(plot, render(summary, profile, file.name, kind, answers, bands))
    if as_object:
        click.echo(json.dumps(as_json(summary, profile, **keys), allow_nan=False))
        return
    # The dips of a cable or a part are no antenna's, so only the sweep's extent is told.
    no_antenna = (asked.cable or asked.length or asked.part) and not (asked.region or asked.target)
    rows = (
        all_rows(summary)[: 1 if no_antenna else None]
        + answers
        + (fault_rows(profile) if profile else [])
    )
    rows += caution_rows(summary)
    if asked.feeder or asked.feeder_length:
        rows.append(("Feeder", "taken out: the figures are those at its far end"))
    if result.corrected is False:
        rows.append(("Calibration", "none from measured standards was applied"))
    if summary.swept and not any(vars(asked).values()):
        radio = "--region or --target (antenna)"
        radio += ", --match, --cable or --velocity-factor, --part" * has_phase(result.points)
        rows.append(("For more, add", "--speaker or --part" if summary.audio else radio))
    for heading, text in rows:
        click.echo(f"{heading:<18} {text}")


def _without_feeder(result: Result, asked: Questions) -> Result:
    if asked.feeder:
        alone = read_result(asked.feeder)
        with located(f"{asked.feeder}: "):
            return analysis.remove_feeder(result, analysis.fit_cable(alone))
    if asked.feeder_length:
        return analysis.remove_feeder(
            result,
            length_m=asked.feeder_length,
            velocity_factor=asked.velocity_factor,
            loss_db=asked.feeder_loss or 0.0,
        )
    return result


def _jobs(result: Result, asked: Questions) -> Iterator[tuple[str, Callable[[], Any]]]:
    """Yield the JSON key of each question, and the call that answers it."""
    if asked.region:
        yield "bands", lambda: analysis.band_vswr(result, asked.region)
    if asked.target:
        yield "trim", lambda: analysis.find_dips(result).trim(asked.target)
    if asked.match:
        yield "match", lambda: analysis.find_matches(result, asked.match)
    if asked.cable or asked.length:
        yield "cable", lambda: analysis.fit_cable(result, asked.velocity_factor, asked.length)
    if asked.added_mass:
        loaded, mass_kg = read_result(asked.added_mass[1]), asked.added_mass[0]
        yield "speaker", lambda: analysis.fit_speaker(result, loaded, mass_kg, asked.diameter)
    elif asked.speaker:
        yield "speaker", lambda: analysis.fit_speaker(result)
    if asked.part:
        yield "part", lambda: analysis.measure_part(result)
        yield "self_resonance", lambda: analysis.self_resonance(result)


def _answers(result: Result, asked: Questions) -> tuple[Rows, dict[str, Any]]:
    """A question without an answer gets its reason, and leaves the others standing."""
    rows: Rows = []
    keys: dict[str, Any] = {}
    for key, job in _jobs(result, asked):
        try:
            answer = job()
        except ReflectometerError as error:
            rows.append((key.replace("_", "-").capitalize(), f"no figure: {error}"))
            keys |= {key: None, f"{key}_error": str(error)}
            continue
        if isinstance(answer, list):  # of matching networks
            for number, network in enumerate(answer, 1):
                rows += [(f"Network {number}", f"of {len(answer)}"), *network.lines()]
            keys[key] = [network.as_json() for network in answer]
        else:
            rows += answer.lines()
            keys[key] = answer.as_json()
    return rows, keys


def _profile(summary: Summary, asked: Questions) -> Profile | None:
    if asked.velocity_factor is None or asked.feeder_length:
        return None
    try:
        points = summary.good if summary.swept else summary.good[:1]
        return distance_to_fault(points, asked.velocity_factor)
    except ReflectometerError as error:
        warn(f"no distance to fault: {error}")
        return None
