"""What the product raises and warns with. Each message names the cause and, if known, the cure."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class ReflectometerError(ValueError):
    """A setting, file or signal that cannot be used. The message names the cause.

    >>> from reflectometer import ReflectometerError, Result
    >>> try:
    ...     Result.load("missing.s1p")
    ... except ReflectometerError as error:
    ...     print(error)
    cannot read missing.s1p: No such file or directory
    """


class Unfinished(ReflectometerError):
    """A measurement was cancelled or timed out.

    `result` is a `Result` with the points that it had by then, or None after `capture`.

    >>> from reflectometer import Instrument
    >>> with Instrument("sim:real-time") as vna:
    ...     try:
    ...         vna.sweep(14e6, 15e6, timeout=0.01)
    ...     except Unfinished as error:
    ...         print(error)
    the measurement timed out after 0.01 s
    """

    result: object = None


class TimedOut(Unfinished, TimeoutError):
    """So that `except TimeoutError` catches it too."""


class ReflectometerWarning(UserWarning):
    """Something suspect that did not stop the work. To make it stop the work:

    >>> import warnings
    >>> from reflectometer import ReflectometerWarning
    >>> warnings.simplefilter("error", ReflectometerWarning)
    """


def warn(message: str) -> None:
    if (collected := _collected.get()) is None:
        warnings.warn(message, ReflectometerWarning, stacklevel=3)
    else:
        collected.append(message)


@contextmanager
def located(prefix: str) -> Iterator[None]:
    """Put `prefix`, such as a file and its line, before the message of an error raised within."""
    try:
        yield
    except ReflectometerError as error:
        raise ReflectometerError(f"{prefix}{error}") from None


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Gather this thread's warnings. `warnings.catch_warnings` would take other threads' too."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
