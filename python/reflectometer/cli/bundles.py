"""Groups of options that several commands share, each handed over as one object."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

Decorator = Callable[[Any], Any]


def bundle(keyword: str, kind: Any, *options: Decorator) -> Decorator:
    """Return a decorator that adds `options`, and passes the dataclass `kind` as `keyword`."""

    def decorate(command: Callable[..., Any]) -> Any:
        @functools.wraps(command)
        def collect(*args: Any, **given: Any) -> Any:
            values = {field.name: given.pop(field.name) for field in fields(kind)}
            return command(*args, **{keyword: kind(**values)}, **given)

        return functools.reduce(lambda inner, option: option(inner), reversed(options), collect)

    return decorate
