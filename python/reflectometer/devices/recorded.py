"""A recording, or a pipe, as a source."""

from collections.abc import Sequence
from contextlib import closing

from reflectometer.core.errors import ReflectometerError
from reflectometer.devices.source import Client, Source, SourceSettings, SteadyTone, refuse_stimulus
from reflectometer.estimation.switching.pattern import split_switch
from reflectometer.formats.recordings import Recording, open_recording

_CHUNK = 2**18  # samples over all channels: few Python calls, yet small enough for the cache


class Recorded(Source):
    recording: Recording

    def __init__(self, paths: str | Sequence[str], settings: SourceSettings) -> None:
        self.recording = recording = open_recording(
            paths,
            sample_rate=settings.rate,
            channels=settings.channels
            or (1 if settings.switch and settings.sample_format else None),
            sample_format=settings.sample_format,
            iq=settings.iq,
            use_channels=settings.use_channels,
        )
        refuse_stimulus(settings.stimulus, recording.name)
        self.name, self.channels = recording.name, recording.channels
        self.sample_rate, self.complex_input = recording.sample_rate, recording.complex_input
        self.start_time, self.live = recording.start_time, recording.total_samples is None
        if settings.switch:
            self._need_rate("--switch")
            self.pattern = split_switch(settings.switch)[1]
            self.pattern.check(self.sample_rate, recording.total_samples)
        if recording.clip_level is not None:
            self.clip_level = recording.clip_level

    def settle_on(self, frequency_hz: float | None, if_hz: float | None) -> SteadyTone:
        stated = self.recording
        if if_hz:
            self._need_rate("--if")
        if_hz = stated.if_hz if if_hz is None else if_hz
        return SteadyTone(frequency_hz or stated.frequency_hz, if_hz, stated.center_hz)

    def run(self, client: Client, start: int = 0) -> None:
        with closing(self.recording.chunks(start, max(_CHUNK // self.channels, 2**14))) as chunks:
            for chunk in chunks:
                if client.finished:
                    return
                if len(chunk[0]):
                    client.receive(chunk)

    def _need_rate(self, option: str) -> None:
        if not self.recording.rate_known:
            raise ReflectometerError(f"{self.name} states no sample rate, so {option} needs --rate")
