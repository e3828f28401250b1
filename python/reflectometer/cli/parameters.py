"""Types of command-line values, and groups of options."""

import functools
from collections.abc import Callable
from dataclasses import fields

import click

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_quantity

Command = Callable[..., object]
Decorator = Callable[[Command], Command]
Parameter = click.Parameter | None
Context = click.Context | None


def bundle(keyword: str, kind: type, *options: Decorator) -> Decorator:
    """Return a decorator that adds `options`, and passes them as `keyword`, a dataclass `kind`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def collect(*args: object, **given: object) -> object:
            values = {it.name: given.pop(it.name) for it in fields(kind) if it.name in given}
            return command(*args, **{keyword: kind(**values)}, **given)

        decorated: Command = collect
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate


class Quantity(click.ParamType):
    """A number with an optional SI prefix and unit. With `auto`, that word gives None."""

    def __init__(self, unit: str = "", *, positive: bool = False, auto: bool = False) -> None:
        self.name = (unit or "number") + ("|auto" if auto else "")
        self.unit, self.positive, self.auto = unit, positive, auto

    def convert(self, value: object, param: Parameter, ctx: Context) -> float | None:
        if self.auto and str(value).lower() == "auto":
            return None
        try:
            number = parse_quantity(str(value), self.unit)
        except ReflectometerError as error:
            self.fail(str(error), param, ctx)
        if self.positive and number <= 0:
            self.fail(f"{value} must be above zero", param, ctx)
        return number


class Fraction(Quantity):
    """A number above 0 and at most 1."""

    def convert(self, value: object, param: Parameter, ctx: Context) -> float | None:
        number = super().convert(value, param, ctx)
        if not 0 < (number or 0) <= 1:
            self.fail(f"{value} is not in the range 0<x<=1", param, ctx)
        return number


class Count(Quantity):
    """A whole number within limits, which may also be written `10k` or `1e6`."""

    def __init__(self, low: int = 0, high: int = 2**62, *, auto: bool = False) -> None:
        super().__init__(auto=auto)
        self.name = "count|auto" if auto else "count"
        self.low, self.high = low, high

    def convert(self, value: object, param: Parameter, ctx: Context) -> int | None:
        number = super().convert(value, param, ctx)
        if number is None:
            return None
        if not (number.is_integer() and self.low <= number <= self.high):
            self.fail(f"{value} is not a whole number from {self.low} to {self.high}", param, ctx)
        return int(number)


class Quantities(Quantity):
    """Numbers within limits, with commas between them."""

    def __init__(self, low: float, high: float) -> None:
        super().__init__()
        self.name, self.low, self.high = "number,...", low, high

    def convert(self, value: object, param: Parameter, ctx: Context) -> list[float]:  # type: ignore[override]
        numbers = [
            Quantity.convert(self, part, param, ctx) or 0.0 for part in str(value).split(",")
        ]
        if not all(self.low <= number <= self.high for number in numbers):
            self.fail(f"each of {value} must be from {self.low:g} to {self.high:g}", param, ctx)
        return numbers
