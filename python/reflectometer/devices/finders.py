"""One search for devices, as a process of its own: `python -m MODULE FINDER ARGUMENT...`

Each line of its output is a JSON array: ["device", ...] as in `listing.Listed`, or ["search", ...]
for a narrower search that is still to be made, or ["problem", TEXT].
"""

import errno
import json
import os
import sys
from collections.abc import Iterator

from reflectometer.core import limits
from reflectometer.devices import alsa, libiio, libsoapy

Line = tuple[str | int | None, ...]

# ALSA advertises these plugins, which are no devices.
_CONVERTERS = {"null", "lavrate", "samplerate", "speexrate", "speex", "upmix", "vdownmix", "a52"}
_SOAPY_ADDRESS_KEYS = "driver", "remote", "remote:driver", "serial"
# UHD tells the channels only of a device that it has opened, which loads its FPGA.
_USRP_CHANNELS = {"B200": 1, "B200mini": 1, "B205mini": 1, "B210": 2}


def audio() -> Iterator[Line]:
    named = [each for each in alsa.named_devices() if ":" not in each[0]]
    for name, description in [*alsa.card_devices(), *named]:
        if name not in _CONVERTERS and (inputs := _audio_channels(name, playback=False)) != 0:
            yield "device", f"audio:{name}", description, inputs, _audio_channels(name, True)


def _audio_channels(name: str, playback: bool) -> int | None:
    try:
        able = alsa.abilities(name, playback)
    except OSError as error:
        return None if error.errno == errno.EBUSY else 0
    # A sound server offers any number, whatever the card behind it has.
    return (
        None if not able.card and able.most_channels >= limits.MAX_CHANNELS else able.most_channels
    )


def soapy() -> Iterator[Line]:
    for module in libsoapy.modules():
        yield "search", "soapy_module", module


def soapy_module(module: str) -> Iterator[Line]:
    for driver in libsoapy.load(module):
        yield "search", "soapy_driver", module, driver


def soapy_driver(module: str, driver: str) -> Iterator[Line]:
    libsoapy.load(module)
    for found in libsoapy.find(driver):
        if driver == "lime" and found.get("media") == "TCP":  # a placeholder in some builds
            continue
        arguments = _address(found, *_SOAPY_ADDRESS_KEYS)
        try:
            with libsoapy.identified(arguments) as identity:
                yield "device", f"soapy:{arguments}", *identity
        except RuntimeError:  # Another program has it.
            yield "device", f"soapy:{arguments}", found.get("label", driver), None, None


def uhd(hint: str) -> Iterator[Line]:
    from gnuradio import uhd

    for device in uhd.find(uhd.device_addr(hint)):
        found = dict(pair.partition("=")[::2] for pair in device.to_string().split(","))
        model = found.get("product") or found.get("type", "USRP")
        channels = _USRP_CHANNELS.get(model)
        arguments = _address(found, "type", "addr", "resource", "serial")
        yield "device", f"uhd:{arguments}", model, channels, channels


def iio(backend: str) -> Iterator[Line]:
    for uri in libiio.scan(backend):
        try:
            able = libiio.abilities(uri)
        except LookupError:  # such as a laptop's light sensor
            continue
        except OSError as error:
            if backend != "local":
                yield "device", f"iio:{uri}", f"IIO device ({error.strerror})", None, None
        else:
            yield "device", f"iio:{uri}", able.model, able.receivers, able.receivers


def _address(found: dict[str, str], *keys: str) -> str:
    return ",".join(f"{key}={found[key]}" for key in keys if found.get(key))


def main(finder: str, *arguments: str) -> None:
    results = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Drivers print there too.
    try:
        for line in globals()[finder](*arguments):
            print(json.dumps(line), file=results, flush=True)
    except (ImportError, OSError, RuntimeError) as error:
        print(json.dumps(["problem", " ".join(str(error).split())]), file=results, flush=True)
    os._exit(0)  # Some drivers hang or crash as they are unloaded.


if __name__ == "__main__":
    main(*sys.argv[1:])
