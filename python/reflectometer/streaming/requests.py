"""The requests of the control socket: their check, and the operator's command for each."""

import json
from collections.abc import Sequence

from reflectometer.calibration.solved import Calibration
from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_quantity
from reflectometer.formats.calibration_file import as_calibration, calibration_bytes
from reflectometer.formats.records import Record, to_json
from reflectometer.streaming.wire import from_json
from reflectometer.sweeping.plan import SETTINGS, Command

MAX_POINTS = 10_001  # in a sweep, whose reply is then 6 MB
MAX_BYTES, _MAX_VALUES = 2**25, 2_000_000  # room for a usual calibration of that many points
_MAX_PLAIN_BYTES = 2**18  # without a calibration: room for a list of that many frequencies
_LARGEST = 2**53  # Whole numbers are exact up to here, and no setting comes near.

_KEYS = {  # that each request may have
    "status": (),
    "points": ("since",),
    "settings": SETTINGS,
    "sweep": SETTINGS,
    "repeat": SETTINGS,
    "hold": ("frequency_hz", *SETTINGS),
    "stop": (),
    "capture": ("standard", *SETTINGS),
    "clear": (),
    "apply": ("calibration",),
    "calibration": (),
}
_NEEDED = {"hold": "frequency_hz", "capture": "standard"}
_KINDS = {
    "log": (bool, "true or false"),
    "standard": (str, "a name"),
    "calibration": (dict, "the JSON object that a calibration file holds"),
}
_RUNS = {"sweep": "once", "repeat": "continuous", "stop": "stop"}


def parse(frames: Sequence[memoryview]) -> Record:
    """Return a request in which every key is known and every value is of its type."""
    if len(frames) != 1:
        raise ReflectometerError("a request is one frame, with one JSON object in it")
    too_large = ReflectometerError("the request is too large: use fewer points")
    if len(frames[0]) > MAX_BYTES or sum(map(bytes(frames[0]).count, b",[{")) > _MAX_VALUES:
        raise too_large
    try:
        request = from_json(str(frames[0], "utf-8"))
    except (ValueError, RecursionError):
        raise ReflectometerError("a request must be strict JSON, in UTF-8, without NaN") from None
    name = request.get("command") if isinstance(request, dict) else None
    if not (isinstance(name, str) and name in _KEYS):
        raise ReflectometerError(f'send an object whose "command" is one of {", ".join(_KEYS)}')
    if len(frames[0]) > _MAX_PLAIN_BYTES and name != "apply":
        raise too_large
    for key in request.keys() - {"command"}:
        if key not in _KEYS[name]:
            known = ", ".join(_KEYS[name]) or "none"
            raise ReflectometerError(f"{name} has no key {key!r:.40}: it has {known}")
        _check_value(key, request[key])
    if name in _NEEDED and _NEEDED[name] not in request:
        raise ReflectometerError(f'{name} needs "{_NEEDED[name]}"')
    return request


def command_for(request: Record) -> Command:
    """Return what the operator is to do. No command that takes a path can come of it."""
    name, settings = request["command"], {key: request[key] for key in SETTINGS if key in request}
    if name in _RUNS:
        return settings | {"run": _RUNS[name]}
    if name in _NEEDED:
        return settings | {name: request[_NEEDED[name]]}
    if "calibration" in request:
        return {"use": from_calibration_record(request["calibration"])}
    return {"apply": {"solve": ""}, "clear": {"clear": ""}}.get(name, settings)


def request_for(command: Command) -> Record:
    """Return the request for a command of the window's, whose numbers are as they were typed."""
    request: Record = {"command": "settings"}
    for key, value in command.items():
        if key == "run":
            request["command"] = next(name for name, run in _RUNS.items() if run == value)
        elif key in _NEEDED:
            given = parse_quantity(value, "Hz") if key == "hold" else value
            request |= {"command": key, _NEEDED[key]: given}
        elif key in SETTINGS:
            unit = "" if key in ("points", "level") else "Hz"
            request[key] = parse_quantity(value, unit) if isinstance(value, str) else value
        else:
            request["command"] = {"solve": "apply", "save": "calibration"}.get(key, key)
    return request


def calibration_record(calibration: Calibration) -> Record:
    return json.loads(calibration_bytes(calibration))


def from_calibration_record(record: Record) -> Calibration:
    return as_calibration(to_json(record).encode())


def _check_value(key: str, value: object) -> None:
    if key in _KINDS:
        fits, wanted = isinstance(value, _KINDS[key][0]), _KINDS[key][1]
    elif key == "frequencies":
        fits = isinstance(value, list) and len(value) <= MAX_POINTS and all(map(_is_number, value))
        wanted = f"a list of at most {MAX_POINTS} numbers, in Hz"
    elif key == "points":
        fits, wanted = _is_number(value, MAX_POINTS), f"a number from 1 to {MAX_POINTS}"
    else:
        fits, wanted = _is_number(value), "a plain number, neither negative nor huge"
    if not fits:
        raise ReflectometerError(f"{key} must be {wanted}")


def _is_number(value: object, highest: int = _LARGEST) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value <= highest
