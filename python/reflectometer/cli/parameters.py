"""Types of command-line values."""

from typing import Any

import click

from reflectometer.core.errors import ReflectometerError
from reflectometer.core.quantities import parse_quantity


class Quantity(click.ParamType):
    """A number with an optional SI prefix and unit. With `auto`, that word gives None."""

    def __init__(self, unit: str = "", *, positive: bool = False, auto: bool = False) -> None:
        self.name = (unit or "number") + ("|auto" if auto else "")
        self.unit, self.positive, self.auto = unit, positive, auto

    def convert(self, value: Any, param: Any, ctx: Any) -> float | None:
        if self.auto and str(value).lower() == "auto":
            return None
        try:
            number = parse_quantity(value, self.unit)
        except ReflectometerError as error:
            self.fail(str(error), param, ctx)
        if self.positive and number <= 0:
            self.fail(f"{value} must be above zero", param, ctx)
        return number


class Count(Quantity):
    """A whole number within limits, which may also be written `10k` or `1e6`."""

    def __init__(self, low: int = 0, high: int = 2**62, *, auto: bool = False) -> None:
        super().__init__(auto=auto)
        self.name = "count|auto" if auto else "count"
        self.low, self.high = low, high

    def convert(self, value: Any, param: Any, ctx: Any) -> int | None:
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

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        numbers = [Quantity.convert(self, part, param, ctx) or 0.0 for part in value.split(",")]
        if not all(self.low <= number <= self.high for number in numbers):
            self.fail(f"each of {value} must be from {self.low:g} to {self.high:g}", param, ctx)
        return numbers
