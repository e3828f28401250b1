"""Commands that come to a block as messages, and the status that goes back."""

from collections.abc import Callable, Mapping

from reflectometer.core.errors import ReflectometerError
from reflectometer.sweeping.plan import Command

_PROSE = ("error", "message", "warnings")  # sent as bytes, since PMT never frees a symbol


def as_command(message: object, from_word: Callable[[str], Command]) -> Command:
    """Take a dict, a (key . value) pair, or text."""
    if isinstance(message := decoded(message), str):
        return from_word(message)
    if not (isinstance(message, dict) and message):
        raise ReflectometerError("a command is a dict, a (key . value) pair or a word")
    return message


def verb_and_value(words: str) -> Command:
    """Read `solve` or `capture short`."""
    verb, _, value = words.strip().partition(" ")
    return {verb: value.strip()}


def decoded(value: object) -> object:
    if isinstance(value, dict):
        return {key: decoded(item) for key, item in value.items()}
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def as_status(status: Mapping[str, object]) -> dict[str, object]:
    return {
        key: str(value).encode(errors="replace") if key in _PROSE else value
        for key, value in status.items()
    }
