"""`reflectometer measure`: rho and VSWR at one frequency."""

import click

from reflectometer.cli import options
from reflectometer.cli.console import follow
from reflectometer.cli.gain_options import GainOptions, gain_options
from reflectometer.cli.output import Output, OutputOptions, output_options
from reflectometer.core.errors import warn
from reflectometer.core.points import is_valid
from reflectometer.core.quantities import format_quantity
from reflectometer.devices.opening import SOURCE_HELP
from reflectometer.formats.atomic import check_not_among
from reflectometer.instrument.core import InstrumentCore
from reflectometer.instrument.settings import Settings


@click.command(epilog=SOURCE_HELP)
@options.source_argument
@gain_options
@options.frequency_option(
    "The measurement frequency: it labels the points and picks the calibration's gains."
)
@options.average_option("Make each point from so many windows, without those that are flagged.")
@click.option("--part", is_flag=True, help="Show R, L or C, and Q or D, as an LCR meter does.")
@options.settings_options(*options.STEADY_TONE, options.DRIFT, options.RECORD)
@output_options
def measure(
    spec: tuple[str, ...],
    gains: GainOptions,
    frequency: float | None,
    average: int,
    part: bool,
    settings: Settings,
    output: OutputOptions,
) -> None:
    """Measure rho and VSWR at one frequency.

    A recording is measured to its end, and a live or simulated source until --samples or Ctrl-C.
    """
    if output.out:
        check_not_among(output.out, [*spec, *spec[0].split(",")])
    with InstrumentCore(spec, settings.for_steady_tone(), gains.if_given()) as instrument:
        steady = instrument.monitor(frequency, average)
        instrument.given = instrument.given or gains.calibration(
            default=instrument.source.true_gains
        )
        solve = instrument.solver(steady.setup, output.z0, average)
        unchecked = part and not (instrument.source.mixes or instrument.source.complex_input)
        with Output(
            output,
            total=steady.windows and steady.windows // average,
            live=instrument.source.live,
            corrected=instrument.gains.corrects,
            has_frequency=steady.frequency_hz is not None,
            part=part,
        ) as results:
            for batch in follow(steady.acquisition, instrument.cancel, steady.windows is None):
                results.write(points := solve(batch))
                if unchecked and len(valid := points[is_valid(points)]):
                    unchecked = False
                    _compare_tone(float(valid["if_hz"][0]), float(valid["frequency_hz"][0]))


def _compare_tone(if_hz: float, frequency_hz: float) -> None:
    """L and C follow from the frequency, which without a mixer is the tone's own."""
    if abs(if_hz / frequency_hz - 1) > 0.01:
        tone, given = (format_quantity(hz, "Hz", 4) for hz in (if_hz, frequency_hz))
        warn(f"the tone is at {tone}, but L and C are for {given}: is --frequency right?")
