"""The signal options: what a source holds, which part of it to use, and how to demodulate it."""

import re
from contextlib import closing
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import click

from reflectometer.cli.bundles import bundle
from reflectometer.cli.device_options import DeviceOptions, device_options
from reflectometer.cli.parameters import Count, Quantity
from reflectometer.core import limits
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import format_quantity
from reflectometer.estimation.preview import CHUNK, default_window, preview
from reflectometer.estimation.settings import SignalSettings

if TYPE_CHECKING:
    from reflectometer.cli.sources import Source


@dataclass(frozen=True)
class SignalOptions:
    if_hz: float | None = None
    track: bool = True
    window: int | None = None
    bandwidth: float | None = None
    harmonics: int | None = None
    bare: bool = False
    clip_level: float | None = None
    skip: int = 0
    samples: int | None = None
    rate: float | None = None
    channels: int | None = None
    sample_format: str | None = None
    iq: bool = False
    use_channels: tuple[int, ...] = ()
    device: DeviceOptions = field(default_factory=DeviceOptions)

    def __post_init__(self) -> None:
        if self.window is not None and self.bandwidth is not None:
            raise ReflectometerError("--window and --bandwidth set the same thing: give only one")

    def settings(self, source: "Source", *, average: int = 1) -> SignalSettings:
        """Return how to demodulate `source`, which must be long enough for one point."""
        if_hz = source.if_hz if self.if_hz is None else self.if_hz
        length, window = self.length(source), self.given_window(source.sample_rate)
        share = length and length // average
        settings = SignalSettings(
            channels=source.channels,
            sample_rate=source.sample_rate,
            if_hz=if_hz,
            window=window or default_window(source.sample_rate, if_hz, share),
            complex_input=source.complex_input,
            harmonics=self.harmonics,
            track=self.track,
            bare=self.bare,
            clip_level=source.clip_level if self.clip_level is None else self.clip_level,
        )
        if length is not None and length < settings.window * average:
            raise ReflectometerError(self._too_short(source, length, settings.window, average))
        if source.recording is None or source.live or not length:
            return settings
        with closing(source.recording.chunks(self.skip, CHUNK)) as chunks:
            return preview(settings, chunks, length, None if window else share)

    def length(self, source: "Source") -> int | None:
        """Return how many samples will be used, or None if there is no end in sight."""
        left = None if source.total_samples is None else max(source.total_samples - self.skip, 0)
        return min((count for count in (left, self.samples) if count is not None), default=None)

    def given_window(self, sample_rate: float) -> int | None:
        """Return the window that --window or --bandwidth asks for, if either does."""
        if self.bandwidth is None:
            return self.window
        if not limits.MIN_WINDOW <= sample_rate / self.bandwidth <= limits.MAX_WINDOW:
            low = format_quantity(sample_rate / limits.MAX_WINDOW, "Hz", 3)
            high = format_quantity(sample_rate / limits.MIN_WINDOW, "Hz")
            raise ReflectometerError(
                f"at this sample rate --bandwidth must be from {low} to {high}"
            )
        return round(sample_rate / self.bandwidth)

    def _too_short(self, source: "Source", length: int, window: int, average: int) -> str:
        if length == self.samples:
            what, cure = f"--samples {length} is", "raise it"
        else:
            after = f" after --skip {self.skip}" if self.skip else ""
            what, cure = f"{source.name} has {length} samples{after}, which is", "record for longer"
        if average > 1 and length >= window:
            return f"{what} shorter than {average} windows of {window}: {cure}, or lower --average"
        return f"{what} shorter than one window of {window} samples: {cure}, or shorten --window"


def _channel_list(ctx: Any, param: Any, text: str | None) -> tuple[int, ...]:
    if text is not None and not re.fullmatch(r" *\d{1,4}( *, *\d{1,4})* *", text):
        raise click.BadParameter(f"write channels like 0,2, not {text!r}")
    return tuple(map(int, text.split(","))) if text else ()


_HZ = Quantity("Hz", positive=True)

signal_options = bundle(
    "signal",
    SignalOptions,
    click.option(
        "--if",
        "if_hz",
        type=Quantity("Hz", auto=True),
        help="The tone's frequency in the samples, as a starting value. [default: auto]",
    ),
    click.option("--track/--no-track", default=True, help="Follow the IF, or hold it fixed."),
    click.option(
        "--window",
        type=Count(limits.MIN_WINDOW, limits.MAX_WINDOW),
        metavar="SAMPLES",
        help="Samples a point. [default: 0.1 s or two cycles, less for a short recording]",
    ),
    click.option("--bandwidth", type=_HZ, help="The window as a bandwidth: points a second."),
    click.option(
        "--harmonics",
        type=Count(0, limits.MAX_HARMONIC, auto=True),
        metavar="N|auto",
        help="The highest harmonic to fit and reject. [default: auto]",
    ),
    click.option("--bare", is_flag=True, help="Fit only the tone, as the paper does."),
    click.option(
        "--clip-level",
        type=Quantity(),
        help="Flag windows that reach this part of full scale; 0 for never. [default: 0.99, or "
        "as the sample format needs]",
    ),
    click.option("--skip", type=Count(), default=0, metavar="SAMPLES", help="Leave out the start."),
    click.option("--samples", type=Count(1), help="Stop after this many samples a channel."),
    click.option("--rate", type=_HZ, help="The sample rate, where the source does not say."),
    click.option(
        "--channels",
        type=Count(1, limits.MAX_FILE_CHANNELS),
        metavar="N",
        help="The number of channels, where the source does not say.",
    ),
    click.option(
        "--format",
        "sample_format",
        metavar="NAME",
        help="A raw file's samples, by their SigMF name: cf32_le, ri16_le, cu8, ...",
    ),
    click.option("--iq", is_flag=True, help="Take a recording's channels as I and Q pairs."),
    click.option(
        "--use-channels",
        callback=_channel_list,
        metavar="J,...",
        help="Use these channels of a recording or device, counted from 0, in this order.",
    ),
    device_options,
)
