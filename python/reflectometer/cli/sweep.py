"""`reflectometer sweep`: rho and VSWR across a band."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import click
import numpy as np

from reflectometer.cli.feed import record_option
from reflectometer.cli.gain_options import GainOptions, drift_tolerance_option, gain_options
from reflectometer.cli.instrument import Instrument
from reflectometer.cli.output import OutputOptions, output_options
from reflectometer.cli.parameters import Count
from reflectometer.cli.signal_options import SignalOptions, signal_options
from reflectometer.cli.sources import read_recording
from reflectometer.cli.sweep_options import SweepOptions, sweep_options
from reflectometer.cli.sweep_output import SweepOutput
from reflectometer.cli.sweep_rig import can_sweep
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.estimation.settings import SignalSettings
from reflectometer.formats.sweep_recording import RecordedSweep


@click.command(
    epilog="SOURCE is sim[:...], audio:DEVICE, soapy:ARGS, uhd:ARGS, iio:URI, or a recording that "
    "--record made. `sweep sim:help` lists the simulator's settings."
)
@click.argument("spec", metavar="SOURCE")
@sweep_options
@click.option("--continuous", is_flag=True, help="Sweep again and again, until Ctrl-C.")
@click.option(
    "--average",
    type=Count(1, limits.MAX_AVERAGE),
    default=1,
    metavar="N",
    help="Make each result from so many sweeps, without the points that are flagged.",
)
@signal_options
@gain_options
@drift_tolerance_option
@record_option
@output_options
def sweep(
    spec: str,
    plan: SweepOptions,
    continuous: bool,
    average: int,
    signal: SignalOptions,
    gains: GainOptions,
    drift_tolerance: float,
    record: str | None,
    output: OutputOptions,
) -> None:
    """Measure rho and VSWR across a band.

    --out FILE.json keeps a raw sweep, for `calibrate` and `correct`, and needs no gains.
    """
    open_output = partial(
        SweepOutput, output, gains, average=average, drift_tolerance=drift_tolerance
    )
    if not can_sweep(spec):
        if record or continuous:
            raise ReflectometerError("--record and --continuous are not for a recording")
        _replay(spec, plan, signal, average, open_output)
        return
    with Instrument(
        spec,
        signal,
        plan,
        calibration=gains.calibration() if gains.given else None,
        run="continuous" if continuous else average,
        end_when_done=True,
        record=record,
    ) as instrument:
        results = open_output(
            instrument.settings,
            default=instrument.source.calibration,
            total=None if continuous else instrument.points,
            live=instrument.source.live,
        )
        instrument.listen(results.write)
        # Ctrl-C is the way to end a continuous sweep, and so no error.
        with results, suppress(*[KeyboardInterrupt] if continuous else []):
            instrument.run()


def _replay(
    spec: str,
    plan: SweepOptions,
    signal: SignalOptions,
    average: int,
    open_output: Callable[..., SweepOutput],
) -> None:
    recording = read_recording(spec, signal)
    recorded = RecordedSweep.of(recording)
    lengths = [window.length for window in recorded.windows]
    frequencies = np.unique(recorded.metadata["frequency_hz"])
    asked = plan.start_hz, plan.stop_hz, plan.points, signal.given_window(recording.sample_rate)
    kept = frequencies[0], frequencies[-1], len(frequencies), min(lengths)
    if any(one not in (None, other) for one, other in zip(asked, kept, strict=True)):
        warn(f"{recording.name} is replayed with the frequencies and windows that it was made with")
    settings = SignalSettings(
        recording.channels,
        recording.sample_rate,
        None,
        max(*lengths, limits.MIN_WINDOW),
        recording.complex_input,
        harmonics=signal.harmonics,
        track=signal.track,
        bare=signal.bare,
        clip_level=(recording.clip_level or 0) if signal.clip_level is None else signal.clip_level,
    )
    results = open_output(
        recorded.settings, default=recorded.own_gains, total=len(recorded.metadata) // average
    )
    with results:
        for phasors in recorded.replay(settings):
            results.write(phasors)
