"""`reflectometer check`: can this set-up be trusted?"""

import click

from reflectometer.cli import options
from reflectometer.cli.gain_options import GainOptions, gain_options
from reflectometer.formats.atomic import check_not_among, check_writable, write_atomically
from reflectometer.instrument.check.report import check_source
from reflectometer.instrument.settings import Settings

_BAND = options.band_option("Stay inside this band, such as 144M:146M.")


@click.command()
@click.argument("source")
@options.frequency_option("Where to check. A radio needs it. [default: the calibration's middle]")
@click.option("--out", metavar="FILE", help="Also write the result as JSON, for a bug report.")
@gain_options
@options.settings_options(_BAND, *options.SWEPT_TONE)
def check(
    source: str, frequency: float | None, out: str | None, gains: GainOptions, settings: Settings
) -> int:
    """Find out whether SOURCE is fit to measure. Leave its port open.

    It takes under a minute, never goes above --level, and exits with 1 if the set-up is unfit.
    """
    if out:
        check_writable(out)
        check_not_among(out, [gains.cal] if gains.cal else [])
    report = check_source(source, settings, frequency, gains.if_given())
    click.echo(report.text())
    if out:
        write_atomically(out, report.for_bug_report())
    return 0 if report.fit else 1
