"""What the product raises and warns with. Each message names the cause and, if known, the cure."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class ReflectometerError(ValueError):
    """A setting, file or signal that cannot be used."""


class ReflectometerWarning(UserWarning):
    """Something suspect that did not stop the work."""


def warn(message: str) -> None:
    if (collected := _collected.get()) is None:
        warnings.warn(message, ReflectometerWarning, stacklevel=3)
    else:
        collected.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings. `warnings.catch_warnings` would take other threads' too."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
