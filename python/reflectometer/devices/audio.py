"""Sound cards, through gr-audio."""

from collections.abc import Sequence

from gnuradio import audio, gr

from reflectometer.core.errors import ReflectometerError, warn
from reflectometer.devices import alsa
from reflectometer.devices.device import USE_A_SWITCH, Device

_HIGHEST_RATE = 2**31 - 1  # gr-audio takes an int


class SoundCard(Device):
    kind = "audio"
    default_rate = 48e3
    advice = (
        "`reflectometer devices` or `arecord -L` lists the devices; write one like audio:hw:1,0"
    )

    _most_channels: int | None = None  # of the card itself, where ALSA converts for it

    def _open(self, address: str, channels: Sequence[int], rate: float) -> None:
        whole_rate = min(max(round(rate), 1), _HIGHEST_RATE)
        if _uses_alsa():
            name = address or _default_device(self.transmit)
            able = alsa.abilities(name, self.transmit, whole_rate)
            whole_rate, self.model = able.rate, able.card or name.partition(":")[0]
            if not able.suits_gr_audio:
                # At the card's own rate and channels, the plugin changes only the format.
                address = f"plug{name}" if name.startswith("hw:") else f"plug:'{name}'"
                self._most_channels = able.most_channels
                warn(f"{self.name} has neither 16-bit nor 32-bit samples: using audio:{address}")
        self.sample_rate = float(whole_rate)
        self.block = (audio.sink if self.transmit else audio.source)(whole_rate, address, True)
        # Asked for one input, gr-audio would give the mean of two.
        stereo = not self.transmit and self._widest() != 1
        self.widen(2 if stereo else 1)

    def widen(self, width: int) -> None:
        # Many open only as a whole.
        self.width = max(self.width, width, self._limits().min_streams())
        if 0 <= self._widest() < self.width:
            raise ReflectometerError(
                f"{self.name} has {self._widest()} input(s), numbered from 0, and "
                f"{self.width} are needed: choose others, or a device with a stereo line input. "
                f"{USE_A_SWITCH}"
            )

    def _widest(self) -> int:
        return self._most_channels or self._limits().max_streams()

    def _limits(self) -> gr.io_signature:
        return self.block.input_signature() if self.transmit else self.block.output_signature()


def _uses_alsa() -> bool:
    module = gr.prefs().get_string("audio", "audio_module", "auto")
    return module in ("auto", "alsa") and alsa.available()


def _default_device(transmit: bool) -> str:
    key = "default_output_device" if transmit else "default_input_device"
    return gr.prefs().get_string("audio_alsa", key, "default")
